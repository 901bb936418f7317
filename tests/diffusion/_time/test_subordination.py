"""`subordinate` against closed forms and numerical Laplace inversion."""

import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import diffusion

pytestmark = pytest.mark.usefixtures("quick_compile")
T, D = 1.7, 0.6


def invert(transform, t, digits=15, method="talbot"):
    with mpmath.workdps(digits):
        return float(mpmath.invertlaplace(transform, t, method=method))


def test_subordinate_gives_moments_and_the_mittag_leffler_function():
    alpha = np.array([0.02, 0.1, 0.5, 0.9, 0.999, 1 - 2e-6, 1 - 1e-9, 1, 1.1])
    powers = np.array([[-0.5], [1], [3]])

    def solutions(tau):
        return jnp.concatenate([tau[None] ** powers, jnp.exp(-tau)[None]])

    got = diffusion.subordinate(solutions, T, alpha)
    moments = special.gamma(1 + powers) / special.gamma(1 + powers * alpha) * T ** (powers * alpha)
    assert_close(got[:3, :-1], moments[:, :-1], rtol=1e-9)
    relaxation = [invert(lambda s, a=a: s ** (a - 1) / (s**a + 1), T) for a in alpha[:-1]]
    assert_close(got[3], [*relaxation, np.nan], rtol=1e-9, equal_nan=True)


@pytest.mark.parametrize("rate", [10.0, -3.0, 5j, 40j])
def test_subordinate_is_right_or_nan(rate):
    def f(tau):
        return jnp.exp(rate * tau)

    got, size = diffusion.subordinate(f, 1.0, 0.5), special.erfcx(-np.real(rate))
    assert abs(got - special.erfcx(-rate)) < 1e-6 * size or (np.isnan(got) and rate == 40j)
    assert (
        abs(diffusion.subordinate(f, 1.0, 0.5, nodes=40_000) - special.erfcx(-rate)) < 1e-6 * size
    )


def test_subordinate_refuses_a_jump_unless_the_tolerance_allows_it():
    def jump(tau):
        return jnp.where(tau < 1, 1.0, 0.0)

    assert np.isnan(diffusion.subordinate(jump, 1.0, 0.5))
    assert_close(diffusion.subordinate(jump, 1.0, 0.5, tolerance=0.05), math.erf(0.5), rtol=0.05)


def test_subordinate_allows_for_rounding_noise_if_given_atol():
    def noisy(tau):
        return jnp.stack([jnp.exp(-tau), 1e-17 * jnp.sin(1e9 * tau)])

    assert np.isnan(diffusion.subordinate(noisy, 1.0, 0.5)[1])
    got = diffusion.subordinate(noisy, 1.0, 0.5, atol=1e-14)
    assert_close(got, [special.erfcx(1), 0], rtol=1e-10, atol=1e-16)


X = np.array([0.5, 1.0, 2.0])


def test_subordinate_compiles_once_and_sees_a_changed_function(caplog):
    rate = [1.0]

    def decay(tau):
        return jnp.exp(-rate[0] * tau)

    diffusion.subordinate(decay, X, 0.5)
    rate[0] = 2.0
    with jax.log_compiles():
        assert_close(diffusion.subordinate(decay, X, 0.5), special.erfcx(2 * X**0.5), rtol=1e-9)
    assert not caplog.records


def test_subordinate_counts_the_step_to_the_classical_solution():
    got = diffusion.subordinate(jnp.cos, np.float32([100, 1]), np.float32(0.999))
    assert np.isnan(got[0]) or abs(got[0] - 0.7375) < 1e-3
    assert abs(got[1] - math.cos(1)) < 2e-3


def test_the_classical_slope_at_the_start():
    assert_close(jax.grad(lambda t: diffusion.subordinate(jnp.sin, t, 1.0))(0.0), 1, rtol=1e-12)
