"""The gamma distribution function on fixed nodes, differentiable to any order in both arguments.

In v = log(x' / x) the density is its value at x times exp((k - x) v - x (exp(v) - 1 - v)). The
nearer tail of that is integrated. For the lower one, the recurrence in k first raises the shape,
which makes the tail short.
"""

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics.elementary import is_double
from wrightjax._mathematics.gamma import PIVOT
from wrightjax._mathematics.poisson import poisson_probability
from wrightjax._mathematics.quadrature import gauss_legendre

# The nodes, and how far the logarithm of the density falls over them.
_RULE_DOUBLE, _RULE_SINGLE = (22, 31.0), (12, 16.0)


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


def gamma_probability(k: Array, x: Array, log_x: Array) -> tuple[Array, Array]:
    """Return P(k, x), for k >= 0 and x > 0, as 0 or 1 and what to add to that."""
    upper = x > k + PIVOT
    tail, below = _tail(jnp.where(upper, k, k + PIVOT), x, upper), jnp.where(upper, 0, x)
    lower = 1 + below * tail
    for j in range(PIVOT - 1, 0, -1):
        lower = 1 + lower * below / (k + j)
    part = poisson_probability(k, log_x, k - x) * jnp.where(upper, -k * tail, lower)
    return upper.astype(x.dtype), part
