"""The Green functions as functions of the similarity variable s = r / l alone."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax, nn

from wrightjax._backend import aligned
from wrightjax._driver import interpolated
from wrightjax._mathematics import gauss_legendre, sum_over_nodes
from wrightjax._wright import decaying_log_W, decaying_W

# The line of sight is cut where s cosh u passes these values. Below the first the integrand is
# constant to ten digits, and beyond the second it starts to fall. Each part has its own rule.
_CUTS, _NODES = (1e-10, 0.25), (6, 20, 28)
_FALL = 40.0  # the integrand is followed until its logarithm has fallen by this much


def tail_start(nu: Array, fall: float) -> Array:
    """Return the s at which W(-nu, b, -s) has fallen by about exp(-fall), for any moderate b."""
    return lax.stop_gradient((fall * nu / (1 - nu)) ** (1 - nu) / nu)


def wright_b(alpha: Array, dim: int) -> Array:
    """Return the b of the Wright function that the Green function is made of."""
    return 1 - alpha / 2 if dim == 1 else 1 - alpha


def _line_of_sight(integrand: Callable[[Array], Array], s: Array, nu: Array) -> Array:
    """Integrate over u > 0 a function of s cosh u that falls as W(-nu, b, -s cosh u) does."""
    fixed, nu = lax.stop_gradient((s, nu))
    growth = (1 - nu) * nn.softplus(jnp.log(tail_start(nu, _FALL) / fixed) / (1 - nu))
    end = 2 * jnp.arcsinh(jnp.sqrt(jnp.expm1(growth) / 2))
    cuts = [jnp.arccosh(jnp.maximum(cut / fixed, 1)) for cut in _CUTS]
    edges = jnp.stack(aligned(jnp.zeros_like(end), *cuts, end))
    rules = [gauss_legendre(count, s.dtype) for count in _NODES]
    places = jnp.concatenate([part + nodes for part, (nodes, _) in enumerate(rules)])

    def term(place: Array, weight: Array) -> Array:
        part = place.astype(jnp.int32)
        width = edges[part + 1] - edges[part]
        return weight * width * integrand(s * jnp.cosh(edges[part] + width * (place % 1)))

    return sum_over_nodes(term, (places, jnp.concatenate([w for _, w in rules])), s)


@interpolated
def _planar(alpha: Array, s: Array) -> Array:
    """Return the three-dimensional function, integrated along one axis."""
    nu = alpha / 2
    return _line_of_sight(lambda s: decaying_W(-nu, 1 - alpha, -s), s, nu) / (2 * math.pi)


@interpolated
def _log_planar(alpha: Array, s: Array) -> Array:
    # The leading term of log W keeps the integrand in range, until rounding swamps the rest.
    nu = alpha / 2
    level = lax.stop_gradient(-((s / tail_start(nu, 1.0)) ** (1 / (1 - nu))))
    swamped = -level * jnp.finfo(s.dtype).eps > 1e-3
    near, level = jnp.where(swamped, 1, s), jnp.where(swamped, 0, level)
    total = _line_of_sight(lambda s: jnp.exp(decaying_log_W(-nu, 1 - alpha, -s) - level), near, nu)
    leading = -(1 - nu) / nu * (nu * jnp.where(swamped, s, 1)) ** (1 / (1 - nu))
    return jnp.where(swamped, leading, level + jnp.log(total / (2 * math.pi)))


def profile(alpha: Array, s: Array, dim: int) -> Array:
    """Return l**dim times the Green function, at s > 0."""
    if dim == 2:
        return _planar(alpha, s)
    return decaying_W(-alpha / 2, wright_b(alpha, dim), -s) / (2 if dim == 1 else 4 * math.pi * s)


def log_profile(alpha: Array, s: Array, dim: int) -> Array:
    """Return the logarithm of `profile`."""
    if dim == 2:
        return _log_planar(alpha, s)
    log = decaying_log_W(-alpha / 2, wright_b(alpha, dim), -s)
    return log - (math.log(2) if dim == 1 else jnp.log(4 * math.pi * s))
