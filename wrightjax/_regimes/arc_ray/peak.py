"""The peak of the integrand, where the contour crosses the real axis."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import repeat, reused, settled
from wrightjax._mathematics import (
    eps_of,
    is_double,
    primal_exp,
    primal_log,
)

_BY_PARTS = 0.25  # (|b| + |a B|) / A, below which integration by parts has the less cancellation
_BY_PARTS_BELOW = -0.05  # and the b below which it lowers the slope enough to admit b > -1
_PAST_OVERFLOW = 45.0  # this far past the largest logarithm, even (1 + a) A overflows
# A sharper peak is Gaussian to within the accuracy of its logarithm, and is widened to this.
_SHARPEST_DOUBLE, _SHARPEST_SINGLE = 1e11, 3e4
_NEWTON_STEPS = 4


class Terms(NamedTuple):
    """The terms of phi = A + B + c w on the real axis, all times one factor."""

    a: Array
    A: Array
    B: Array
    c: Array

    @property
    def curvature(self) -> Array:
        """phi'', or 1 if that is less."""
        return jnp.maximum(self.A + self.a * (self.a * self.B), 1)

    @property
    def slope(self) -> Array:
        """phi'."""
        return self.A - self.a * self.B + self.c


class Peak(NamedTuple):
    """The saddle w = x, and the integrand round it."""

    x: Array
    A: Array  # A and B are divided by `range_factor`
    B: Array
    range_factor: Array
    by_parts: Array
    widening: Array  # the factor on phi that makes a very sharp peak as wide as the nodes need
    widened: Terms
    log_scale: Array  # of the integral, with the true width


def _saddle(a: Array, b: Array, z: Array) -> Array:
    """Solve eps - a z eps**-a = max(b - 1, 1) for log eps: the real saddle, off the origin."""
    sign = jnp.sign(a) * jnp.sign(z)
    logs = reused(primal_log(jnp.stack([jnp.maximum(b - 1, 1), abs(a), abs(z), 1 + a])))
    log_pull, log_az, log_gap = logs[0], jnp.where(sign == 0, -1e4, logs[1] + logs[2]), logs[3]
    free = log_az / (1 + a)
    # Near a = -1, A and a B cancel over a long stretch, whose length is a Lambert function.
    stretch = primal_log(1 + 1 / ((1 + a) * jnp.maximum(log_pull - free - log_gap, 1)))
    start = jnp.maximum(log_pull + jnp.where(a < 0, stretch, 0), free)

    def newton(x: Array) -> Array:
        log_aB = log_az - a * x
        ratio, ahead = primal_exp(-abs(log_aB - log_pull)), log_aB > log_pull
        aB = sign * jnp.where(ahead, 1, ratio)
        total = jnp.maximum(aB + jnp.where(ahead, ratio, 1), eps_of(a))
        miss = x - jnp.maximum(jnp.maximum(log_aB, log_pull) + primal_log(total), 0)
        return x - miss / (1 + a * jnp.maximum(aB, 0) / total)

    return repeat(_NEWTON_STEPS, newton, jnp.where(sign > 0, start, log_pull))


def _exponentials(a: Array, z: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """Return x, perhaps shortened; A and B there over exp(excess); and that excess, for range."""
    excess = jnp.maximum(x - 0.75 * math.log(jnp.finfo(a.dtype).max), 0)
    short, rest = a, jnp.zeros_like(a)
    if is_double(a):
        # Short x and a have an exact product, whose rounding would be the largest error in a tail.
        x = jnp.where(x < math.log(_SHARPEST_DOUBLE), jnp.floor(x * 2**26) / 2**26, x)
        short = jnp.where(abs(a) < 2**20, jnp.floor(a * 2**20) / 2**20, a)
        rest = jnp.clip((short - a) * x, -1, 1)
    exponent = -short * x - excess
    beyond = jnp.minimum(exponent + 0.75 * math.log(jnp.finfo(a.dtype).max), 0)
    A, *factors = settled(primal_exp(jnp.stack([x - excess, exponent - beyond, beyond, rest])))
    return x, A, functools.reduce(jnp.multiply, factors, z), excess


def locate_peak(a: Array, b: Array, z: Array) -> Peak:
    """Find the saddle, choose whether to integrate by parts, and scale phi there."""
    sharpest, steep = _SHARPEST_DOUBLE if is_double(a) else _SHARPEST_SINGLE, (a < -0.5) & (z < 0)
    x = _saddle(a, b, z)
    x = jnp.where(steep, jnp.minimum(x, math.log(jnp.finfo(a.dtype).max) + _PAST_OVERFLOW), x)
    x, A, B, excess = _exponentials(a, z, x)
    small = (settled((abs(b) + abs(a * B)) / A) < _BY_PARTS) & (A < 2)
    by_parts = small | ((b < _BY_PARTS_BELOW) & (A * eps_of(a) ** 2 < 1))
    range_factor = reused(primal_exp(excess))
    c, pull = jnp.where(by_parts, -b, 1 - b) / range_factor, jnp.maximum(b - 1, 1) / range_factor

    # Near a = -1 the rounding of x would hide a sharp saddle. Its equation A - a B = pull gives B.
    bend = settled(jnp.where(steep, A * (1 + a) - a * pull, A + a * (a * B)))
    hidden, widening = steep & (bend > sharpest), jnp.minimum(sharpest / jnp.maximum(bend, 1), 1)
    B = reused(jnp.where(hidden, (A - pull) / a, B))
    gaussian = np.array([[sharpest], [0], [-sharpest]], a.dtype)
    widened = Terms(a, *reused(jnp.where(hidden, gaussian, jnp.stack([A, B, c]) * widening)))
    level = jnp.where(hidden, (A * (1 + a) - pull) / a, A + B) + c * x
    log_scale = level * range_factor + (primal_log(widening) - excess) / 2
    return Peak(x, A, B, range_factor, by_parts, widening, widened, log_scale)
