"""The Mellin-Barnes integral of Mainardi, Luchko and Pagnini (2001), by the trapezoidal rule.

With T = sign(x) skew tan(pi mu / 2), r = mu / 2 + atan(T) / pi and y = log(|x|**mu / hypot(1, T)),

    |x| u = integral of G(t) exp(t y) dt / (2 pi i),
    G(t) = Gamma(1 - mu t) sin(pi r t) / (Gamma(1 - alpha t) sin(pi t)),

along a vertical line between the poles at -1 and at min(1, 1 / mu). So that little cancels, the
line for y < 0 runs beside the right pole. That for y > 0 runs beyond the left one, whose residue is
the power tail. At r = 1 that tail vanishes and u is a Mainardi function; near there, only the
difference from that function is integrated.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from wrightjax._backend import nan_unless
from wrightjax._driver import Attempt, Task, attempt_of, derivatives
from wrightjax._mathematics import (
    Orders,
    decompress,
    eps_of,
    gamma_exponent,
    gamma_factor,
    is_double,
    quick_log,
)
from wrightjax.diffusion._green.space_time.closed_forms import log_light
from wrightjax.stats import _stable

_LEFT_LINE, _CLEARANCE = -1.5, 0.2  # the right line passes its pole at the second figure
_CHUNK, _MOST_CHUNKS = 64, 256  # about 10 chunks of nodes serve, unless alpha, mu and r are near 1
_NEARLY_ONE = 0.999
_NEARLY_LIGHT = 0.01  # the 1 - r below which the Mainardi function is taken out
# The estimated rounding that is accepted: in the value, and in derivatives in x.
_LIMITS_DOUBLE, _LIMITS_SINGLE = (1e-11, 1e-9), (3e-5, 1e-3)


class _Law(NamedTuple):
    """The parameters. The last three have an entry for x > 0 and one for x < 0."""

    alpha: Array
    mu: Array
    stretch: Array  # hypot(1, T)
    sine: Array  # sin(pi r)
    light: Array  # 1 where the Mainardi function is taken out, and else 0
    excess: Array  # r less that


class _Sums(NamedTuple):
    """The rule so far, by side and line."""

    chunks: Array
    values: Array  # for each point too
    sizes: Array  # of the terms, weighted by how much their phase is rounded
    last: Array  # the envelope of the last term


def _law(alpha: Array, mu: Array, skew: Array) -> _Law:
    """exp(i pi r) is exp(i pi mu / 2) (1 + i T), in which neither r nor 1 - r need cancel."""
    skews, (sine, cosine) = jnp.stack([skew, -skew]), _stable.sine_and_cosine(mu)
    tilt = _stable.skew_shift(mu, skews)
    across, along, stretch = sine * (1 + skews), cosine - sine * tilt, jnp.hypot(1, tilt)
    r, gap = (jnp.arctan2(across, x) / math.pi for x in (along, -along))
    light = (gap < _NEARLY_LIGHT) & (mu > 1)
    excess = jnp.where(light, -gap, r)
    return _Law(alpha, mu, stretch[0], across / stretch, light.astype(r.dtype), excess)


def _lines(mu: Array) -> Array:
    """Return Re t for y > 0 and for y < 0."""
    right = jnp.minimum(1, 1 / lax.stop_gradient(mu)) - _CLEARANCE
    return jnp.stack([jnp.full_like(right, _LEFT_LINE), right])


def _kernel(law: _Law, t: Array) -> tuple[Array, Array]:
    """Return G by side, less its value at r = 1 where that is taken out, and its envelope."""
    light, excess, turn = law.light[:, None, None], law.excess[:, None, None], 1j * math.pi * t
    above, below = 1 - law.mu * t, 1 - law.alpha * t
    log = gamma_exponent(above) - gamma_exponent(below) + (1 - light - excess) * turn
    envelope = jnp.exp(log) * gamma_factor(below) / gamma_factor(above)
    sines = (1 + jnp.exp((2 * light + excess) * turn)) * jnp.expm1(excess * turn)
    return envelope * sines / jnp.expm1(2 * turn), abs(lax.stop_gradient(envelope))


def _integrate(law: _Law, y: Array) -> _Sums:
    """Sum Re G(t) exp(i y Im t) / pi at midpoints, until G has died away."""
    eps = eps_of(y)
    step = 2 * math.pi * _CLEARANCE / (4 - math.log(eps))  # the pole's alias is then below rounding
    heights = step * (np.arange(_CHUNK, dtype=y.dtype) + 0.5)
    waves, lines = jnp.exp(1j * heights[:, None] * y), _lines(law.mu)[:, None]

    def add_chunk(sums: _Sums) -> _Sums:
        start = step * _CHUNK * sums.chunks.astype(y.dtype)
        terms, envelope = _kernel(law, lines + 1j * (start + heights))
        terms *= step / math.pi
        values = jnp.matmul(terms, waves, precision="highest") * jnp.exp(1j * start * y)
        sizes = (abs(lax.stop_gradient(terms)) * (4 + start + heights)).sum(axis=-1)
        return _Sums(
            sums.chunks + 1, sums.values + values.real, sums.sizes + sizes, envelope[..., -1]
        )

    zeros = jnp.zeros_like(y) * np.zeros((2, 2, 1), y.dtype)
    start = _Sums(jnp.int32(0), zeros, zeros[..., 0], zeros[..., 0] + 1)
    return lax.while_loop(
        lambda sums: (sums.chunks < _MOST_CHUNKS) & (sums.last > eps / 16).any(), add_chunk, start
    )


def _own_side(x: Array, by_side: Array) -> Array:
    return jnp.where(x > 0, by_side[0], by_side[1])


def _own_line(x: Array, y: Array, by_side_and_line: Array) -> Array:
    left, right = (_own_side(x, by_side_and_line[:, n]) for n in range(2))
    return jnp.where(y > 0, left, right)


def _is_accurate(
    law: _Law, orders: Orders, x: Array, y: Array, sums: _Sums, weight: Array
) -> Array:
    """`weight` is what the sum was multiplied by, over u."""
    eps, (for_value, for_slopes) = eps_of(y), _LIMITS_DOUBLE if is_double(y) else _LIMITS_SINGLE
    error = eps * _own_line(x, y, sums.sizes) * weight * (1 - jnp.minimum(y, 0) / 4)
    ended = _own_line(x, y, sums.last) < eps
    if any(order[1] or order[2] for order in orders):  # these do not vanish with the excess
        error += eps * jnp.exp(-_CLEARANCE * y)
    else:
        ended |= _own_side(x, law.excess) == 0
    accurate = ended & (error < for_value)
    if highest := max(order[3] for order in orders):
        # Each derivative divides the error by x. Beside the origin it is only as large as the cusp.
        log_near = jnp.minimum(y, 0) / law.mu
        cusp = (1 - law.alpha) * jnp.exp(jnp.maximum(law.mu - 1, 0) * log_near)
        accurate &= error < for_slopes * (jnp.exp(highest * log_near) + cusp)
    return accurate


def _log_profile(orders: Orders, alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Return log u for scalar parameters, or NaN where that is not accurate."""
    law, (x, excess) = _law(alpha, mu, skew), decompress(x)
    log_x = quick_log(abs(x)) + excess
    y = law.mu * log_x - jnp.log(law.stretch)
    sums, line = _integrate(law, y), _own_side(y, _lines(law.mu))
    # The integral and the residue are `heavy` times exp(`level`).
    level, beyond = jnp.where(y > 0, -1, line) * y - log_x, jnp.exp(-jnp.maximum(y, 0) / 2)
    residue = jnp.exp(gammaln(1 + law.mu) - gammaln(1 + law.alpha)) * law.sine / math.pi
    heavy = _own_line(x, y, sums.values) * beyond + jnp.where(y > 0, _own_side(x, residue), 0)
    light = _own_side(x, law.light) > 0
    closed = log_light(
        law.alpha, jnp.where(law.mu > 1, law.mu, 2), law.stretch ** (1 / law.mu), x * light
    )
    top = lax.stop_gradient(
        jnp.maximum(jnp.where(light, closed, -jnp.inf), level + jnp.log(abs(heavy)))
    )
    weight = jnp.exp(jnp.minimum(level - top, 0.95 * math.log(jnp.finfo(y.dtype).max)))
    total = heavy * weight + jnp.exp(jnp.where(light, closed - top, -jnp.inf))
    accurate = _is_accurate(law, orders, x, y, sums, beyond * weight / abs(total))
    return nan_unless(accurate, top + jnp.log(total))


def method(alpha: Array, mu: Array, skew: Array, x: Array, task: Task) -> Attempt:
    """Serve the points that have the parameters of the first.

    On an edge of the domain no other regime has exact slopes, so such points get a line each.
    """
    f = functools.partial(_log_profile, task.orders)

    def serve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, rows = state
        own = [p[jnp.argmax(waiting)] for p in (alpha, mu, skew)]
        alike = (alpha == own[0]) & (mu == own[1]) & (skew == own[2])
        found = jnp.stack(derivatives(f, task.orders, *own, x))
        return (waiting & ~alike).at[jnp.argmax(waiting)].set(False), jnp.where(alike, found, rows)

    on_edge = ((mu == 2) | (abs(skew) == 1) | (alpha > _NEARLY_ONE)) & (len(task.orders) > 1)
    blank = jnp.stack([x * jnp.nan] * len(task.orders))
    _, rows = lax.while_loop(lambda state: state[0].any(), serve, (on_edge.at[0].set(True), blank))
    return attempt_of(rows)
