"""Complex readings, as a spectrum of impedance has."""

import pickle

import jax
import numpy as np
import pytest
from scipy import optimize

from tests.helpers import assert_close, noisy
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")
W = np.geomspace(1, 1e5, 30)


def arc(w, R, tau, alpha):
    return R / (1 + (1j * w * tau) ** alpha)


RANGES = {"R": fit.Positive(), "tau": fit.Positive(), "alpha": fit.Between(0, 1)}
MODEL = fit.Model(arc, RANGES, classical={"alpha": 1})
Z = arc(W, 100, 3e-3, 0.7) + noisy(0 * W, 0.5) + 1j * noisy(0 * W, 0.5, seed=1)
VALUES, COVARIANCE = optimize.curve_fit(
    lambda w, *p: arc(w, *p).view(float), W, Z.view(float), (100, 3e-3, 0.7)
)


@pytest.fixture(autouse=True)
def default_promotion():
    with jax.numpy_dtype_promotion("standard"):
        yield


def test_one_spectrum():
    result = fit.fit_curve(MODEL, W, Z)
    assert result.verdict == "anomalous"
    assert_close(list(result.params.values()), VALUES, rtol=1e-6)
    assert_close(result.covariance, COVARIANCE, rtol=1e-3)
    stored = pickle.loads(pickle.dumps(result))
    assert_close([result.predict(W), stored.predict(W)], [arc(W, *VALUES)] * 2, rtol=1e-5)
    lower, upper = result.band(W)
    assert (
        (lower.real < upper.real).all() and (lower.imag < upper.imag).all() and stored.plot().axes
    )


@pytest.mark.slow
def test_many_spectra_and_groups():
    fits = fit.fit_many(MODEL, W, np.stack([Z, 2 * Z]))
    assert_close(fits.params["R"], VALUES[0] * np.array([1, 2]), rtol=1e-5)
    assert_close(fits.stderr["alpha"], COVARIANCE[2, 2] ** 0.5, rtol=1e-2)
    options = {"groups": np.repeat([1, 2], 30), "shared": ["tau", "alpha"]}
    result = fit.fit_curve(MODEL, np.tile(W, 2), np.r_[Z, 2 * Z], **options)
    assert_close(result.predict(W, group=2), 2 * arc(W, *VALUES), rtol=1e-4)
