"""The density of a Poisson sum of gamma variables, with its large terms combined before rounding.

With a = (2 - p) / (p - 1), the density is W(a, 0, z) times an exponential that nearly cancels it.
The mean mu enters through the deviance alone. At mu = y, term n of the series of W is

    sqrt(a) / (2 pi y) R(n) R(a n) exp(-(1 + a) (n log(n / m) - (n - m))),

where R is `stirling_ratio` and m = y**(2 - p) / (phi (2 - p)).

The series is that of Dunn and Smyth (Stat. Comput. 15, 2005).
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._driver import Traits, interpolated
from wrightjax._mathematics import (
    NEAR_MEAN,
    deviance_factor,
    exp_remainder,
    is_double,
    quick_log,
    stirling_ratio,
    sum_with_slopes,
)

# From this m and this standard deviation of n on, the sum equals the integral over n, and the
# nodes move with the peak. Short of either, this many whole n hold every term that matters.
_LIMITS_DOUBLE, _LIMITS_SINGLE = (32.0, 1.5, 88), (14.0, 1.1, 40)
_SPAN = 2.3  # standard deviations that the moving nodes cover, over the root of their number


def log_ratio(y: Array, mu: Array) -> Array:
    """Return log(mu / y), with its relative accuracy where they are close."""
    # Tiny ones are scaled up first, or their difference could be subnormal, and so count as 0.
    factor = jnp.where(jnp.maximum(y, mu) < 2.0**-60, 2.0**60, 1).astype(y.dtype)
    mean, size = lax.optimization_barrier((mu * factor, y * factor))
    close = abs(mean - size) < size / 2
    near = jnp.log1p(jnp.where(close, mean - size, 0) / jnp.where(close, size, 1))
    return jnp.where(close, near, jnp.log(mu) - jnp.log(y))


def half_deviance(y: Array, mu: Array, p: Array, phi: Array) -> Array:
    """Return by how much the log density at y is below that for mu = y."""
    log, log_size = log_ratio(y, mu), (2 - p) * jnp.log(y) - jnp.log(phi)
    return log**2 * sum(abs(r) * exp_remainder(r * log, log_size) for r in (2 - p, 1 - p))


class _Series(NamedTuple):
    """What the terms depend on."""

    m: Array
    log_m: Array
    a: Array
    shape: Array  # a m
    log_shape: Array
    spread: Array  # the standard deviation of n, over m; 0 where the nodes are whole numbers
    first: Array  # the first of those whole numbers
    least: Array  # the least deviance term, by which all are scaled


def _fall(s: _Series, t: Array | float, whole: Array) -> tuple[Array, Array, Array]:
    """Return the deviance term, n and log(n / m), for n = m (1 + t spread) or a whole n."""
    moving, moved = s.spread > 0, jnp.maximum(t * s.spread, -0.999)
    n = jnp.where(moving, s.m * (1 + moved), whole)
    near = abs(n - s.m) < NEAR_MEAN * s.m
    shift = jnp.where(near, jnp.where(moving, moved, (whole - s.m) / jnp.where(near, s.m, 1)), 0)
    log_share = quick_log(jnp.where(moving, 1 + moved, whole)) - jnp.where(moving, 0, s.log_m)
    square = jnp.where(moving, t * t, s.m * shift * shift * (1 + s.a))
    far = (n * log_share - (n - s.m)) * (1 + s.a)
    return jnp.where(near, square * deviance_factor(shift), far), n, log_share


def _term(s: _Series, node: Array) -> Array:
    fall, n, log_share = _fall(s, node[1], s.first + node[0])
    k = jnp.where(s.spread > 0, s.shape * jnp.maximum(1 + node[1] * s.spread, 1e-3), s.a * n)
    f, log_f = stirling_ratio(n, s.log_m + log_share)
    g, log_g = stirling_ratio(k, s.log_shape + log_share)
    return f * g * jnp.exp(log_f + log_g + (s.least - fall))


@functools.partial(interpolated, traits=Traits(is_smooth=False))
def log_density_at_mean(p: Array, phi: Array, y: Array) -> Array:
    """Return the log density at y > 0 for mu = y."""
    least_mean, least_spread, count = _LIMITS_DOUBLE if is_double(y) else _LIMITS_SINGLE
    log_size = (2 - p) * jnp.log(y) - jnp.log(phi)
    log_q, log_r = jnp.log(2 - p), jnp.log(p - 1)
    # Beyond this size, Stirling's formula and the Gaussian are both exact.
    capped = jnp.minimum(log_size, -3 * math.log(jnp.finfo(y.dtype).eps))
    plain, log_m = abs(capped) < 30, capped - log_q
    size = jnp.where(plain, y ** (2 - p) / jnp.where(plain, phi, 1), jnp.exp(capped))
    moving = (log_m > math.log(least_mean)) & (log_m + log_r > 2 * math.log(least_spread))
    spread = jnp.where(moving, jnp.exp(jnp.where(moving, log_r - log_m, 0) / 2), 0)
    m, a = size / (2 - p), (2 - p) / (p - 1)
    first = lax.stop_gradient(jnp.maximum(jnp.round(m) - count // 2, 1))
    series = _Series(m, log_m, a, size / (p - 1), capped - log_r, spread, first, first)
    fixed = lax.stop_gradient(series)
    # The terms of n and n + 1 are equal where m is their identric mean.
    below = jnp.maximum(jnp.floor(fixed.m), 1)
    later = fixed.log_m > jnp.log(below + 1) + below * jnp.log1p(1 / below) - 1
    least = _fall(fixed, 0.0, jnp.where(later, below + 1, below))[0]

    step, index = _SPAN / math.sqrt(count), np.arange(count, dtype=y.dtype)
    nodes = np.stack([index, (index - (count - 1) / 2) * step], axis=1)
    total = sum_with_slopes(_term, series._replace(least=least), nodes)
    log_weight = jnp.where(moving, log_size / 2 + math.log(step), (log_q - log_r) / 2)
    return jnp.log(total / (2 * math.pi)) + log_weight - least - jnp.log(y)
