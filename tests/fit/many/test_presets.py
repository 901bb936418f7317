"""Many curves at once, against SciPy's fit of each."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize
from scipy.special import erfcx

from tests.helpers import QUICK_COMPILE, assert_close, cpu_devices, output_of, start_python
from wrightjax import fit, special

pytestmark = pytest.mark.usefixtures("quick_compile")

T = np.linspace(0, 10, 24)


def stretched(t, beta, tau, size, level, exp=jnp.exp):
    return level + size * exp(-((t / tau) ** beta))


MODEL = fit.Model(
    stretched,
    {"beta": fit.Between(0, 1), "tau": fit.Positive(), "size": fit.Positive(), "level": fit.Real()},
)


def simulated(*shape):
    rng = np.random.default_rng(0)
    truth = [rng.uniform(*ends, (*shape, 1)) for ends in ((0.6, 0.9), (0.7, 2), (1, 3), (-1, 1))]
    return rng.normal(stretched(T, *truth, np.exp), 0.005), np.concatenate(truth, axis=-1)


def table(values):
    return np.stack([values[name] for name in MODEL.parameters], axis=-1)


def test_estimates_and_errors_agree_with_scipy():
    y, truth = simulated(20, 30)
    y[0, :, ::5] = np.nan
    fits = fit.fit_many(MODEL, T, y)
    assert fits.converged.shape == (20, 30) and fits.converged.all()
    for index in [(0, 0), (0, 1), (7, 3), (19, 29)]:
        used = ~np.isnan(y[index])
        values, covariance = optimize.curve_fit(
            lambda *x: stretched(*x, np.exp), T[used], y[index][used], truth[index]
        )
        errors = np.sqrt(np.diag(covariance))
        assert (abs(table(fits.params)[index] - values) < 2e-3 * errors).all()
        assert_close(table(fits.stderr)[index], errors, rtol=1e-2)
    assert 0.92 < np.mean(abs(table(fits.params) - truth) < 1.96 * table(fits.stderr)) < 0.96
    assert_close(np.median(fits.misfit * np.ptp(np.nan_to_num(y), axis=-1)), 0.0045, rtol=0.1)


def test_a_curve_that_fails_harms_no_other():
    y, _ = simulated(600)
    spoilt, lines = y.copy(), []
    spoilt[0], spoilt[1], spoilt[2, 3], spoilt[3, 4:] = np.nan, 0, np.inf, np.nan
    spoilt[4] = np.random.default_rng(0).normal(size=24)
    clean, fits = fit.fit_many(MODEL, T, y), fit.fit_many(MODEL, T, spoilt, progress=lines.append)
    assert_close(table(fits.params)[5:], table(clean.params)[5:], rtol=0)
    assert not fits.converged[:4].any() and np.isnan(table(fits.params)[:4]).all()
    assert lines == ["fitting curves 1 to 600 of 600"]


def test_an_optimum_on_a_bound_and_other_units():
    y = np.random.default_rng(0).normal(np.exp(-((T / 3) ** 1.3)), 0.005, (600, 24))
    fits = fit.fit_many(MODEL, T * 1e-9, y * 1e14)
    assert fits.converged.all() and (fits.params["beta"] == 1).all()
    values, _ = optimize.curve_fit(lambda t, *p: stretched(t, 1, *p, np.exp), T, y[0], (3, 1, 0))
    misses = table(fits.params)[0, 1:] - values * [1e-9, 1e14, 1e14]
    assert (abs(misses) < 0.01 * table(fits.stderr)[0, 1:]).all()


@pytest.mark.slow
def test_under_jit_in_float32_with_values_for_each_curve():
    y, truth = simulated(40)
    units = np.geomspace(1e-3, 1e3, 40)
    fits = jax.jit(
        lambda t, y, level: fit.fit_many(MODEL, t, y, sigma=0.005, fixed={"level": level})
    )(*map(np.float32, (T * units[:, None], y, truth[:, 3])))
    assert fits.converged.all() and fits.params["tau"].dtype == np.float32
    assert_close(fits.params["tau"], truth[:, 1] * units, rtol=0.05)
    assert_close(fits.params["level"], truth[:, 3], rtol=1e-6)
    assert not fits.stderr["level"].any()


@pytest.mark.slow
def test_mittag_leffler_curves_in_several_blocks(full_compile):
    model = fit.Model(
        lambda t, alpha, tau: special.mittag_leffler(alpha, 1, -((t / tau) ** alpha)),
        {"alpha": fit.Between(0, 1), "tau": fit.Positive()},
    )
    tau = np.geomspace(0.03, 300, 33_000)
    fits = fit.fit_many(model, T, erfcx(np.sqrt(T / tau[:, None])))
    assert fits.converged.all()
    assert_close([fits.params["alpha"], fits.params["tau"] / tau], [0.5 + 0 * tau, tau**0], 1e-9)


def test_one_curve_and_none():
    line = fit.Model(lambda x, slope: slope * x, {"slope": fit.Real()})
    assert_close(fit.fit_many(line, T, 3 * T, initial={"slope": 1}).params["slope"], 3)
    assert fit.fit_many(line, T, np.zeros((0, 24))).params["slope"].shape == (0,)


@pytest.mark.slow
def test_several_devices():
    output_of(start_python("-m", "tests.programs.many", **cpu_devices(4), **QUICK_COMPILE))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": T[1:]}, r"x has shape \(23,\)"),
        ({"x": T[:4], "y": T[:4]}, "Too few points"),
        ({"sigma": 0}, "must be positive"),
        ({"fixed": {"k": 1}}, "the parameters are"),
        ({"fixed": {"tau": np.ones(5)}}, r"fixed tau has shape \(5,\)"),
        ({"initial": {"beta": 2}}, "from 0 to 1"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        fit.fit_many(MODEL, **{"x": T, "y": np.ones((3, 24))} | options)


def test_progress_is_refused_under_jit():
    with pytest.raises(ValueError, match="under jit"):
        jax.jit(lambda y: fit.fit_many(MODEL, T, y, progress=print))(T)
