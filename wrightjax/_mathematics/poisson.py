"""The parts of a Poisson probability, in which nothing large cancels. All are differentiable.

C. Loader, Fast and accurate computation of binomial probabilities (2000):

    exp(-m) m**n / Gamma(n + 1) = stirling_ratio(n) exp(-deviance) / sqrt(2 pi n)
    deviance = n log(n / m) - (n - m)
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics.elementary import horner, is_double, quick_log, quick_log1p
from wrightjax._mathematics.gamma import PIVOT, gamma_factor, stirling_tail

NEAR_MEAN = 0.3
"""The |n / m - 1| within which `deviance_factor` holds."""


def stirling_ratio(n: Array, log_n: Array) -> tuple[Array, Array]:
    """Return (f, L) such that Stirling's formula for Gamma(n), over Gamma(n), is f exp(L)."""
    small = n < PIVOT
    low = jnp.where(small, n, 0)
    tail = stirling_tail(jnp.where(small, n + PIVOT, n))
    shifted = (low - 0.5) * log_n - (low + (PIVOT - 0.5)) * quick_log(1 + low / PIVOT)
    shifted += PIVOT - (PIVOT - 0.5) * math.log(PIVOT) + math.lgamma(PIVOT) - low * math.log(PIVOT)
    return gamma_factor(n) * jnp.where(small, 1, math.gamma(PIVOT)), jnp.where(
        small, shifted, 0
    ) - tail


def deviance_factor(shift: Array) -> Array:
    """Return the deviance over m shift**2, for n = m (1 + shift) near m."""
    inverse = 1 / (2 + shift)
    v, count = shift * inverse, 11 if is_double(shift) else 5
    series = horner(v * v, [1 / (2 * k + 3) for k in range(count)])
    return inverse * (1 + 2 * (1 + shift) * v * inverse * series)


def log_poisson_probability(n: Array, log_m: Array, gap: Array) -> Array:
    """Return log(exp(-m) m**n / Gamma(n + 1)) for n >= 0, given log m and gap = n - m."""
    n, gap = n + 1, gap + 1  # so that n = 0 is no special case
    m, log_n = n - gap, quick_log(n)
    near = abs(gap) < NEAR_MEAN * m
    shift = jnp.where(near, gap, 0) / jnp.where(near, m, 1)
    log_ratio = jnp.where(near, quick_log1p(shift), log_n - log_m)
    far = (n - 1) * log_ratio - gap
    factor, log = stirling_ratio(n, log_n)
    fall = jnp.where(near, gap * shift * deviance_factor(shift) - log_ratio, far)
    return quick_log(factor * lax.rsqrt(2 * math.pi * n)) + log - fall


def exp_remainder(x: Array, log_factor: Array) -> Array:
    """Return exp(log_factor) (exp(x) - 1 - x) / x**2, out of range only if that is."""
    small, factor = abs(x) < 1, jnp.exp(log_factor)
    near, far = jnp.where(small, x, 0), jnp.where(small, 1, x)
    series = horner(near, [1 / math.factorial(k + 2) for k in range(19 if is_double(x) else 11)])
    top = lax.stop_gradient(jnp.maximum(far.real, 0))
    beyond = jnp.exp(log_factor + top) * ((jnp.exp(far - top) - (1 + far) * jnp.exp(-top)) / far**2)
    return jnp.where(small, factor * series, beyond)
