"""One double-exponential sum over the arc and the ray: the regime for most real arguments.

The contour is xi = eps (1 + i sinh t)**2, that is

    w = log eps + X + i Y,    X = 2 log cosh t,    Y = 2 atan(sinh t).

It leaves the real saddle along the arc |xi| = eps and turns into the ray Im w = pi. With the
corner rounded the integrand is analytic in t and falls double-exponentially, so the plain
trapezoidal rule is the DE rule. For real arguments the half t >= 0 is enough.

Where b and a z are both small, W is far smaller than its integrand. Integration by parts then
puts the small factor (b + a B) / A under the integral.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import materialised, repeat, shared
from wrightjax._mathematics import (
    Orders,
    Planar,
    Scaled,
    binary_exponent,
    cos_pi,
    eps_of,
    exp,
    expm1,
    is_double,
    log,
    power_of_two,
    sin_pi,
    small_cos,
    small_sin,
)
from wrightjax._regimes.integrand import node_sums, weight_exponents, weighted
from wrightjax._regimes.interface import Attempt, Points, Task, in_main_domain, namespace

# With these nodes, and within the limits below, the rule differs from one of 80 nodes by rounding.
_NODES_DOUBLE, _NODES_SINGLE = 24, 12
_MAX_SLOPE = 2.1  # phi' where the contour starts, in peak widths: just admits b = 0 at small z
_MAX_TURN = 3.4  # the angle a Y through which B turns; past pi it rises again
_MAX_OPPOSITION = 0.3  # -a B / A, for a z < 0; at 1 / |a| or before, the saddle leaves the axis
_MAX_CANCELLATION = 32.0  # keeps the rounding error under 10 units
_NEAR_WAVE = -0.98  # the a below which that cancellation costs the slopes their digits
_BY_PARTS = 0.25  # (|b| + |a B|) / A, below which integration by parts has the less cancellation
_BY_PARTS_BELOW = -0.05  # and the b below which it lowers the slope enough to admit b > -1
_FAR_TAIL, _LEAST_B_IN_TAIL = 1e6, -30.0  # a saddle of this radius is hardly moved by such a b
_PAST_OVERFLOW = 45.0  # this far past the largest logarithm, even (1 + a) A overflows
# A sharper peak is Gaussian to within the accuracy of its logarithm, and is widened to this.
_SHARPEST_DOUBLE, _SHARPEST_SINGLE = 1e11, 3e4
# Rule n ends at sinh(t)**2 = _WIDEST / 2**(n / _RULES_PER_OCTAVE).
_WIDEST, _RULES_PER_OCTAVE, _RULES = 64.0, 6, 256
_NEWTON_STEPS, _RULE_STEPS = 4, 2


class _Rules(NamedTuple):
    """sinh t, X and Y at the nodes, one row a rule; and each rule's step."""

    u: np.ndarray
    X: np.ndarray
    Y: np.ndarray
    step: np.ndarray


@functools.cache
def _rules(count: int) -> _Rules:
    """Tabulate the nodes t = step / 2, ..., (count - 1 / 2) step."""
    ends = np.arcsinh(np.sqrt(_WIDEST / 2 ** (np.arange(_RULES) / _RULES_PER_OCTAVE)))
    step = ends / (count - 0.5)
    u = np.sinh(np.outer(step, np.arange(count) + 0.5))
    return _Rules(u, np.log1p(u * u), 2 * np.arctan(u), step)


def _rows(table: np.ndarray, rule: Array, like: Array) -> Array:
    rows = jnp.asarray(table, like.dtype)
    return rows.at[rule].get(mode="promise_in_bounds", wrap_negative_indices=False)


class _Peak(NamedTuple):
    """The terms of phi where the contour crosses the real axis, all times one factor."""

    a: Array
    A: Array
    B: Array
    c: Array


