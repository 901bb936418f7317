"""Fits to profiles and displacements simulated without the library."""

import functools
import json
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from examples.simulate import levy_flight, random_walk, solution
from tests.helpers import assert_no_verdict, assert_recovers
from wrightjax.fit import fit_breakthrough, fit_displacements, fit_profile

pytestmark = pytest.mark.usefixtures("quick_compile")
X, T = np.tile(np.linspace(0.2, 5, 25), 3), np.repeat([0.25, 1, 4], 25)


@functools.cache
def simulated(alpha, model="green"):
    return np.random.default_rng(0).normal(2 * solution(model, alpha, 0.5)(X, T), 0.01)


@pytest.mark.parametrize(
    ("model", "alpha"),
    [("green", 0.3), ("green", 1.6), ("step_response", 0.7), ("signalling", 1.3)],
)
def test_profile(model, alpha):
    result = fit_profile(X, T, simulated(alpha, model), model=model)
    assert_recovers(result, alpha=alpha, D=0.5, amplitude=2)
    assert result.p_value < 1e-6
    assert result.delta_aic > 20
    assert result.classical.params["alpha"] == 1
    assert not result.warnings
    assert (result.verdict, result.best, list(result.rivals)) == (
        "anomalous",
        result,
        ["classical"],
    )
    assert result.classical.misfit > result.misfit


def test_classical_fit_agrees_with_scipy():
    def gaussian(_, D, amplitude):
        return amplitude * np.exp(-(X**2) / (4 * D * T)) / np.sqrt(4 * np.pi * D * T)

    u = simulated(1.0)
    for sigma in (None, np.full(75, 0.02)):
        values, covariance = optimize.curve_fit(
            gaussian, X, u, (0.4, 1.5), sigma=sigma, absolute_sigma=sigma is not None
        )
        result = fit_profile(X, T, u, sigma=sigma)
        assert_allclose(list(result.classical.params.values()), [1, *values], rtol=1e-5)
        assert_allclose(result.classical.covariance[1:, 1:], covariance, rtol=1e-3)
        assert result.p_value > 0.01
        assert (result.verdict, result.best.model) == ("classical", "classical")


def test_units_and_the_global_precision_change_nothing():
    u = simulated(0.6)
    plain = fit_profile(X, T, u)
    with jax.enable_x64(False):
        scaled = fit_profile(X * 1e-6, T * 1e3, u * -1e12)
    alpha, D, amplitude = plain.params.values()
    assert_allclose(
        list(scaled.params.values()), [alpha, D * 1e-12 / 1e3**alpha, -1e6 * amplitude], rtol=1e-4
    )
    assert_allclose(scaled.stderr["alpha"], plain.stderr["alpha"], rtol=1e-4)


def test_initial_and_fixed_values():
    result = fit_profile(X, T, simulated(0.6), initial={"alpha": 1.5}, fixed={"D": 0.5})
    assert_recovers(result, alpha=0.6, amplitude=2)
    assert (result.params["D"], result.stderr["D"]) == (0.5, 0)
    assert "(fixed)" in str(result)


