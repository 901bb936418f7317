"""The density of a Poisson sum of gamma variables, with its large terms combined before rounding.

With a = (2 - p) / (p - 1), the density is W(a, 0, z) times an exponential that nearly cancels it.
The mean mu enters through the deviance alone. At mu = y, term n of the series of W is

    sqrt(a) / (2 pi y) R(n) R(a n) exp(-(1 + a) (n log(n / m) - (n - m))),

where R is `stirling_ratio` and m = y**(2 - p) / (phi (2 - p)).
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics import (
    NEAR_MEAN,
    deviance_factor,
    exp_remainder,
    is_double,
    stirling_ratio,
    sum_over_nodes,
)

# From this m and this standard deviation of n on, the sum equals the integral over n, and the
# nodes move with the peak. Short of either, this many whole n hold every term that matters.
_LEAST_MEAN_DOUBLE, _LEAST_SPREAD_DOUBLE, _TERMS_DOUBLE = 32.0, 1.5, 88
_LEAST_MEAN_SINGLE, _LEAST_SPREAD_SINGLE, _TERMS_SINGLE = 14.0, 1.1, 40
_SPAN = 2.3  # standard deviations that the moving nodes cover, over the root of their number


def half_deviance(y: Array, mu: Array, p: Array, phi: Array) -> Array:
    """Return by how much the log density at y is below that for mu = y."""
    close = abs(mu - y) < y / 2
    near = jnp.log1p(jnp.where(close, mu - y, 0) / jnp.where(close, y, 1))
    log_ratio = jnp.where(close, near, jnp.log(mu) - jnp.log(y))
    log_size = (2 - p) * jnp.log(y) - jnp.log(phi)
    rates = jnp.stack([2 - p, 1 - p])
    return log_ratio**2 * (abs(rates) * exp_remainder(rates * log_ratio[None], log_size[None])).sum(
        0
    )


def log_density_at_mean(y: Array, p: Array, phi: Array) -> Array:
    """Return the log density at y > 0 for mu = y."""
    least_mean, least_spread, count = (
        (_LEAST_MEAN_DOUBLE, _LEAST_SPREAD_DOUBLE, _TERMS_DOUBLE)
        if is_double(y)
        else (_LEAST_MEAN_SINGLE, _LEAST_SPREAD_SINGLE, _TERMS_SINGLE)
    )
    log_size = (2 - p) * jnp.log(y) - jnp.log(phi)
    log_q, log_r = jnp.log(2 - p), jnp.log(p - 1)
    log_m, a = log_size - log_q, (2 - p) / (p - 1)
    moving = (log_m > math.log(least_mean)) & (log_m + log_r > 2 * math.log(least_spread))
    # Beyond this m, Stirling's formula and the Gaussian are both exact.
    capped = jnp.minimum(log_size, -3 * math.log(jnp.finfo(y.dtype).eps))
    size = jnp.where(
        abs(capped) < 30, y ** (2 - p) / jnp.where(abs(capped) < 30, phi, 1), jnp.exp(capped)
    )
    m, shape = size / (2 - p), size / (p - 1)
    log_m, log_shape = capped - log_q, capped - log_r
    step = _SPAN / math.sqrt(count)
    relative_spread = jnp.exp(jnp.where(moving, log_r - log_m, 0) / 2)
    first = lax.stop_gradient(jnp.maximum(jnp.round(m) - count // 2, 1))

    def parts(index: Array) -> tuple[Array, Array, Array, Array]:
        """Return the deviance term, n, log(n / m), and where n is positive."""
        t = (index - (count - 1) / 2) * step
        present = ~moving | (t * relative_spread > -0.999)
        moved, whole = jnp.where(moving & present, t * relative_spread, 0), first + index
        n = jnp.where(moving, m * (1 + moved), whole)
        near = abs(n - m) < NEAR_MEAN * m
        shift = jnp.where(moving, moved, (whole - m) / jnp.where(near, m, 1))
        log_ratio = jnp.log(jnp.where(moving, 1 + moved, whole)) - jnp.where(moving, 0, log_m)
        shift = jnp.where(near, shift, 0)
        square = jnp.where(moving, t * t, m * shift * shift / (p - 1))
        fall = jnp.where(near, square * deviance_factor(shift), (n * log_ratio - (n - m)) / (p - 1))
        return fall, n, log_ratio, present

    beside = jnp.stack([jnp.floor(m), jnp.floor(m) + 1]) - first[None]
    with jax.numpy_rank_promotion("allow"):
        least = lax.stop_gradient(
            jnp.where(moving, 0, parts(jnp.maximum(beside, 0))[0].min(axis=0))
        )

    def term(index: Array, _: Array) -> Array:
        fall, n, log_ratio, present = parts(index)
        k = jnp.where(
            moving, shape * (1 + (index - (count - 1) / 2) * step * relative_spread), a * n
        )
        f, log_f = stirling_ratio(n, log_m + log_ratio)
        g, log_g = stirling_ratio(jnp.where(present, k, 1), log_shape + log_ratio)
        return jnp.where(present, f * g * jnp.exp(log_f + log_g + (least - fall)), 0)

    indices = jnp.arange(count, dtype=y.dtype)
    log_weight = jnp.where(moving, log_size / 2 + math.log(step), (log_q - log_r) / 2)
    total = sum_over_nodes(term, (indices, indices), y)
    return jnp.log(total / (2 * math.pi)) + log_weight - least - jnp.log(y)
