"""Classical mechanisms that imitate an anomaly: mixtures and delays."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from benchmarks.imitations import column, disc, sphere
from tests.helpers import assert_close, assert_recovers, noisy
from wrightjax import fit
from wrightjax.fit import models
from wrightjax.fit.model.combinations import delayed, mixture

T = np.geomspace(0.01, 100, 80)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "y", "best"),
    [
        ("frap", 0.6 * disc(T / 0.5) + 0.4 * disc(T / 5), "two_populations"),
        ("sphere", 0.6 * sphere(T / 5) + 0.4 * sphere(T / 40), "two_populations"),
    ],
)
def test_two_classical_populations_are_not_anomalous(model, y, best):
    result = fit.fit_relaxation(T, noisy(y, 1e-3), model=model, free=["background"])
    assert result.verdict == "classical" and result.best.model == best
    assert result.best.params["tau"] < result.best.params["tau2"]
    assert_recovers(result.best, share=0.6)
    again = pickle.loads(pickle.dumps(result))
    assert_close(again.best.predict(2 * T), result.best.predict(2 * T))


@pytest.mark.slow
def test_an_anomalous_verdict_names_what_was_tried():
    y = noisy(models.relaxation("frap")(T, alpha=0.6, tau=1.0, amplitude=1.0), 3e-3)
    result = fit.fit_relaxation(T, y, model="frap")
    assert result.verdict == "anomalous"
    assert all(name in result.summary().splitlines()[0] for name in result.rivals)


@pytest.mark.slow
def test_a_column_behind_tubing():
    t = np.linspace(0.02, 6, 200)
    c = noisy(column(t - 0.8, 2.0, 0.6), 2e-3)
    assert fit.fit_breakthrough(t, c, x=1).verdict != "anomalous"
    result = fit.fit_breakthrough(t, c, x=1, model="classical", free="delay", compare=False)
    assert_recovers(result, v=2, D=0.6, delay=0.8)
    assert_close(pickle.loads(pickle.dumps(result)).predict(t[:9] + 1), result.predict(t[:9] + 1))


def test_they_take_a_model_of_a_user():
    ranges = {"tau": fit.Positive()}
    rise = fit.Model(lambda t, tau: -jnp.expm1(-jnp.maximum(t, 0) / tau), ranges)
    p = {"tau": 1.0, "tau2": 3.0, "share": 0.25, "delay": 0.5}
    want = 1 - 0.25 * np.exp(-1.5) - 0.75 * np.exp(-0.5)
    assert_close(delayed(mixture(rise, rise, "two"))(2.0, **p), want)


@pytest.mark.slow
def test_the_parts_of_a_mixture_come_in_one_order():
    t = np.geomspace(0.05, 60, 30)
    y = noisy(np.tile(0.3 * np.exp(-t / 0.5) + 0.7 * np.exp(-t / 8), (40, 1)), 2e-3)
    p = fit.fit_many(models.relaxation("two_exponentials"), t, y).params
    assert_close([p["tau"], p["tau2"], p["share"]], np.outer([0.5, 8, 0.3], np.ones(40)), rtol=0.1)


def test_readings_from_before_a_bleach_suggest_a_start():
    t = np.arange(60.0)
    y = np.where(t < 10, 1, 0.9 - 0.7 * special.erfcx(np.sqrt(abs(t - 10) / 9)))
    assert "--start 10." in fit.fit_relaxation(t, noisy(y, 0.01), compare=False).summary()
