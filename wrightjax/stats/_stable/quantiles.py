"""The quantiles of the standard stable law."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from wrightjax._driver import interpolated
from wrightjax.stats._quantiles import rising_root, with_implicit_slopes
from wrightjax.stats._stable.standard import (
    NEAR_ONE,
    either_log_tail,
    log_density,
    log_tail,
    outward,
    skew_shift,
)


def _search(s1: bool, lower: bool, alpha: Array, beta: Array, q: Array) -> Array:
    """Solve for log(-log) of the smaller tail, which is nearly linear in u = asinh(x / unit).

    At a small alpha the law has structure on every scale round x = 0 in S1, so the search
    is in that form. Otherwise it is in S0.
    """
    info, shift, spiky = jnp.finfo(q.dtype), skew_shift(alpha, beta), alpha < 1 - NEAR_ONE
    log_unit = jnp.where(
        spiky, jnp.maximum(jnp.log(alpha / 1000) / alpha, math.log(info.tiny) + 1), 0
    )
    below, log_q = (q < 0.5) == lower, jnp.log(jnp.minimum(q, 1 - q))
    sign = jnp.where(below, -1, 1)

    def place(u: Array) -> tuple[Array, Array]:
        """Return x, and the logarithm of its slope in u."""
        log, fall = log_unit + abs(u), jnp.expm1(-2 * abs(u))
        return -jnp.sign(u) * jnp.exp(log) * fall, log + jnp.log(2 + fall)

    def miss(u: Array) -> tuple[Array, Array]:
        x, log_slope = place(u)
        log = either_log_tail(spiky, below, alpha, beta, x)
        slope = jnp.exp(outward(1, spiky, alpha, beta, x)[0] + log_slope - log) / -log
        return sign * jnp.log(abs(log) / -log_q), slope

    end = math.log(info.max) - 1 - log_unit
    heavy = jnp.maximum(jnp.log((1 + sign * beta) * (1 - alpha / 2) / 2) - log_q, 0) / alpha
    start = jnp.where(spiky & (sign * beta == -1), -sign, sign) * jnp.minimum(
        heavy - log_unit + 0.5, end - 1
    )
    u = rising_root(miss, start, -end, end)
    centre = jnp.where(spiky, 0, shift) if s1 else jnp.where(spiky, -shift, 0)
    return jnp.where(abs(u) > end - 1e-3, u * jnp.inf, place(u)[0] + centre)


@functools.cache
def quantile(s1: bool, lower: bool) -> Callable[..., Array]:
    """Return the x at which one tail is q, as a function of alpha, beta and 0 < q < 1."""
    solve = functools.partial(_search, s1, lower)
    return interpolated(with_implicit_slopes(solve, log_tail(s1, lower), log_density(s1), lower))