def _saddle(a: Array, b: Array, z: Array) -> Array:
    """Solve eps - a z eps**-a = max(b - 1, 1) for log eps: the real saddle, off the origin."""
    sign = jnp.sign(a) * jnp.sign(z)
    logs = shared(log(jnp.stack([jnp.maximum(b - 1, 1), abs(a), abs(z), 1 + a])))
    log_pull, log_az, log_gap = logs[0], jnp.where(sign == 0, -1e4, logs[1] + logs[2]), logs[3]
    free = log_az / (1 + a)
    # Near a = -1, A and a B cancel over a long stretch, whose length is a Lambert function.
    stretch = log(1 + 1 / ((1 + a) * jnp.maximum(log_pull - free - log_gap, 1)))
    start = jnp.maximum(log_pull + jnp.where(a < 0, stretch, 0), free)

    def newton(x: Array) -> Array:
        log_aB = log_az - a * x
        ratio, ahead = exp(-abs(log_aB - log_pull)), log_aB > log_pull
        aB = sign * jnp.where(ahead, 1, ratio)
        total = jnp.maximum(aB + jnp.where(ahead, ratio, 1), eps_of(a))
        miss = x - jnp.maximum(jnp.maximum(log_aB, log_pull) + log(total), 0)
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
    A, *factors = materialised(exp(jnp.stack([x - excess, exponent - beyond, beyond, rest])))
    return x, A, functools.reduce(jnp.multiply, factors, z), excess


def _exponent(
    p: _Peak, u: Array, X: Array, Y: Array, reused: Callable[[Array], Array] = lambda x: x
) -> tuple[Planar, Planar]:
    """Return phi less its value on the axis, and exp(-a (X + i Y)) - 1."""
    grown, angle = expm1(-p.a * X), -0.5 * p.a * Y
    sine = small_sin(angle)
    twice = 2 * (grown + 1) * sine
    change = Planar(reused(grown - twice * sine), reused(twice * small_cos(angle)))
    return change * p.B + Planar(-u * u, 2 * u) * p.A + Planar(X, Y) * p.c, change


def _choose_rule(p: _Peak, rules: _Rules) -> tuple[Array, Array]:
    """Pick the rule that ends where the integrand becomes negligible. Also tell if one does."""
    depth = 1 - math.log(eps_of(p.a))

    def rule_ending_at(log_end: Array) -> Array:
        index = (math.log(_WIDEST) - log_end) * (_RULES_PER_OCTAVE / math.log(2))
        return jnp.clip(index.astype(jnp.int32), 0, _RULES - 1)

    def improve(ends: Array) -> Array:
        """Return the logarithms of sinh(t)**2 at the next end, and at the one just tried."""
        u, X, Y = (_rows(table[:, -1], rule_ending_at(ends[0]), p.a) for table in rules[:3])
        fall = jnp.maximum(-_exponent(p, u, X, Y)[0].real, 1)
        return log(jnp.stack([u * u * depth / fall, u * u]))

    first = log(depth / jnp.maximum(1.5 * (p.A + p.a * p.a * p.B), depth / _WIDEST))
    end, tried = repeat(_RULE_STEPS, improve, jnp.stack([first, first]))
    rule = rule_ending_at(end)
    settled = (tried - end > math.log(0.8)) & (tried - end < math.log(1.6))
    turn = p.a * _rows(rules.Y[:, -1], rule, p.a)
    return rule, settled & (end < math.log(_WIDEST)) & (turn < _MAX_TURN)


def _small_factors(a: Array, b: Array, B: Array, by_parts: Array, orders: Orders) -> Array:
    """Return, by order, b + k a and a B over a power of two, and its exponent; or else 1, 0, 0."""
    k = np.array([[k] for _, _, k in orders], a.dtype)
    applies = np.array([[i + j == 0] for i, j, _ in orders]) & by_parts[None]
    constant, lowest = b + k * a, 4.0 - 2 * jnp.finfo(a.dtype).maxexp
    twos = jnp.maximum(
        jnp.where(constant == 0, lowest, binary_exponent(abs(constant))),
        jnp.maximum(binary_exponent(abs(a)) + binary_exponent(abs(B)), lowest),
    )
    half = jnp.floor(twos / 2)
    first, second = power_of_two(-half), power_of_two(half - twos)
    parts = jnp.stack([constant * first * second, (a * first) * (B * second), twos])
    return materialised(jnp.where(applies, parts, np.array([[[1]], [[0]], [[0]]], a.dtype)))


