"""The Green function that is fractional in space too: a stable law, averaged over a random time.

For t = D = 1, with f the stable density of order mu in the form S1,

    u(x) = integral of M_alpha(s) s**(-1 / mu) f(x s**(-1 / mu)) ds.

The integrand is positive. In log s it has two features: the edge of M, and the bulk of f. The rule
is the trapezoidal one in the sum of an asinh round each, so that both are resolved at any width.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from wrightjax._backend import CPU_BLOCK, aligned, nan_unless
from wrightjax._mathematics import is_double, quick_log
from wrightjax._wright import decaying_log_W, interpolated
from wrightjax.diffusion._profiles import tail_start
from wrightjax.stats import _stable

_NODES_DOUBLE, _NODES_SINGLE = 288, 128
_FALL_DOUBLE, _FALL_SINGLE = (
    30.0,
    15.0,
)  # of log s below both features; M's edge is followed twice as far
_GAP_DOUBLE, _GAP_SINGLE = 1e-6, 1e-3  # nearer to alpha = 1, the result is linear in alpha
_NEGLIGIBLE = 60.0  # terms this far below the largest are dropped, as their slopes may overflow
_HALF_RULE = 3e-3  # the error that half the nodes may have; that of all is about its cube or less


def _nodes(alpha: Array, mu: Array, skew: Array, x: Array) -> tuple[Array, Array]:
    """Return log s, and the logarithm of its spacing up to a factor, along a new first axis."""
    count, fall = (_NODES_DOUBLE, _FALL_DOUBLE) if is_double(x) else (_NODES_SINGLE, _FALL_SINGLE)
    shift, high = abs(_stable.skew_shift(mu, skew)), jnp.log(tail_start(alpha, 2 * fall))
    edge, edge_width = jnp.log(tail_start(alpha, 2.0)), 1 - alpha
    bulk = jnp.minimum(mu * quick_log(abs(x) / jnp.hypot(shift, mu)), high)
    bulk_width = 1 / (1 + shift)
    first, last = (
        jnp.arcsinh((end - edge) / edge_width) + jnp.arcsinh((end - bulk) / bulk_width)
        for end in (jnp.minimum(bulk, edge) - fall, high)
    )
    shares = np.linspace(0, 1, count, dtype=x.dtype).reshape(-1, *[1] * first.ndim)
    grown = jnp.exp(first + shares * (last - first))
    # With e = exp(asinh((log s - edge) / edge_width)), the definition of the nodes is a quadratic.
    above, below = edge_width + bulk_width / grown, edge_width + bulk_width * grown
    apart = bulk - edge
    root = jnp.sqrt(apart**2 + above * below) + abs(apart)
    e = jnp.where(apart > 0, root / above, below / root)
    offset = edge_width * (e - 1 / e) / 2
    density = 2 / (edge_width * (e + 1 / e)) + 2 / (bulk_width * (grown / e + e / grown))
    return edge + offset, -quick_log(density)


def _averaged(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Return log u, for alpha not too near 1. It is NaN if the rule does not vouch for itself."""
    log_s, log_spacing = _nodes(*lax.stop_gradient((alpha, mu, skew, x)))
    s = jnp.exp(log_s)
    weights = decaying_log_W(-alpha, 1 - alpha, -s) + quick_log(s) + log_spacing
    stretch = jnp.minimum(-log_s / mu, 0.9 * math.log(jnp.finfo(x.dtype).max) - quick_log(abs(x)))
    half = jnp.exp(stretch / 2)
    # Where the stretch is held back, f is in its power tail, which is continued.
    terms = (
        _stable.log_density(True)(mu, skew, x * half * half) + stretch + mu * (stretch + log_s / mu)
    )
    terms = jnp.where((terms == -jnp.inf) | (weights == -jnp.inf), -jnp.inf, weights + terms)
    top = lax.stop_gradient(terms.max(axis=0))
    parts = jnp.where(terms < top - _NEGLIGIBLE, 0, jnp.exp(terms - top))
    total, swing = parts.sum(axis=0), parts[::2].sum(axis=0) - parts[1::2].sum(axis=0)
    # M has unit mass. Dividing by the sum removes the rounding of the nodes inside a sharp peak.
    log = top + jnp.log(total / jnp.exp(weights).sum(axis=0))
    return nan_unless(abs(swing) <= _HALF_RULE * total, log)


