"""Fits of a user's model, of relaxation curves and of laws, to data made without the library."""

import json
import pickle
import pickletools

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import erfcx

import wrightjax
from tests.helpers import assert_recovers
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


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_a_model_needs_no_start_in_any_unit_and_may_have_no_slope_at_zero(unit):
    result = fit.fit_curve(RELAXATION, T * unit, noisy(0.2 + erfcx(np.sqrt(T / 3))))
    assert_recovers(result, alpha=0.5, tau=3 * unit, level=0.2)
    assert (result.verdict, result.best) == ("anomalous", result)
    assert_allclose(result.predict([[3 * unit]]), [[0.2 + erfcx(1)]], atol=0.003)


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
    assert_allclose(list(result.params.values()), values, rtol=1e-7)
    assert_allclose(result.covariance, covariance, rtol=1e-4)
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
    assert_allclose(list(result.params.values()), truth, rtol=1e-6)


def test_a_result_pickles_as_plain_data_though_its_model_is_a_lambda():
    result = fit.fit_curve(RELAXATION, T, noisy(erfcx(np.sqrt(T))))
    data = pickle.dumps(result)
    names = {x for _, x, _ in pickletools.genops(data) if "wrightjax" in str(x)}
    assert names == {"wrightjax.fit"}
    again = pickle.loads(data)
    assert json.dumps(again.as_dict()) == json.dumps(result.as_dict())
    assert again.summary() == result.summary() and again.plot().axes
    assert_allclose(again.predict(T), RELAXATION(T, **result.params))
    with pytest.raises(ValueError, match="does not hold the function"):
        again.predict(T + 1)


def test_a_rival_that_cannot_start_is_passed_over():
    broken = fit.Model(lambda t, k: k * jnp.log(t - 1), {"k": fit.Real()}, name="broken")
    result = fit.fit_curve(RELAXATION, T, noisy(erfcx(np.sqrt(T))), rivals=[broken])
    assert result.verdict == "undecided" and "broken model could not be fitted" in result.summary()
    with pytest.raises(ValueError, match="not finite at row 0, where x = 0"):
        fit.fit_curve(broken, T, T)


@pytest.mark.parametrize(
    ("curve", "verdict", "best", "truth"),
    [
        (erfcx(np.sqrt(T / 3)), "anomalous", "fractional", {"alpha": 0.5, "tau": 3}),
        (np.exp(-T / 3), "classical", "exponential", {"tau": 3}),
        ((np.exp(-T / 0.4) + np.exp(-T / 6)) / 2, "classical", "two_exponentials", {"share": 0.5}),
    ],
)
def test_relaxation(curve, verdict, best, truth):
    result = fit.fit_relaxation(T, 4e4 * noisy(curve, 0.002))
    assert (result.verdict, result.best.model) == (verdict, best)
    assert_recovers(result.best, amplitude=4e4, **truth)


def test_relaxation_with_a_background():
    result = fit.fit_relaxation(T, noisy(5 - 2 * erfcx(np.sqrt(T))), free=["background"])
    assert_recovers(result, alpha=0.5, tau=1, amplitude=-2, background=5)
    assert pickle.loads(pickle.dumps(result)).plot().axes


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_a_radial_gaussian_is_classical(dim):
    r, t = np.meshgrid(np.linspace(0, 4, 25), [0.5, 1, 2])
    u = noisy(np.exp(-r * r / (2 * t)) / (2 * np.pi * t) ** (dim / 2), 1e-3)
    result = fit.fit_profile(r, t, u, dim=dim)
    assert result.verdict == "classical" and list(result.as_dict()["left_out"].values()) == [3]
    assert_recovers(result.best, D=0.5, amplitude=1)
    along_a_line = fit.fit_profile(r, t, u)
    assert along_a_line.verdict == "undecided" and "dim=2 or 3" in along_a_line.summary()


def compound_poisson(rng):
    """With mu = 2, p = 1.5 and phi = 1, the rate is 2 sqrt(2) and a jump has the mean sqrt(1/2)."""
    return rng.gamma(rng.poisson(2 * 2**0.5, 600), 0.5**0.5)


@pytest.mark.parametrize(
    ("law", "draw", "fixed", "truth"),
    [
        (
            "mwright",
            lambda rng: 3e5 * abs(rng.normal(0, 2**0.5, 600)),
            {"loc": 0},
            {"nu": 0.5, "scale": 3e5},
        ),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (
                    "mwright",
                    lambda rng: 7 + abs(rng.normal(0, 2**0.5, 600)),
                    {},
                    {"nu": 0.5, "scale": 1},
                ),
                (
                    "one_sided_stable",
                    lambda rng: stats.levy.rvs(4, 1, 600, random_state=rng),
                    {},
                    {"alpha": 0.5, "loc": 4, "scale": 2},
                ),
                ("tweedie", compound_poisson, {}, {"mu": 2, "p": 1.5, "phi": 1}),
                (
                    "levy_stable",
                    lambda rng: stats.levy_stable.rvs(
                        1.5, 0.6, 0.02, 0.005, 3000, random_state=rng
                    ),
                    {},
                    {"alpha": 1.5, "beta": 0.6, "loc": 0.02, "scale": 0.005},
                ),
            ]
        ),
    ],
)
def test_laws(law, draw, fixed, truth):
    result = fit.fit_law(getattr(wrightjax.stats, law), draw(np.random.default_rng(0)), fixed=fixed)
    assert_recovers(result, **truth)
    assert result.goodness > 0.01 and pickle.loads(pickle.dumps(result)).plot().axes


def test_a_law_that_does_not_fit_says_so():
    result = fit.fit_law("mwright", np.random.default_rng(0).pareto(2, 600), fixed={"loc": 0})
    assert result.goodness < 1e-3 and "does not describe the data" in result.summary()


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
        (lambda: fit.fit_relaxation(T - 1, T), ValueError, r"t\[0\] is -1"),
        (lambda: fit.fit_law("gauss", T), ValueError, "must be one of"),
        (lambda: fit.fit_law("tweedie", T - 1), ValueError, "no value below 0"),
    ],
)
def test_bad_input_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
