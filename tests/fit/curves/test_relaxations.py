"""Fits to relaxation curves that were made without the library."""

import pickle

import numpy as np
import pytest
from scipy.special import erfcx, gamma, i0e, i1e

from tests.helpers import assert_recovers
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")

T = np.linspace(0, 12, 60)


def noisy(curve, sigma=0.003):
    return np.random.default_rng(0).normal(curve, sigma)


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


WIDE = np.geomspace(0.01, 30, 60)
BURGERS = 1 - 0.7 * np.exp(-WIDE / 0.3) + WIDE / 8
MODES = (np.pi * np.arange(1, 400))[:, None] ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "model", "verdict", "best", "truth"),
    [
        ((np.pi * WIDE) ** -0.5 - erfcx(WIDE**0.5), None, "anomalous", "maxwell", {"alpha": 0.5}),
        (WIDE**0.3 / gamma(1.3) + WIDE, None, "anomalous", "creep", {"alpha": 0.3, "tau": 1}),
        (BURGERS, None, "classical", "burgers", {"tau": 8, "tau2": 0.3}),
        (BURGERS, "creep", "classical", "burgers", {"share": 0.7}),
        (np.exp(-WIDE / 3), "maxwell", "classical", "exponential", {"tau": 3}),
        (i0e(1 / WIDE) + i1e(1 / WIDE), "frap", "classical", "classical", {"tau": 2}),
        (
            1 - (6 / MODES * erfcx(MODES * (WIDE / 90) ** 0.5)).sum(axis=0),
            "sphere",
            "anomalous",
            "sphere",
            {"alpha": 0.5, "tau": 90},
        ),
    ],
)
def test_the_other_models(curve, model, verdict, best, truth):
    result = fit.fit_relaxation(WIDE, 1e-5 * noisy(curve, 0.002), model=model)
    assert (result.verdict, result.best.model) == (verdict, best)
    assert_recovers(result.best, amplitude=1e-5, **truth)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.slow
def test_more_readings_do_not_widen_an_error_much():
    t = np.r_[np.arange(0.2, 10, 0.1), np.arange(10, 360, 0.1)]
    y = np.round((t**0.42 + t / 5) * (1 + 0.01 * np.sin(np.log(t) * 2)), 2)
    few, many = (
        fit.fit_relaxation(t[::n], y[::n], model="creep", residuals="log", compare=False)
        for n in (5, 1)
    )
    assert many.stderr["alpha"] < min(3 * few.stderr["alpha"], 0.1)
