"""From x, t and D to the profile at t = D = 1, and back.

The profile stays outside `jit` between these steps, so that a plain call compiles only the regimes
that its points need.
"""

import jax.numpy as jnp
from jax import Array

from wrightjax._backend import nan_unless
from wrightjax._driver import public
from wrightjax._mathematics import compress_times_exp, is_double, quick_log
from wrightjax.stats._common import probability

_MOST_CANCELLATION_DOUBLE, _MOST_CANCELLATION_SINGLE = 1e5, 1000.0


def _log_length(t: Array, alpha: Array, D: Array, mu: Array) -> Array:
    """Return the logarithm of l = (D t**alpha)**(1 / mu), with a stand-in for t = 0 and inf."""
    return (quick_log(D) + alpha * quick_log(jnp.where((t > 0) & (t < jnp.inf), t, 1))) / mu


def _is_ordinary(x: Array, t: Array) -> Array:
    return (t > 0) & (t < jnp.inf) & ~jnp.isinf(x)


@public()
def checked_order(alpha: Array, mu: Array, skew: Array) -> Array:
    """Return alpha, or NaN where the three are outside their domain."""
    in_range = (alpha > 0) & (alpha <= 1) & (mu > 0) & (mu <= 2) & (abs(skew) <= 1)
    return nan_unless(in_range & ((mu != 1) | (skew == 0)), alpha)


@public(shared=("alpha", "mu"))
def scaled(x: Array, t: Array, alpha: Array, D: Array, mu: Array) -> Array:
    """Return x / l, as `compress` gives it."""
    return compress_times_exp(jnp.where(_is_ordinary(x, t), x, 1), -_log_length(t, alpha, D, mu))


@public("logarithmic", shared=("alpha", "mu"))
def unscaled(
    log: Array, x: Array, t: Array, alpha: Array, D: Array, mu: Array, *, logarithmic: bool
) -> Array:
    """Return the Green function or its logarithm, given that of the profile."""
    limit = jnp.where((t == 0) & (x == 0), jnp.inf, -jnp.inf)
    log_length = _log_length(t, alpha, D, mu)
    log = jnp.where(_is_ordinary(x, t), log - log_length, limit)
    # At a tiny space order, log l is huge and may cancel in that difference.
    most = _MOST_CANCELLATION_DOUBLE if is_double(log) else _MOST_CANCELLATION_SINGLE
    has_digits = abs(log_length) <= most * (1 + abs(log))
    log = nan_unless((alpha > 0) & (t >= 0) & (D > 0) & ~jnp.isnan(x) & has_digits, log)
    return log if logarithmic else probability(log)
