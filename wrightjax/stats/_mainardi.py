"""The standard Mainardi distribution, of which the public ones are transforms.

Samples follow Kanter (Ann. Probab. 3, 1975).
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, xlogy

from wrightjax._mathematics import gauss_legendre, log1mexp
from wrightjax._wright import decaying_log_W
from wrightjax.stats._quantiles import rising_root

# Below this cdf, 1 - sf loses three digits or more, and the density is integrated instead.
_SMALL_CDF = 4e-3
TINY_X = 1e-5  # below it, three terms give -log(1 - x) / x
_NODES = 12
_BRACKET = 60.0  # in log x. No root lies this far below the lower asymptote.


def log_density(x: Array, nu: Array) -> Array:
    """Return log M_nu(x) for x >= 0."""
    endless = x == jnp.inf
    log = decaying_log_W(-nu, 1 - nu, -jnp.where(endless, 1, x))
    return jnp.where(endless, log - jnp.inf, log)


def log_tails(log_x: Array, nu: Array) -> tuple[Array, Array]:
    """Return the logarithms of the cdf and the sf. In log x, their slopes stay in range."""
    # The nodes are even in log(1 - s), which resolves the spike at s = 1 as nu nears 1.
    endless = log_x > math.log(jnp.finfo(log_x.dtype).max) - 1e-3
    x = jnp.exp(jnp.where(endless, 0, log_x))
    shares, weights = (v.reshape(-1, *[1] * x.ndim) for v in gauss_legendre(_NODES, x.dtype))
    below_one = x < 1
    ordinary = jnp.where(below_one & (x > TINY_X), x, 0.5)
    stretch = jnp.where(x > TINY_X, -jnp.log1p(-ordinary) / ordinary, 1 + x * (1 / 2 + x / 3))
    span = (stretch * jnp.where(below_one, x, 0.5))[None]
    points = jnp.concatenate([x[None], -jnp.expm1(-shares * span)])
    b = jnp.concatenate([jnp.ones_like(span), (1 - nu)[None] + jnp.zeros_like(shares)])
    logs = decaying_log_W(-nu[None], b, -points)
    log_integral = log_x + jnp.log(stretch * (weights * jnp.exp(logs[1:] - shares * span)).sum(0))
    small = below_one & (log_integral < math.log(_SMALL_CDF))
    cdf, log_sf = jnp.exp(jnp.where(small, log_integral, -1)), jnp.where(small, -1, logs[0])
    log_cdf = jnp.where(small, log_integral, log1mexp(log_sf))
    log_sf = jnp.where(small, jnp.log1p(-cdf), log_sf)
    return jnp.where(endless, 0, log_cdf), jnp.where(endless, -jnp.inf, log_sf)


def log_quantile(log_hazard: Array, nu: Array) -> Array:
    """Return the log x at which log(-log sf) has this value. It has no derivative.

    That function of log x is convex, so the root lies below where its asymptotes have the value.
    """

    def miss(u: Array) -> tuple[Array, Array]:
        log_sf, slope = jax.jvp(lambda u: log_tails(u, nu)[1], (u,), (jnp.ones_like(u),))
        return jnp.log(-log_sf) - log_hazard, slope / log_sf

    near = log_hazard + gammaln(1 - nu)
    far = (1 - nu) * (log_hazard - jnp.log1p(-nu)) - xlogy(nu, nu)
    highest = jnp.minimum(near, far + (1 - nu))
    # Towards nu = 1 the cdf is (1 - nu) x / (1 - x), which is far from either asymptote.
    start = jnp.minimum(jnp.where(log_hazard > 0, far, near - jnp.log1p(nu * jnp.exp(near))), far)
    return rising_root(miss, start, highest - _BRACKET, highest + 0.01, 1 - nu)


def log_sample(key: Array, nu: Array) -> Array:
    """Draw log X by Kanter's formula."""
    info = jnp.finfo(nu.dtype)
    u, v = jax.random.uniform(key, (2, *nu.shape), nu.dtype, minval=info.eps / 2)
    angle, small = jnp.pi * u, jnp.where(nu == 0, 1, nu)
    log = (1 - nu) * jnp.log(-jnp.log(v) / jnp.sin((1 - nu) * angle))
    log += jnp.log(jnp.sin(jnp.pi * jnp.minimum(u, 1 - u))) - nu * jnp.log(jnp.sin(small * angle))
    return log


def log_sf_near_zero(x: Array, nu: Array) -> Array:
    """Return log sf from four terms of its series, for 0 <= x < `TINY_X`."""
    cdf = jnp.zeros_like(x)
    for k in (4, 3, 2, 1):
        reciprocal_gamma = jnp.exp(gammaln(1 + k * nu)) * jnp.sinc(k * nu)
        cdf = x / k * (reciprocal_gamma - cdf)
    return jnp.log1p(-cdf)
