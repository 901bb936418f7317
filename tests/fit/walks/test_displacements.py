"""Fits to displacements that were simulated without the library."""

import pickle

import jax
import numpy as np
import pytest

from examples.simulate import levy_flight, random_walk
from tests.helpers import assert_close, assert_no_verdict, assert_recovers
from wrightjax.fit import fit_displacements

pytestmark = pytest.mark.usefixtures("quick_compile")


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
    assert_close(result.classical.params["D"], (dx**2 / t[:, None]).mean() / 2, rtol=1e-5)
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


@pytest.mark.slow
def test_levy_flights_are_named_and_then_fitted(full_compile):
    rng, t = np.random.default_rng(0), np.resize([0.25, 1, 4], 900)
    dx = levy_flight(rng, t, 0.7, 0.5, 1.5, 0.5)
    assert_no_verdict(fit_displacements(dx, t), "Heavy tails explain")
    result = fit_displacements(dx, t, free=["space_order", "skew"])
    assert_recovers(result, alpha=0.7, D=0.5, space_order=1.5)
    assert abs(result.params["skew"] - 0.5) < 3 * result.stderr["skew"] and result.plot().axes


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
