"""The quantiles of the standard stable law."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from wrightjax._mathematics import compress
from wrightjax.stats._quantiles import differentiable_quantile, rising_root
from wrightjax.stats._stable.standard import (
    NEAR_ONE,
    either_log_tail,
    outward,
    skew_shift,
)


def _code(x: Array) -> Array:
    return compress(x, x, jnp.zeros_like(x))


def _search(s1: bool, alpha: Array, beta: Array, tail: Array) -> Array:
    """Solve for log(-log) of the smaller tail, which is nearly linear in u = asinh(x / unit).

    At a small alpha the law has structure on every scale round x = 0 in S1, so the search
    is in that form. Otherwise it is in S0.
    """
    info, shift, spiky = jnp.finfo(tail.dtype), skew_shift(alpha, beta), alpha < 1 - NEAR_ONE
    log_unit = jnp.where(
        spiky, jnp.maximum(jnp.log(alpha / 1000) / alpha, math.log(info.tiny) + 1), 0
    )
    below, log_q = tail < 0, jnp.log(abs(tail))
    sign = jnp.where(below, -1, 1)

    def place(u: Array) -> tuple[Array, Array]:
        """Return x, and the logarithm of its slope in u."""
        log, fall = log_unit + abs(u), jnp.expm1(-2 * abs(u))
        return -jnp.sign(u) * jnp.exp(log) * fall, log + jnp.log(2 + fall)

    def miss(u: Array) -> tuple[Array, Array]:
        x, log_slope = place(u)
        x = _code(x)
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
    # Where the unit is the least float, a root within it is below the floats.
    below_floats = (log_unit <= math.log(info.tiny) + 1) & (abs(u) < 1)
    return jnp.where(below_floats, 0, place(u)[0]) + centre


@functools.cache
def quantile(s1: bool) -> Callable[..., Array]:
    """Return the quantile as a function of alpha, beta and a `signed_tail`."""
    return differentiable_quantile(
        functools.partial(_search, s1),
        lambda lower, alpha, beta, x: either_log_tail(s1, lower, alpha, beta, _code(x)),
        lambda alpha, beta, x: outward(1, s1, alpha, beta, _code(x))[0],
    )
