"""The standard Mainardi distribution, of which the public ones are transforms."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln, xlogy

from wrightjax._mathematics import gauss_legendre
from wrightjax._wright import decaying_log_W

# Below this cdf, 1 - sf loses three digits or more, and the density is integrated instead.
_SMALL_CDF = 4e-3
_NODES = 12
_NEWTON_STEPS = 7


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


def log_quantile(log_hazard: Array, nu: Array) -> Array:
    """Return the log x at which log(-log sf) has this value.

    That function of log x is convex, with straight asymptotes, so Newton's method finds the root
    from anywhere below both. Derivatives come from the implicit function theorem.
    """

    def miss(u: Array) -> Array:
        return jnp.log(-log_tails(jnp.exp(u), nu)[1]) - log_hazard

    def solve(f: Callable[[Array], Array], start: Array) -> Array:
        def newton(u: Array, _: None) -> tuple[Array, None]:
            value, slope = jax.jvp(f, (u,), (jnp.ones_like(u),))
            return jnp.minimum(u - jnp.where(jnp.isfinite(value), value / slope, 0), highest), None

        return lax.scan(newton, start, length=_NEWTON_STEPS)[0]

    level, order = lax.stop_gradient((log_hazard, nu))
    near = level + gammaln(1 - order)
    far = (1 - order) * (level - jnp.log1p(-order)) - xlogy(order, order)
    highest = jnp.minimum(near, far + (1 - order))
    # Towards nu = 1 the cdf is (1 - nu) x / (1 - x), which is far from either asymptote.
    start = jnp.minimum(jnp.where(level > 0, far, near - jnp.log1p(order * jnp.exp(near))), far)
    return lax.custom_root(miss, start, solve, lambda slope, y: y / slope(jnp.ones_like(y)))


def log_sample(key: Array, nu: Array) -> Array:
    """Draw log X by Kanter's formula."""
    info = jnp.finfo(nu.dtype)
    u, v = jax.random.uniform(key, (2, *nu.shape), nu.dtype, minval=info.eps / 2)
    angle, small = jnp.pi * u, jnp.where(nu == 0, 1, nu)
    log = (1 - nu) * jnp.log(-jnp.log(v) / jnp.sin((1 - nu) * angle))
    log += jnp.log(jnp.sin(jnp.pi * jnp.minimum(u, 1 - u))) - nu * jnp.log(jnp.sin(small * angle))
    return log
