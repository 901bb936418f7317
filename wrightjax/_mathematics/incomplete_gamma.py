"""The gamma distribution function on fixed nodes, differentiable to any order in both arguments.

In v = log(x / k) the density is proportional to exp(-k (exp(v) - 1 - v)). The nearer tail of that
is integrated, after the recurrence in k has raised the shape to where Stirling's series holds.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics.elementary import is_double
from wrightjax._mathematics.gamma import PIVOT, stirling_tail
from wrightjax._mathematics.quadrature import gauss_legendre

# The nodes, and how far the logarithm of the density falls over them.
_RULE_DOUBLE, _RULE_SINGLE = (22, 31.0), (12, 16.0)
_FARTHEST = 4.0  # the v beyond which the upper tail is zero


def gamma_probability(k: Array, x: Array) -> tuple[Array, Array]:
    """Return P(k, x), for k >= 0 and x > 0, as 0 or 1 and what to add to that."""
    (count, fall), shape = _RULE_DOUBLE if is_double(x) else _RULE_SINGLE, k + PIVOT
    ratio = jnp.clip(x / shape, jnp.finfo(x.dtype).tiny, math.exp(_FARTHEST))
    v, upper, depth = jnp.log(ratio), ratio > 1, fall / shape
    root = jnp.sqrt(2 * depth)
    reach = jnp.where(upper, jnp.log1p(depth + root), root + 0.6 * depth)
    width = lax.stop_gradient(jnp.minimum(reach, depth / abs(ratio - 1)) * jnp.where(upper, 1, -1))
    nodes, weights = (r.reshape(-1, *[1] * v.ndim) for r in gauss_legendre(count, x.dtype))
    places = v[None] + width[None] * nodes
    tail = -width * (weights * jnp.exp(shape[None] * (places - jnp.expm1(places)))).sum(axis=0)

    series, product = jnp.ones_like(v), jnp.ones_like(v)
    for j in range(PIVOT - 1, 0, -1):
        series, product = 1 + series * ratio * shape / (k + j), product * (k + j) / shape
    shifted = jnp.exp(k * v - shape * jnp.expm1(v)) * product * series / shape
    scale = jnp.sqrt(shape / (2 * math.pi)) * jnp.exp(-stirling_tail(shape))
    return upper.astype(x.dtype), scale * (tail + shifted)
