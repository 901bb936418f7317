"""A single fit with no start ends at the optimum, or says that it did not."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from tests.fit.simple_models import WAVE
from tests.helpers import assert_close, assert_recovers, noisy
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize("extent", [fit.Positive(), fit.Real()])
def test_growth_far_from_the_origin(extent):
    years = np.arange(2001.0, 2009)
    y = noisy(np.exp(0.25 * (years - 2001)), 0.02)
    result = fit.fit_curve(
        fit.Model(lambda x, a, b: a * jnp.exp(b * x), {"a": extent, "b": fit.Real()}), years, y
    )
    (a, b), covariance = optimize.curve_fit(
        lambda x, a, b: a * np.exp(b * x), years - 2001, y, (1, 0.2)
    )
    assert result.converged and abs(result.params["b"] - b) < 1e-3 * covariance[1, 1] ** 0.5
    assert_close(result.stderr["b"], covariance[1, 1] ** 0.5, rtol=1e-2)
    assert_close(np.log(result.params["a"]), np.log(a) - 2001 * b, rtol=1e-5)
    assert 0 < result.stderr["a"] < np.inf


@pytest.mark.parametrize("unit", [1e-18, 1e30])
def test_a_scale_that_the_data_do_not_suggest(unit):
    x, model = (
        np.linspace(0, 5, 30),
        fit.Model(lambda x, k: jnp.exp(-x * k / unit), {"k": fit.Positive()}),
    )
    assert_recovers(fit.fit_curve(model, x, noisy(np.exp(-0.7 * x), 0.01)), k=0.7 * unit)


@pytest.mark.parametrize("w", [0.8, 5, 15])
def test_a_wave_is_not_taken_for_its_alias(w):
    t = np.linspace(0, 10, 80)
    y = noisy(np.exp(-t / 5) * np.cos(w * t), 0.01)
    assert_recovers(fit.fit_curve(WAVE, t, y), tau=5, w=w)
    fast = w + 2 * np.pi / t[1]
    assert_recovers(fit.fit_curve(WAVE, t, y, initial={"tau": 4, "w": fast}), tau=5, w=fast)


def test_a_start_on_a_plateau_is_given_up():
    """Both rates start so high that the terms have died away at the second reading."""
    t = np.arange(0.0, 330, 10)
    truth = {"level": 0.4, "a": 2.0, "b": -1.5, "slow": 0.01, "fast": 0.03}

    def curve(t, level, a, b, slow, fast):
        return level + a * jnp.exp(-slow * t) + b * jnp.exp(-fast * t)

    model, y = fit.Model(curve, dict.fromkeys(truth, fit.Real())), curve(t, **truth)
    result = fit.fit_curve(
        model, t, y, initial=dict(zip(truth, (50, 150, -100, 1, 2), strict=True))
    )
    assert_close(sorted(result.params.values()), sorted(truth.values()), rtol=1e-6)


@pytest.mark.parametrize("f", [fit.fit_curve, pytest.param(fit.fit_many, marks=pytest.mark.slow)])
def test_an_alias_is_found_whatever_makes_the_wave(f):
    def wave(t, w, size):
        return size * jnp.exp(jax.lax.complex(0 * t, w * t)).real

    t, model = np.arange(30.0), fit.Model(wave, {"w": fit.Positive(), "size": fit.Real()})
    for w in (0.4, 0.9, 2.5, 2.9):  # each fits exactly as well as 2 pi - w and 2 pi + w
        assert_close(f(model, t, noisy(np.cos(w * t), 0.01)).params["w"], w, rtol=0.01)
