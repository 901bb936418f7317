"""Fits of many curves with no start end at the optimum, or say that they did not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks import optima
from tests.fit.simple_models import DECAY
from tests.helpers import noisy
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.linspace(0, 10, 40)


@pytest.mark.parametrize(
    ("name", "unit", "dtype"),
    [
        ("on a large offset", 1, np.float32),
        pytest.param("two exponentials", 1e12, np.float64, marks=pytest.mark.slow),
        pytest.param("damped wave", 1e-12, np.float32, marks=pytest.mark.slow),
    ],
)
def test_no_curve_converges_to_a_wrong_optimum(name, unit, dtype):
    case = optima.CASES[name]
    y, least = optima.simulated(case, 100)
    fits = fit.fit_many(optima.model_of(case), case.x * unit, y.astype(dtype))
    assert fits.converged.all() and not optima.is_wrong(case, unit, fits.params, y, least).any()


def test_a_constant_curve_leaves_its_time_open():
    assert fit.fit_many(DECAY, T, np.full((2, 40), [[3.0], [0.1]])).stderr["tau"].min() == np.inf


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_line_leaves_its_time_open(dtype):
    """A line is the limit of a slow decay, so no error may rule out a time that is far longer."""
    y = 1 - T / T.max() + 0.02 * np.random.default_rng(0).normal(size=(20, T.size))
    fits = fit.fit_many(DECAY, T, y.astype(dtype))
    assert (fits.stderr["tau"] > 0.25 * fits.params["tau"]).all()


@pytest.mark.slow
def test_unix_times_in_float32():
    start = 1.7e9
    ranges = {"tau": fit.Positive()}
    model = fit.Model(lambda t, tau: jnp.exp(-(t - start) / tau), ranges)
    t, y = start + 30 * T, np.float32(noisy(np.exp(-T / 3), 0.001))
    with jax.enable_x64(False):
        fits = fit.fit_many(model, t, y)
        assert fits.converged and abs(fits.params["tau"] - 90) < 0.3
        assert not fit.fit_many(model, np.float32(t), y).converged


@pytest.mark.slow
def test_no_unit_of_time_leads_to_a_far_alias():
    wave = optima.CASES["damped wave"]
    model, (y, _) = optima.model_of(wave), optima.simulated(wave, 100)
    for unit in 10.0 ** np.arange(-12, 13, 3):
        fits = fit.fit_many(model, wave.x * unit, y.astype(float))
        assert (abs(fits.params["w"] * unit - 5) < 1.1).all() and fits.converged.all(), unit
