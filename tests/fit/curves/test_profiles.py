"""Fits to profiles that were simulated without the library."""

import functools
import json

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

from examples.simulate import solution
from tests.helpers import assert_close, assert_no_verdict, assert_recovers
from wrightjax import fit
from wrightjax.fit import fit_profile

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
        assert_close(list(result.classical.params.values()), [1, *values], rtol=1e-5)
        assert_close(result.classical.covariance[1:, 1:], covariance, rtol=1e-3)
        assert result.p_value > 0.01
        assert (result.verdict, result.best.model) == ("classical", "classical")


def test_units_and_the_global_precision_change_nothing():
    u = simulated(0.6)
    plain = fit_profile(X, T, u)
    with jax.enable_x64(False):
        scaled = fit_profile(X * 1e-6, T * 1e3, u * -1e12)
    alpha, D, amplitude = plain.params.values()
    assert_close(
        list(scaled.params.values()), [alpha, D * 1e-12 / 1e3**alpha, -1e6 * amplitude], rtol=1e-4
    )
    assert_close(scaled.stderr["alpha"], plain.stderr["alpha"], rtol=1e-4)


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
def test_a_profile_with_heavy_tails():
    u = np.random.default_rng(0).normal(2 * stats.cauchy.pdf(X, scale=0.5 * T), 0.003)
    result = fit_profile(X, T, u, free=["space_order"])
    assert_recovers(result, alpha=1, D=0.5, amplitude=2, space_order=1)


def noisy(curve, sigma=0.003):
    return np.random.default_rng(0).normal(curve, sigma)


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
