"""The standard Mainardi distribution, of which the public ones are transforms."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._mathematics import gauss_legendre
from wrightjax._wright import broadcast_floats, decaying_log_W

# Below this cdf, 1 - sf loses three digits or more, and the density is integrated instead.
_SMALL_CDF = 4e-3
_NODES = 12


def standardised(
    name: str, x: ArrayLike, order: ArrayLike, loc: ArrayLike, scale: ArrayLike
) -> list[Array]:
    """Return (x - loc) / scale, the order and the scale. Both of those are NaN where invalid."""
    x, order, loc, scale = broadcast_floats(name, x=x, order=order, loc=loc, scale=scale)
    valid = (order >= 0) & (order < 1) & (scale > 0)
    infinite = jnp.isinf(x)
    y = jnp.where(infinite, x, (jnp.where(infinite, 0, x) - loc) / scale)
    return [nan_unless(valid, v) for v in (y, order, scale)]


def log_density(x: Array, nu: Array) -> Array:
    """Return log M_nu(x) for finite x >= 0."""
    return decaying_log_W(-nu, 1 - nu, -x)


def log_tails(x: Array, nu: Array) -> tuple[Array, Array]:
    """Return the logarithms of the cdf and the sf, for finite x > 0."""
    # The nodes are even in log(1 - s), which resolves the spike at s = 1 as nu nears 1.
    shares, weights = (v.reshape(-1, *[1] * x.ndim) for v in gauss_legendre(_NODES, x.dtype))
    below_one = x < 1
    span = -jnp.log1p(-jnp.where(below_one, x, 0.5))[None]
    points = jnp.concatenate([x[None], -jnp.expm1(-shares * span)])
    b = jnp.concatenate([jnp.ones_like(span), (1 - nu)[None] + jnp.zeros_like(shares)])
    logs = decaying_log_W(-nu[None], b, -points)
    integral = (weights * span * jnp.exp(logs[1:] - shares * span)).sum(axis=0)
    small = below_one & (integral < _SMALL_CDF)
    cdf, log_sf = jnp.where(small, integral, _SMALL_CDF), jnp.where(small, -1, logs[0])
    log_cdf = jnp.where(log_sf > -1, jnp.log(-jnp.expm1(log_sf)), jnp.log1p(-jnp.exp(log_sf)))
    return jnp.where(small, jnp.log(cdf), log_cdf), jnp.where(small, jnp.log1p(-cdf), log_sf)


def with_ends(x: Array, inside: Array, value: Array, left: float, right: float) -> Array:
    """Return `value` where x is `inside` the support, and the constants to its left and right."""
    return nan_unless(
        ~jnp.isnan(x), jnp.where(inside, value, jnp.where(x > 0, right, left).astype(x.dtype))
    )


def tails_with_ends(x: Array, inside: Array, log_cdf: Array, log_sf: Array) -> tuple[Array, Array]:
    """Extend the logarithms of the cdf and the sf beyond the support."""
    return with_ends(x, inside, log_cdf, -jnp.inf, 0), with_ends(x, inside, log_sf, 0, -jnp.inf)


def probability(log: Array) -> Array:
    """Return exp(log), with zero derivatives where that is zero."""
    zero = log == -jnp.inf
    return jnp.where(zero, 0, jnp.exp(jnp.where(zero, 0, log)))


def log_sample(
    name: str,
    key: Array,
    order: ArrayLike,
    shape: Sequence[int] | None,
    loc: ArrayLike,
    scale: ArrayLike,
) -> list[Array]:
    """Draw log X by Kanter's formula. Also return the order, loc and scale, in its shape."""
    order, loc, scale = broadcast_floats(name, order=order, loc=loc, scale=scale)
    shape = order.shape if shape is None else (shape,) if isinstance(shape, int) else tuple(shape)
    try:
        nu, loc, scale = (jnp.broadcast_to(v, shape) for v in (order, loc, scale))
    except ValueError:
        raise ValueError(
            f"{name}: parameters of shape {order.shape} do not fit shape {shape}."
        ) from None
    info = jnp.finfo(nu.dtype)
    u, v = jax.random.uniform(key, (2, *shape), nu.dtype, minval=info.eps / 2)
    angle, small = jnp.pi * u, jnp.where(nu == 0, 1, nu)
    log = (1 - nu) * jnp.log(-jnp.log(v) / jnp.sin((1 - nu) * angle))
    log += jnp.log(jnp.sin(jnp.pi * jnp.minimum(u, 1 - u))) - nu * jnp.log(jnp.sin(small * angle))
    return [nan_unless((nu >= 0) & (nu < 1) & (scale > 0), log), nu, loc, scale]
