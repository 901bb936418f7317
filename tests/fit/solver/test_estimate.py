"""A model and its classical form get fair fits."""

import jax.numpy as jnp
import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")


def impedance(w, Rs, Rct, Q, n, Rd, tau, alpha):
    s = 1j * w.astype(complex)
    Rs, Rct, Q, n, Rd, tau, alpha = (jnp.complex128(x) for x in (Rs, Rct, Q, n, Rd, tau, alpha))
    q = (s * tau) ** (alpha / 2)
    return Rs + 1 / (Q * s**n + 1 / (Rct + Rd * jnp.tanh(q) / q))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_classical_spectrum_with_relative_weights(seed):
    ranges = dict.fromkeys(["Rs", "Rct", "Q", "Rd", "tau"], fit.Positive())
    ranges |= {"n": fit.Between(0, 1), "alpha": fit.Between(0, 2)}
    model, w = fit.Model(impedance, ranges, classical={"alpha": 1}), np.geomspace(5e-3, 1e5, 60)
    z = np.asarray(impedance(w, 12, 45, 3e-5, 0.8, 180, 25, 1))
    z = z + 0.004 * abs(z) * (np.random.default_rng(seed).normal(size=(60, 2)) @ [1, 1j])
    result = fit.fit_curve(model, w, z, sigma=abs(z), absolute_sigma=False)
    assert result.verdict == "classical" and result.delta_aic < 5
    assert 5e-4 < result.stderr["alpha"] < 1e-2
    assert_close(result.classical.params["Rd"], 180, rtol=0.02)


@pytest.mark.parametrize("f", [fit.fit_curve, pytest.param(fit.fit_many, marks=pytest.mark.slow)])
def test_a_relative_sigma_gives_the_errors_of_weighted_regression(f):
    x = np.arange(1.0, 9)
    y, model = x * (2 + 0.1 * np.cos(9 * x)), fit.Model(lambda x, a: a * x, {"a": fit.Real()})
    result = f(model, x, y, sigma=1e3 * x, absolute_sigma=False)
    assert_close([result.params["a"], result.stderr["a"]], [np.mean(y / x), np.std(y / x) / 7**0.5])
