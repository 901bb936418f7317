"""The Green function as a stable law, averaged over a random time.

For t = D = 1, with f the stable density of order mu in the form S1,

    u(x) = integral of M_alpha(s) s**(-1 / mu) f(x s**(-1 / mu)) ds.

The integrand is positive. In log s it has two features: the edge of M, and the bulk of f. The rule
is the trapezoidal one in the sum of an asinh round each, so that both are resolved at any width.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import nan_unless, no_slope
from wrightjax._mathematics import compress_times_exp, decompress, is_double, quick_log
from wrightjax._wright import decaying_log_W, tail_start
from wrightjax.diffusion._green.space_time.closed_forms import log_light
from wrightjax.stats import _stable

_NODES_DOUBLE, _NODES_SINGLE = 288, 128
# The fall of log s below both features. M's edge is followed twice as far.
_FALL_DOUBLE, _FALL_SINGLE = 30.0, 15.0
_GAP_DOUBLE, _GAP_SINGLE = 1e-6, 1e-3  # nearer to alpha = 1, the result is linear in alpha
_NEGLIGIBLE = 60.0  # terms this far below the largest are dropped, as their slopes may overflow
_HALF_RULE = 3e-3  # the error that half the nodes may have; that of all is about its cube or less


def _nodes(alpha: Array, mu: Array, skew: Array, log_x: Array) -> tuple[Array, Array]:
    """Return log s, and the logarithm of its spacing up to a factor, along a new first axis."""
    count, fall = (_NODES_DOUBLE, _FALL_DOUBLE) if is_double(mu) else (_NODES_SINGLE, _FALL_SINGLE)
    shift, high = abs(_stable.skew_shift(mu, skew)), jnp.log(tail_start(alpha, 2 * fall))
    edge, edge_width = jnp.log(tail_start(alpha, 2.0)), 1 - alpha
    bulk = jnp.minimum(mu * (log_x - quick_log(jnp.hypot(shift, mu))), high)
    bulk_width = 1 / (1 + shift)
    first, last = (
        jnp.arcsinh((end - edge) / edge_width) + jnp.arcsinh((end - bulk) / bulk_width)
        for end in (jnp.minimum(bulk, edge) - fall, high)
    )
    shares = np.linspace(0, 1, count, dtype=mu.dtype).reshape(-1, *[1] * first.ndim)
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
    """Return log u, for alpha not too near 1. It is NaN if the rule's error estimate fails."""
    x, excess = decompress(x)
    log_s, log_spacing = _nodes(*lax.stop_gradient((alpha, mu, skew, quick_log(abs(x)) + excess)))
    s = jnp.exp(log_s)
    log_s = jnp.where(s > 0, quick_log(s), log_s)
    weights = decaying_log_W(-alpha, 1 - alpha, -s) + log_s + log_spacing
    stretched = compress_times_exp(x, excess - log_s / mu)
    terms = _stable.log_density(True)(mu, skew, stretched) - log_s / mu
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


def log_profile(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Return log u. Where it is a Mainardi function, the integral gives only the slopes."""
    light = (mu == 2) | ((skew * jnp.sign(x) == -1) & (mu > 1))
    order = jnp.where(light, mu, 2)
    scale = jnp.hypot(1, _stable.skew_shift(order, skew)) ** (1 / order)
    closed = log_light(alpha, order, scale, jnp.where(light, x, 1))
    # The integral may not resolve a far light tail, where a heavy one would be exp(30) larger.
    # The closed form then has every slope but the one that leaves its edge of the domain.
    far = light & (closed < -_FALL_DOUBLE)
    across_edge = no_slope(mu == 2, mu) + no_slope(mu != 2, skew)
    general = _subordinated(alpha, mu, skew, jnp.where(far, 1, x))
    general += lax.stop_gradient(jnp.where(light, closed - general, 0))
    return jnp.where(far, closed + across_edge, general)