def test_warnings():
    u = simulated(0.6)
    one_time = fit_profile(X[:25], 1.0, u[25:50])
    assert "shape alone" in one_time.summary() and one_time.verdict == "undecided"
    assert "chi-square" in fit_profile(X, T, u, sigma=1e-3).summary()
    at_source = fit_profile(0 * X, T, T**-0.3 + np.resize([1e-3, -1e-3], 75))
    assert "D and amplitude cannot be told from one another" in at_source.summary()
    assert at_source.stderr["D"] == np.inf
    assert json.loads(json.dumps(at_source.as_dict(), allow_nan=False))["stderr"]["D"] is None
    assert_recovers(at_source, alpha=0.6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_displacements(dim, caplog, tmp_path):
    rng, t = np.random.default_rng(dim), np.resize([0.1, 1, 10], 1500)
    assert_recovers(fit_displacements(random_walk(rng, t, 0.5, 1e-13, dim), t), alpha=0.5, D=1e-13)
    dx = random_walk(rng, t, 0.8, 1e5, dim)
    with jax.log_compiles():
        result = fit_displacements(dx, t)
    assert not caplog.records
    assert_recovers(result, alpha=0.8, D=1e5)
    assert result.goodness > 0.01
    assert_allclose(result.classical.params["D"], (dx**2 / t[:, None]).mean() / 2, rtol=1e-5)
    pickle.loads(pickle.dumps(result)).plot(tmp_path / "fit.png")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.png"]


def test_gaussian_displacements_with_a_slow_spread_get_no_verdict():
    t = np.resize([1.0, 4, 16, 64], 2000)
    result = fit_displacements(
        np.random.default_rng(0).normal(size=(2000, 2)) * t[:, None] ** 0.25, t
    )
    assert_no_verdict(result, "fractional Brownian motion")


def test_displacements_with_a_drift_get_no_verdict():
    rng, t = np.random.default_rng(0), np.resize([1.0, 4, 16], 900)
    assert_no_verdict(fit_displacements(rng.normal(0.3 * t, np.sqrt(t)), t), "drift=True")


def test_a_background_is_named_and_then_fitted():
    u = simulated(1.0) + 0.1
    assert_no_verdict(fit_profile(X, T, u), 'free=["background"]')
    result = fit_profile(X, T, u, free=["background"])
    assert_recovers(result, alpha=1, D=0.5, amplitude=2, background=0.1)
    assert result.goodness > 0.01
    assert fit_profile(X, T, u, fixed={"background": 0.1}).fixed == ("background",)


def test_a_dip_off_centre_in_odd_units():
    x, t = np.tile(np.linspace(-4, 4, 41), 3), np.repeat([0.25, 1, 4], 41)
    u = np.random.default_rng(0).normal(900 - 200 * solution("green", 0.6, 0.5)(x, t), 1)
    result = fit_profile((x + 30) * 1e-6, t, u, free=["centre", "background"])
    assert list(result.params) == ["alpha", "D", "amplitude", "background", "centre"]
    assert_recovers(result, alpha=0.6, D=0.5e-12, amplitude=-2e-4, background=900, centre=3e-5)


@pytest.mark.slow
def test_a_true_model_passes_at_the_nominal_rate():
    rng, clean = np.random.default_rng(5), solution("green", 0.7, 0.5)(X, T)
    goodness = np.array(
        [fit_profile(X, T, rng.normal(clean, 0.01), compare=False).goodness for _ in range(40)]
    )
    assert np.mean(goodness < 0.05) <= 0.15 < np.mean(goodness < 0.5)


def test_a_couple_with_rows_at_the_start():
    x, t = np.tile(np.linspace(-3, 5, 40), 3), np.repeat([0, 1.0, 4], 40)
    u = 2 - 1.5 * special.ndtr((x - 1.05) / np.sqrt(np.maximum(t, 1e-12)))
    result = fit_profile(x, t, np.random.default_rng(0).normal(u, 0.01), model="couple")
    assert_recovers(result.best, D=0.5, amplitude=-1.5, background=2, centre=1.05)
    assert result.verdict == "classical" and not result.as_dict()["left_out"]


def test_a_bleached_spot_of_finite_width():
    x, t = np.meshgrid(np.linspace(-6, 6, 40), np.arange(12) / 4)
    u = 5 - 3 * stats.norm.pdf(x, scale=np.sqrt(0.7**2 + t))
    u = np.random.default_rng(0).normal(u, 0.01)
    result = fit_profile(x, t, u, free=["width", "background"])
    assert_recovers(result, alpha=1, D=0.5, amplitude=-3, background=5, width=0.7)
    assert "of 12 series" in result.plot().axes[0].get_title()
    plain = fit_profile(x, t, u, free="background", compare=False)
    assert list(plain.as_dict()["left_out"].values()) == [40] and not plain.rivals


def test_a_varying_diffusivity_is_not_anomalous():
    """Two populations keep the classical growth, with the shape of a fractional profile."""
    u = sum(stats.norm.pdf(X, scale=np.sqrt(2 * D * T)) for D in (0.2, 1.0))
    assert fit_profile(X, T, np.random.default_rng(0).normal(u, 0.002)).verdict != "anomalous"


@pytest.mark.slow
def test_levy_flights_are_named_and_then_fitted():
    rng, t = np.random.default_rng(0), np.resize([0.25, 1, 4], 900)
    dx = levy_flight(rng, t, 0.7, 0.5, 1.5, 0.5)
    assert_no_verdict(fit_displacements(dx, t), "Heavy tails explain")
    result = fit_displacements(dx, t, free=["space_order", "skew"])
    assert_recovers(result, alpha=0.7, D=0.5, space_order=1.5)
    assert abs(result.params["skew"] - 0.5) < 3 * result.stderr["skew"] and result.plot().axes


@pytest.mark.slow
def test_a_profile_with_heavy_tails():
    u = np.random.default_rng(0).normal(2 * stats.cauchy.pdf(X, scale=0.5 * T), 0.003)
    result = fit_profile(X, T, u, free=["space_order"])
    assert_recovers(result, alpha=1, D=0.5, amplitude=2, space_order=1)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_rounded_displacements(dim):
    result = fit_displacements(np.round(np.random.default_rng(1).normal(0, 1, (1500, dim))), 1)
    assert result.verdict == "classical" and result.goodness > 0.01
    assert_recovers(result.best, D=0.5)  # their variance would give 0.54


@pytest.mark.slow
def test_one_displacement_near_zero_decides_nothing():
    dx = np.random.default_rng(1).normal(size=(400, 2))
    plain = fit_displacements(dx, 1)
    for tiny in (1e-9, 0):
        result = fit_displacements(np.r_[dx, [[tiny, 0]]], 1)
        assert 0.3 < result.goodness / plain.goodness < 3 and result.verdict == "classical"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_profile(X, T, np.where(X > 1, np.nan, X)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X, T, np.ma.masked_greater(X, 1.1)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X[1:], T, X), "Mismatched lengths: x"),
        (lambda: fit_profile(X, T - 1, X), r"t\[0\] is -0.75, but must be positive or 0"),
        (lambda: fit_profile(X[:3], 1, X[:3]), "Too few points"),
        (lambda: fit_profile([], [], []), "Too few points"),
        (lambda: fit_profile(X, T, 0 * X), "nothing to fit"),
        (lambda: fit_profile(X, T, X, sigma=0), "sigma"),
        (lambda: fit_profile(X, T, X, model="gauss"), "must be one of"),
        (lambda: fit_profile(-X, T, X, model="signalling"), "x >= 0"),
        (lambda: fit_profile(X, T, X, fixed={"v": 1}), "the parameters are"),
        (lambda: fit_profile(X, T, X, free=["offset"]), "can add background and centre"),
        (lambda: fit_profile(X, T, X, free=["skew"]), "without space_order"),
        (lambda: fit_displacements(np.ones((9, 2)), 1, free="space_order"), "one dimension"),
        (lambda: fit_breakthrough(T, X, x=1, model="storage", fixed={"alpha": 0.5}), "has 1"),
        (lambda: fit_breakthrough(T, X, x=1, slug=True, pulse=1), "has no pulse"),
        (lambda: fit_breakthrough(T, -X, x=1, residuals="log"), "no positive reading"),
        (lambda: fit_breakthrough(T, X, x=1, residuals="ln"), "one of absolute, log"),
        (lambda: fit_displacements(np.ones((9, 4)), 1), r"\(n, 3\)"),
        (lambda: fit_displacements(np.zeros((9, 2)), 1), "Every displacement is zero"),
        (lambda: fit_profile(X, T, X, model="couple", dim=2), "along a line"),
        (lambda: fit_breakthrough(T, X, x=1, slug=True, washout=True), "no washout"),
        (lambda: fit_breakthrough(T, X, x=1, fixed={"alpha": 1.2}), "alpha <= 1"),
        (lambda: fit_breakthrough(T, X, x=1, pulse=0), "pulse"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
