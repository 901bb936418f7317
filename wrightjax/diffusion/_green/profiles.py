"""The Green functions as functions of the similarity variable s = r / l alone."""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import chain
from wrightjax._driver import Traits, interpolated
from wrightjax._wright import decaying_log_W, decaying_W, signed_decaying_log_W, tail_start
from wrightjax.diffusion._green.line_of_sight import line_of_sight
from wrightjax.diffusion._green.origin import RADIUS, planar_series, spatial_series

_PLANAR = Traits(cost=50, bend=0.25)  # the pole at the origin is near


def _in_space(s: Array, alpha: Array, b: Array) -> Array:
    return decaying_W(-alpha / 2, b, -s)


def _scaled_in_space(s: Array, alpha: Array, b: Array, level: Array) -> Array:
    log, sign = signed_decaying_log_W(-alpha / 2, b, -s)
    return sign * jnp.exp(log - level)


@functools.partial(interpolated, traits=_PLANAR)
def _planar(alpha: Array, s: Array) -> Array:
    """Return the three-dimensional function, integrated along one axis."""
    return line_of_sight(_in_space, s, alpha) / (2 * math.pi)


@functools.partial(interpolated, traits=_PLANAR._replace(is_logarithm=True))
def _log_planar(alpha: Array, s: Array) -> Array:
    # The leading term of log W keeps the integrand in range, until rounding swamps the rest.
    nu = alpha / 2
    level = lax.stop_gradient(-((s / tail_start(nu, 1.0)) ** (1 / (1 - nu))))
    swamped = -level * jnp.finfo(s.dtype).eps > 1e-3
    near, level = jnp.where(swamped, 1, s), jnp.where(swamped, 0, level)
    total = line_of_sight(_scaled_in_space, near, alpha, level)
    log_saddle = jnp.log(nu * jnp.where(swamped, s, 1)) / (1 - nu)  # Laplace's method, twice
    leading = (alpha - 1) * log_saddle - (1 - nu) / nu * jnp.exp(log_saddle)
    leading += jnp.log(nu / (1 - nu)) / 2 - math.log(4 * math.pi)
    return jnp.where(
        swamped, leading, level + jnp.log(jnp.where(swamped, 1, total) / (2 * math.pi))
    )


@interpolated
def _linear(alpha: Array, s: Array) -> Array:
    """As a function of alpha, a grid has one slope less to interpolate than as one of a and b."""
    return decaying_W(-alpha / 2, 1 - alpha / 2, -s) / 2


@functools.partial(interpolated, traits=Traits(is_logarithm=True))
def _log_linear(alpha: Array, s: Array) -> Array:
    return decaying_log_W(-alpha / 2, 1 - alpha / 2, -s) - math.log(2)


def _split(alpha: Array, s: Array, log_s: Array, dim: int) -> tuple[Array, Array, Array, Array]:
    """Return where the series serves, an s for the series and its logarithm, and one for W."""
    near = s < RADIUS[dim]
    # At alpha = 1 the singular terms vanish, and must not meet a slope that has overflowed.
    log_s = jnp.where(
        (alpha == 1) & (s < jnp.finfo(s.dtype).tiny ** 0.3), lax.stop_gradient(log_s), log_s
    )
    return near, jnp.where(near, s, 0), jnp.where(near, log_s, 0), jnp.where(near, RADIUS[dim], s)


def profile(alpha: Array, s: Array, log_s: Array, dim: int) -> Array:
    """Return l**dim times the Green function. `log_s` is finite, also where s underflows."""
    if dim == 1:
        return _linear(alpha, s)
    near, small, log_small, large = _split(alpha, s, log_s, dim)
    if dim == 2:
        return jnp.where(near, planar_series(alpha, small, log_small), _planar(alpha, large))
    residue, regular = spatial_series(alpha, small)
    series = chain(jnp.exp(-log_small), residue) + regular
    return jnp.where(
        near, series, decaying_W(-alpha / 2, 1 - alpha, -large) / (4 * math.pi * large)
    )


def log_profile(alpha: Array, s: Array, log_s: Array, dim: int) -> Array:
    """Return the logarithm of `profile`."""
    if dim == 1:
        return _log_linear(alpha, s)
    near, small, log_small, large = _split(alpha, s, log_s, dim)
    # A negative value at the stand-in would give the series slopes of NaN.
    large = jnp.where(near, tail_start(alpha / 2, 2.0), large)
    if dim == 2:
        series = jnp.where(near, planar_series(alpha, small, log_small), 1)
        return jnp.where(near, jnp.log(series), _log_planar(alpha, large))
    residue, regular = spatial_series(alpha, small)
    lift = lax.stop_gradient(jnp.where(alpha == 1, 0, -log_small))  # keeps the sum in range
    series = chain(jnp.exp(-log_small - lift), residue) + regular * jnp.exp(-lift)
    log = decaying_log_W(-alpha / 2, 1 - alpha, -large) - jnp.log(4 * math.pi * large)
    return jnp.where(near, jnp.log(jnp.where(near, series, 1)) + lift, log)
