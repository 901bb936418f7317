"""Fits to relaxation curves that were made without the library."""

import pickle

import numpy as np
import pytest
from scipy.special import erfcx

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