def _subordinated(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Return log u for any 0 < alpha <= 1 and x other than 0."""
    least = _GAP_DOUBLE if is_double(x) else _GAP_SINGLE
    nearly = alpha > 1 - least
    order = jnp.where(nearly, 1 - least, alpha)
    log, plain = _averaged(order, mu, skew, x), _stable.log_density(True)(mu, skew, x)
    share, top = (1 - alpha) / (1 - order), lax.stop_gradient(jnp.maximum(log, plain))
    plain = jnp.where(plain == -jnp.inf, top - 1e4, plain)
    mixed = top + jnp.log((1 - share) * jnp.exp(plain - top) + share * jnp.exp(log - top))
    return jnp.where(nearly, mixed, log)


def _at_origin(alpha: Array, mu: Array, skew: Array) -> Array:
    """Return log u(0): that of f, times the mean of s**(-1 / mu) if that is finite."""
    finite = mu > 1
    power = jnp.where(finite, 1 / mu, 0.5)
    log = _stable.log_density(True)(mu, skew, jnp.zeros_like(mu))
    mean = gammaln(1 - power) - gammaln(1 - alpha * power)
    return jnp.where(finite | (alpha == 1), log + mean, jnp.inf)


def _in_general(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    empty = (skew * jnp.sign(x) == -1) & (mu < 1)
    log = _subordinated(alpha, mu, skew, jnp.where((x == 0) | empty, jnp.where(skew < 0, -1, 1), x))
    return jnp.where(empty, -jnp.inf, jnp.where(x == 0, _at_origin(alpha, mu, skew), log))


def _in_pieces(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Bound the memory that the nodes take. Shared parameters stay scalars, and so make grids."""
    if not (alpha.ndim or mu.ndim or skew.ndim):
        f, points = functools.partial(_in_general, alpha, mu, skew), [x]
    else:
        f, points = _in_general, aligned(alpha, mu, skew, x)  # type: ignore[assignment]
    flat = [y.ravel() for y in points]
    if flat[0].size <= CPU_BLOCK:
        return f(*flat).reshape(points[0].shape)
    count = -(-flat[0].size // CPU_BLOCK)
    chunks = [jnp.resize(y, (count, CPU_BLOCK)) for y in flat]
    return lax.map(lambda y: f(*y), chunks).ravel()[: flat[0].size].reshape(points[0].shape)


def _log_light(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """At order 2, and on the light side of a fully skewed law, u is a Mainardi function."""
    mu = lax.stop_gradient(jnp.where(mu > 1, mu, 2))
    scale = lax.stop_gradient(jnp.hypot(1, _stable.skew_shift(mu, skew)) ** (1 / mu))
    return decaying_log_W(-alpha / mu, 1 - alpha / mu, -abs(x) / scale) - jnp.log(mu * scale)


def _log_profile(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    light = (mu == 2) | ((skew * jnp.sign(x) == -1) & (mu > 1))
    closed = _log_light(alpha, mu, skew, jnp.where(light, x, 1))
    # The integral may not resolve a far light tail, where a heavy one would be exp(30) larger.
    far = light & (closed < -_FALL_DOUBLE)
    general = _in_pieces(alpha, mu, skew, jnp.where(far, 1, x))
    return jnp.where(
        far, closed, general + lax.stop_gradient(jnp.where(light, closed - general, 0))
    )


log_space_time_profile = interpolated(_log_profile, broadcast=False)
"""log u at t = D = 1, as a function of valid alpha, mu and skew, and a finite x."""
