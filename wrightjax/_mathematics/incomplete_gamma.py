"""The tails of the gamma distribution on fixed nodes, differentiable in both arguments.

In v = log(x' / x) the density is its value at x times exp((k - x) v - x (exp(v) - 1 - v)). The
nearer tail of that is integrated. For the lower one, the recurrence in k first raises the shape,
which makes the tail short. At a small shape and a small x, the lower tail is close to 1, and the
series of its logarithm (DLMF 8.7.1) keeps the upper one accurate.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics.elementary import horner, is_double, log1mexp, quick_log, quick_log1p
from wrightjax._mathematics.gamma import PIVOT
from wrightjax._mathematics.poisson import log_poisson_probability
from wrightjax._mathematics.quadrature import gauss_legendre

# The nodes, and how far the logarithm of the density falls over them.
_RULE_DOUBLE, _RULE_SINGLE = (26, 36.0), (12, 18.0)
_SMALL_SHAPE, _SMALL_X = 0.25, 1.5


def _zeta(s: int, cut: int = 200) -> float:
    """Return Riemann's zeta function, by the Euler-Maclaurin formula."""
    rest = cut / (s - 1) + 1 / 2 + s / (12 * cut) - s * (s + 1) * (s + 2) / (720 * cut**3)
    return math.fsum(n**-s for n in range(1, cut)) + rest * cut**-s


# The Taylor series of log Gamma(1 + k) / k.
_LOG_GAMMA = [-0.5772156649015329, *((-1) ** s * _zeta(s) / s for s in range(2, 27))]


def _log_lower_by_series(k: Array, x: Array, log_x: Array) -> Array:
    """Return log P(k, x) for a small k and x, with its relative accuracy as k goes to 0."""
    count = 21 if is_double(x) else 12
    series = horner(-x, [1 / (float(math.factorial(j)) * (k + j)) for j in range(1, count)])
    return k * (log_x - horner(k, _LOG_GAMMA[: count + 5])) + quick_log1p(-k * x * series)


def _tail(shape: Array, x: Array, upper: Array) -> Array:
    """Return the integral over v > 0 if `upper`, and else over v < 0."""
    count, fall = _RULE_DOUBLE if is_double(x) else _RULE_SINGLE
    depth = fall / jnp.maximum(shape, x)
    root = jnp.sqrt(2 * depth)
    reach = jnp.where(upper, jnp.log1p(depth + root), root + 0.6 * depth)
    width = lax.stop_gradient(jnp.minimum(reach, fall / abs(x - shape)))
    nodes, weights = (r.reshape(-1, *[1] * x.ndim) for r in gauss_legendre(count, x.dtype))
    v = jnp.where(upper, width, -width)[None] * nodes
    level = (shape - x)[None] * v - x[None] * (jnp.expm1(v) - v)
    return width * (weights * jnp.exp(level)).sum(axis=0)


def log_gamma_tails(k: Array, x: Array, log_x: Array) -> tuple[Array, Array]:
    """Return the logarithms of P(k, x) and 1 - P(k, x), for k > 0 and x > 0."""
    upper = x > jnp.maximum(k, _SMALL_X)
    tail, below = _tail(jnp.where(upper, k, k + PIVOT), x, upper), jnp.where(upper, 0, x)
    lower = 1 + below * tail
    for j in range(PIVOT - 1, 0, -1):
        lower = 1 + lower * below / (k + j)
    near = log_poisson_probability(k, log_x, k - x) + quick_log(jnp.where(upper, tail, lower))
    near += quick_log(jnp.where(upper, k, 1))

    small = ~upper & (k < _SMALL_SHAPE)
    series = _log_lower_by_series(*(jnp.where(small, y, 0.1) for y in (k, x, log_x)))
    near = jnp.where(small, series, near)
    far = log1mexp(near)
    return jnp.where(upper, far, near), jnp.where(upper, near, far)