def suits(a: Points, b: Points, z: Points) -> Points:
    """Rule out points whose saddle is far off the real axis."""
    pull = namespace(a).maximum(b - 1, 1)
    sharp = (a < 0) & (b > _LEAST_B_IN_TAIL) & (a * z > _FAR_TAIL ** (1 + a))
    return (
        in_main_domain(a, b, z) & ((b > -1) | sharp) & (-a * z < _MAX_OPPOSITION * pull ** (1 + a))
    )


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Integrate for real arguments."""
    orders, rules = task.orders, _rules(_NODES_DOUBLE if is_double(a) else _NODES_SINGLE)
    sharpest, steep = _SHARPEST_DOUBLE if is_double(a) else _SHARPEST_SINGLE, (a < -0.5) & (z < 0)
    x = _saddle(a, b, z)
    x = jnp.where(steep, jnp.minimum(x, math.log(jnp.finfo(a.dtype).max) + _PAST_OVERFLOW), x)
    x, A, B, excess = _exponentials(a, z, x)
    small = (materialised((abs(b) + abs(a * B)) / A) < _BY_PARTS) & (A < 2)
    by_parts = small | ((b < _BY_PARTS_BELOW) & (A * eps_of(a) ** 2 < 1))
    c, range_factor = jnp.where(by_parts, -b, 1 - b), shared(exp(excess))
    # Near a = -1 the rounding of x would hide a sharp saddle. Its equation then gives B.
    pull = jnp.maximum(b - 1, 1) / range_factor
    bend = materialised(jnp.where(steep, A * (1 + a) - a * pull, A + a * (a * B)))
    hidden, widening = steep & (bend > sharpest), jnp.minimum(sharpest / jnp.maximum(bend, 1), 1)
    B = shared(jnp.where(hidden, (A - pull) / a, B))
    gaussian = np.array([[sharpest], [0], [-sharpest]], a.dtype)
    widened = jnp.stack([A, B, c / range_factor]) * widening
    p = _Peak(a, *shared(jnp.where(hidden, gaussian, widened)))
    rule, ends_well = _choose_rule(p, rules)
    constants, multiples, twos = _small_factors(a, b, B, by_parts, orders)

    u, X, Y = (_rows(table, rule, a) for table in rules[:3])
    reused = shared if len(orders) > 1 else lambda x: x
    phi, change = _exponent(_Peak(*(v[:, None] for v in p)), u, X, Y, reused)
    # dw/dt = 2 i exp(-i Y / 2)
    size, half_turns = exp(phi.real), (phi.imag - 0.5 * Y) * (1 / math.pi)
    size = reused(size)
    value = Planar(reused(size * cos_pi(half_turns)), reused(size * sin_pi(half_turns)))
    # Over a widened peak, the weights of the derivatives must vary as little as over the true one.
    narrow = widening[:, None]
    w, growth = Planar(X, Y) * narrow + x[:, None], change * narrow + 1
    true_B = growth * (B * range_factor)[:, None]
    # Derivatives in a and b are not small, and get back the A by which `c` divides.
    tilt = u * by_parts[:, None]
    undone = value * Planar(1 - tilt * tilt, 2 * tilt) * jnp.where(by_parts, A, 1)[:, None]
    terms = []
    for order, constant, multiple in zip(orders, constants, multiples, strict=True):
        factor = (change + 1) * multiple[:, None] + constant[:, None]
        terms.append(
            weighted(undone if any(order[:2]) else value * factor, order, w, true_B, growth)
        )
    mantissas = node_sums(shared(jnp.stack([term.real for term in terms]))) * (
        _rows(rules.step, rule, a) * (2 / math.pi)
    )
    level = jnp.where(hidden, (A * (1 + a) - pull) / a, A + B) + c / range_factor * x
    log_scale = level * range_factor + (log(widening) - excess) / 2
    result = Scaled(log_scale, mantissas, weight_exponents(orders, a, x) + twos)

    curvature = jnp.maximum(p.A + a * (a * p.B), 1)
    near_saddle = (p.A - a * p.B + p.c) ** 2 < _MAX_SLOPE**2 * curvature
    width = 1 / jnp.sqrt(jnp.maximum(2 * curvature - jnp.maximum(p.c, 0), 1))
    mass = width * (abs(constants[0]) + abs(multiples[0]))
    # For a > 1 more saddles follow at intervals of 2 pi / a, each lower by about 20 A / a**2.
    alone = ((a < 3) | (2 * a * a < A)) & (-a * B < _MAX_OPPOSITION * A)
    sound = ends_well & near_saddle & alone & in_main_domain(a, b, z)
    # For a < 0, W cancels beside its zeros and near a = -1, where rounding a costs as much.
    decaying = sound & (a < 0) & (z <= 0) & (b > -1)
    final = sound & (mass <= _MAX_CANCELLATION * abs(mantissas[0]))
    return Attempt(result, final | decaying, final | (decaying & (b >= 0) & (a > _NEAR_WAVE)))
