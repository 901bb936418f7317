"""Fits of a user's model to data that were made without the library."""

import json
import pickle
import pickletools

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import erfcx

from tests.helpers import assert_close, assert_recovers
from wrightjax import fit, special

pytestmark = pytest.mark.usefixtures("quick_compile")

T = np.linspace(0, 12, 60)
RELAXATION = fit.Model(
    lambda t, alpha, tau, level: level + special.mittag_leffler(alpha, 1, -((t / tau) ** alpha)),
    {"alpha": fit.Between(0, 1), "tau": fit.Positive(), "level": fit.Real()},
    classical={"alpha": 1},
)
DECAY = fit.Model(
    lambda t, size, tau: size * jnp.exp(-t / tau),
    {"size": fit.Real(), "tau": fit.Positive()},
    name="decay",
)


def noisy(curve, sigma=0.003):
    return np.random.default_rng(0).normal(curve, sigma)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_a_model_needs_no_start_in_any_unit_and_may_have_no_slope_at_zero(unit):
    result = fit.fit_curve(RELAXATION, T * unit, noisy(0.2 + erfcx(np.sqrt(T / 3))))
    assert_recovers(result, alpha=0.5, tau=3 * unit, level=0.2)
    assert (result.verdict, result.best) == ("anomalous", result)
    assert_close(result.predict([[3 * unit]]), [[0.2 + erfcx(1)]], atol=0.003)


def test_a_classical_curve_and_a_rival():
    y = noisy(np.exp(-T / 3))
    result = fit.fit_curve(RELAXATION, T, y, rivals=[DECAY])
    assert result.verdict == "classical" and set(result.rivals) == {"classical", "decay"}
    assert {rival.best for rival in result.rivals.values()} == {result.best}
    assert {x["best"] for x in result.as_dict()["rivals"].values()} == {result.best.model}
    assert fit.fit_curve(RELAXATION, T, y, fixed={"alpha": 1}).verdict == "undecided"


@pytest.mark.parametrize("sigma", [None, np.linspace(0.002, 0.004, 60)])
def test_estimates_and_errors_agree_with_scipy(sigma):
    y = np.random.default_rng(1).normal(2 * np.exp(-T / 3), 0.003)  # a seed without streaks
    values, covariance = optimize.curve_fit(
        lambda t, size, tau: size * np.exp(-t / tau), T, y, (2, 3), sigma, sigma is not None
    )
    result = fit.fit_curve(DECAY, T, y, sigma=sigma)
    assert_close(list(result.params.values()), values, rtol=1e-7)
    assert_close(result.covariance, covariance, rtol=1e-4)
    assert not result.summary().startswith("Undecided")


def test_two_variables_and_log_residuals():
    x, t = np.meshgrid(np.linspace(0, 3e-6, 15), [20.0, 80, 300])
    u = stats.norm.pdf(x, scale=np.sqrt(2e-14 * t)) * np.exp(noisy(0 * x, 0.05))
    model = fit.Model(
        lambda x, t, D, mass: mass * jnp.exp(-x * x / (4 * D * t)) / jnp.sqrt(4 * np.pi * D * t),
        {"D": fit.Positive(), "mass": fit.Positive()},
    )
    result = fit.fit_curve(model, (x, t), u, residuals="log")
    assert_recovers(result, D=1e-14, mass=1)
    assert result.predict((x, t)).shape == x.shape and result.plot().axes


@pytest.mark.parametrize(
    ("function", "x", "truth", "start"),
    [
        (
            lambda x, a, b, c: a * jnp.exp(b / (x + c)),
            T * 6 + 50,
            (0.0056, 6181, 345),
            (0.02, 4e3, 250),
        ),
        (
            lambda x, a, b, c: a * (b + x) ** (-1 / c),
            T / 2 + 7,
            (-2523, 46.7, 0.93),
            (-1500, 45, 0.85),
        ),
        (
            lambda x, a, b, c: (a + x) / (1 + b * x + c * x * x),
            T - 6,
            (2, 0.5, 0.08),
            (1, 0.1, 0.1),
        ),
    ],
)
def test_long_curved_valleys_are_followed_to_the_end(function, x, truth, start):
    model = fit.Model(function, dict.fromkeys("abc", fit.Real()))
    result = fit.fit_curve(
        model, x, function(x, *truth), initial=dict(zip("abc", start, strict=True))
    )
    assert result.converged
    assert_close(list(result.params.values()), truth, rtol=1e-6)


@pytest.mark.slow
def test_a_result_pickles_as_plain_data_though_its_model_is_a_lambda():
    result = fit.fit_curve(RELAXATION, T, noisy(erfcx(np.sqrt(T))))
    data = pickle.dumps(result)
    names = {x for _, x, _ in pickletools.genops(data) if "wrightjax" in str(x)}
    assert names == {"wrightjax.fit"}
    again = pickle.loads(data)
    assert json.dumps(again.as_dict()) == json.dumps(result.as_dict())
    assert again.summary() == result.summary() and again.plot().axes
    assert_close(again.predict(T), RELAXATION(T, **result.params))
    with pytest.raises(ValueError, match="does not hold the function"):
        again.predict(T + 1)


@pytest.mark.slow
def test_a_rival_that_cannot_start_is_passed_over():
    broken = fit.Model(lambda t, k: k * jnp.log(t - 1), {"k": fit.Real()}, name="broken")
    result = fit.fit_curve(RELAXATION, T, noisy(erfcx(np.sqrt(T))), rivals=[broken])
    assert result.verdict == "undecided" and "broken model could not be fitted" in result.summary()
    with pytest.raises(ValueError, match="not finite at row 0, where x = 0"):
        fit.fit_curve(broken, T, T)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fit.fit_curve(np.exp, T, T), TypeError, "takes a fit.Model"),
        (lambda: fit.Model(np.exp, {"k": (0, 1)}), TypeError, "range of k"),
        (lambda: fit.Between(1, 0), ValueError, "lower one first"),
        (lambda: fit.Model(np.exp, {"k": fit.Real()}, classical={"a": 1}), ValueError, "names 'a'"),
        (lambda: fit.fit_curve(DECAY, T[1:], T), ValueError, "Mismatched lengths"),
        (lambda: fit.fit_curve(DECAY, T, T, initial={"tau": -1}), ValueError, "must be positive"),
        (lambda: fit.fit_curve(DECAY, T, T, rivals=[DECAY]), ValueError, "its own name"),
        (lambda: fit.fit_relaxation(-T, T), ValueError, "No reading is after"),
        (lambda: fit.fit_law("gauss", T), ValueError, "must be one of"),
        (lambda: fit.fit_law("tweedie", T - 1), ValueError, "no value below 0"),
    ],
)
def test_bad_input_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
