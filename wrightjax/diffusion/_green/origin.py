"""The Green functions in two and three dimensions beside their pole, by their series.

With R = 1 / Gamma, nu = alpha / 2 and c = alpha (k + 1), the sums over k >= 0 are

    2 pi G2 = sum of (s / 2)**(2 k) / k!**2 ((psi(k + 1) - log(s / 2)) R(1 - c) + nu R'(1 - c)),
    4 pi G3 = sum of (-1)**k s**(k - 1) R(1 - nu (k + 2)) / k!.

The first is the series of K_0 (DLMF 10.31.2), with each term's Laplace transform inverted. At
alpha = 1 the singular terms are exactly zero, so the Gaussian keeps all its derivatives.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import digamma, gammaln

from wrightjax._mathematics import horner, is_double, parity, sinc

RADIUS = {2: 1 / 4, 3: 1 / 16}
"""The s within which each series holds, by dimension."""

_TERMS_DOUBLE, _TERMS_SINGLE = 14, 8


def _indices(alpha: Array) -> np.ndarray:
    count = _TERMS_DOUBLE if is_double(alpha) else _TERMS_SINGLE
    return np.arange(count, dtype=alpha.dtype).reshape(-1, *[1] * alpha.ndim)


def _by_index(values: list[float], k: np.ndarray) -> np.ndarray:
    return np.array(values, k.dtype).reshape(k.shape)


def _reciprocal_gamma(c: Array) -> tuple[Array, Array]:
    """Return R(1 - c) and R'(1 - c) for c > 0, by reflection. R is exactly 0 at a whole c."""
    whole = lax.stop_gradient(jnp.round(c))
    angle, gamma = math.pi * (c - whole), jnp.exp(gammaln(c)) * parity(whole)
    sine = (c - whole) * sinc(angle)
    return gamma * sine, -gamma * (digamma(c) * sine + jnp.cos(angle))


def planar_series(alpha: Array, s: Array, log_s: Array) -> Array:
    """Return G2."""
    k = _indices(alpha)
    weights = _by_index([1 / (2 * math.pi * math.factorial(n) ** 2) for n in range(k.size)], k)
    psi = _by_index(
        [sum(1 / j for j in range(1, n + 1)) - np.euler_gamma for n in range(k.size)], k
    )
    value, slope = _reciprocal_gamma(alpha * (k + 1))
    regular = horner(s * s / 4, list(weights * (psi * value + alpha / 2 * slope)))
    return regular - (log_s - math.log(2)) * horner(s * s / 4, list(weights * value))


def spatial_series(alpha: Array, s: Array) -> tuple[Array, Array]:
    """Return (A, B) with G3 = A / s + B."""
    k = _indices(alpha)
    weights = _by_index([(-1) ** n / (4 * math.pi * math.factorial(n)) for n in range(k.size)], k)
    first, *others = weights * _reciprocal_gamma(alpha / 2 * (k + 2))[0]
    return first, horner(s, others)
