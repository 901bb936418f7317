"""The contour of the stable law's integrals, walked in panels of Gauss-Legendre nodes.

It starts along the real axis, where the imaginary part is a sine with a small angle: that is a
heavy tail, with its relative accuracy. It turns where the angle reaches `_TURN`, or at the saddle
that makes a light tail, and goes down the steepest descent of E. The panels are as long as the
terms of E allow. They have no derivatives, so slopes are integrals of the same kind.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import change_of, in_one_kernel, in_scalar_kernel, settled
from wrightjax._driver import Attempt, Task, derivatives
from wrightjax._mathematics import (
    Orders,
    Planar,
    Scaled,
    gauss_legendre,
    is_double,
    planar_exp,
    reused_exp,
    rough_log,
)
from wrightjax.stats._stable.exponent import Exponent, Local, highest_log

_TURN = 1.5
_MOST_PANELS = 300  # about 10 serve an ordinary point, and 60 one with alpha = 0.001
# A term that grows as exp(k w), and is exp(-k d) now, allows a panel of this share of d, plus this.
_WALL_SHARE, _WALL_STEP = 0.7, 1.25
_SMALL_REDUCTION = 8192  # terms
_ROUGHNESS = 0.35  # by which `rough_log` is too low, on average


class _Rule(NamedTuple):
    """What one panel resolves to rounding."""

    nodes: int
    slope: float  # the change of the integrand's logarithm
    bend: float  # standard deviations of a Gaussian
    fall: float  # of that logarithm, after which nothing counts
    swamped: float  # the |E| whose rounding drowns its changes, and at which Laplace's method holds


_DOUBLE, _SINGLE = _Rule(16, 17.0, 4.5, 40.0, 1e11), _Rule(8, 7.0, 2.6, 20.0, 1e4)


class _AxisPoints(NamedTuple):
    """Places on the real axis, and the logarithm of the size of the result."""

    start: Array
    rise: Array  # where the integrands with a factor r start to count
    turn: Array
    at_turn: Array  # the logarithm of the integrand there
    scale: Array
    ceiling: Array  # the same size for the highest derivative, to which the second leg is held


class _PathState(NamedTuple):
    w: Planar
    turned: Array
    top: Array  # the highest logarithm of the integrand on this leg
    done: Array


def _real(x: Array) -> Planar:
    return Planar(x, jnp.zeros_like(x))


def _peak_and_start(E: Exponent, power: int, turn: Array, rule: _Rule) -> tuple[Array, Array]:
    """Return where r**power exp(E) peaks on the first leg, and where it starts to count."""
    size = jnp.log(jnp.hypot(E.q_real, E.q_imag)) / E.alpha
    linear = -jnp.log(abs(E.p) + abs(E.b))
    peak = jnp.minimum(linear, -power * jnp.log(jnp.minimum(E.alpha, 1)) / E.alpha - size)
    peak = jnp.minimum(peak, turn)
    spread = power * jnp.sqrt(2 * rule.fall * jnp.maximum(1 / E.alpha - 1, 0))
    # Below a peak that the linear term makes, the integrand falls as fast as the slope there.
    slope = power - E.alpha * jnp.exp(E.alpha * (peak + size))
    spread = jnp.where(slope > 0, jnp.minimum(spread, rule.fall / slope), spread)
    return peak, peak - (rule.fall - 4) / (power + E.alpha) - spread


def _axis_points(E: Exponent, power: int, highest: int, rule: _Rule) -> _AxisPoints:
    """`power` is that of r in the integrand, and `highest` that in any of its derivatives."""
    size = jnp.log(jnp.hypot(E.q_real, E.q_imag)) / E.alpha
    rising = jnp.maximum(E.real_saddle(), jnp.minimum(-jnp.log(abs(E.p) + abs(E.b)), -size))
    turn = jnp.minimum(jnp.log(_TURN / E.q_imag) / E.alpha, rising)
    reachable = (turn * E.alpha < highest_log(turn)) & ((turn < highest_log(turn)) | (E.p == 0))
    turn = jnp.where(reachable, turn, jnp.inf)
    peak, start = _peak_and_start(E, power, turn, rule)
    rise = _peak_and_start(E, 1, turn, rule)[1] if power < 1 <= highest else start
    places = jnp.stack([peak, jnp.where(reachable, turn, 0)])
    at_peak, at_turn = settled(E(_real(places)).real + power * places)
    at_turn = jnp.where(reachable & jnp.isfinite(at_turn), at_turn, -jnp.inf)
    scale = jnp.maximum(at_peak + jnp.minimum(jnp.log(E.q_imag) + E.alpha * peak, 0), at_turn)
    scale = jnp.where(scale > -jnp.inf, scale, 0)
    return _AxisPoints(start, rise, turn, at_turn, scale, scale + (highest - power) * places[1])


def _length(
    E: Exponent, here: Local, walk: _PathState, power: int, depth: Array, rule: _Rule
) -> Array:
    """Return the length of the next panel. One far below the top may be less accurate."""
    rate = (here.slope + (power + jnp.where(walk.turned, 0, E.alpha))).norm()
    local = jnp.minimum(rule.slope / rate, rule.bend * lax.rsqrt(here.bend.norm()))
    # After the turn a term must be seen as soon as it changes the direction.
    notable = jnp.where(walk.turned, jnp.minimum(here.slope.norm(), 1), 1)
    linear = jnp.maximum(
        jnp.where(abs(E.p) + abs(E.b) > 0, rough_log(abs(E.p) + abs(E.b)) + walk.w.real, -jnp.inf),
        jnp.where(here.linear > 0, rough_log(here.linear), -jnp.inf),
    )
    near, far = (
        _WALL_SHARE * jnp.maximum(distance - _ROUGHNESS, 0) + _WALL_STEP
        for distance in (rough_log(notable) - linear, -rough_log(here.power))
    )
    return jnp.minimum(local * (1 + depth / rule.fall), jnp.minimum(near, far / E.alpha))


def _descent(here: Local, length: Array, on_axis: Array) -> Planar:
    """Return the step of this length towards the nearest low point of the local parabola."""
    bend = here.bend * length**2
    size = here.slope.norm() * length + bend.norm()
    slope, bend = here.slope * (length / size), bend * (1 / size)
    fall = abs(slope) + abs(bend) / 2
    root = (slope * slope - bend * (2 * fall)).root()
    # From the real axis the way is up, whichever root is the nearer.
    tied = on_axis & (abs(root.imag) > abs(root.real))
    divisor = slope + root * jnp.where(jnp.where(tied, root.imag, root.dot(slope)) < 0, -1, 1)
    return Planar(-divisor.real, divisor.imag) * (length / abs(divisor))


def _next_panel(
    power: int, rule: _Rule, E: Exponent, marks: _AxisPoints, walk: _PathState
) -> tuple[Planar, _PathState]:
    """Return the step from `walk.w`, and the walk after it."""
    here = E.near(walk.w)
    level = here.value.real + power * walk.w.real
    top = jnp.maximum(walk.top, level)
    length, left = _length(E, here, walk, power, top - level, rule), marks.turn - walk.w.real
    # At a small alpha the tail's integrand starts far earlier than that of its slope in p.
    early = jnp.minimum(_length(E, here, walk, 0, 0 * top, rule), marks.rise - walk.w.real)
    length = jnp.where(walk.turned, length, jnp.maximum(length, early))
    swamped = walk.turned & (marks.at_turn < -rule.swamped)
    laplace = Planar(jnp.zeros_like(left), jnp.sqrt(math.pi / 2 / here.bend.norm()))
    step = Planar.where(swamped, laplace, _descent(here, length, walk.w.imag == 0))
    step = Planar.where(walk.turned, step, _real(jnp.minimum(length, left)))
    # A leg ends where it has fallen to nothing. The first then jumps to the turn, if that counts.
    fallen = ~(
        level + jnp.minimum((here.slope * step).real / 3 + power * step.real, 0) > top - rule.fall
    )
    turns = ~walk.turned & (fallen | (length >= left))
    done = (
        walk.done
        | (walk.turned & (fallen | swamped))
        | (turns & fallen & ~(marks.at_turn >= marks.scale - rule.fall))
    )
    w = Planar.where(done, walk.w, Planar.where(turns, _real(marks.turn), walk.w + step))
    # The first leg's height says little of the result, since its sine may be tiny.
    top = jnp.where(turns, jnp.where(fallen, -jnp.inf, jnp.minimum(top, marks.ceiling)), top)
    return Planar.where(~walk.done, step), _PathState(w, walk.turned | turns, top, done)


def _weighted_sum(weights: Array, row: Array) -> Array:
    """A large reduction is quickest. JAX 0.10 would fuse a small one into one slow scalar loop."""
    if jax.export.is_symbolic_dim(row.size) or row.size > _SMALL_REDUCTION:
        return settled(row * weights[:, None]).sum(axis=0)
    return jnp.dot(weights, settled(row), precision="highest")


def _panel_sums(
    E: Exponent,
    marks: _AxisPoints,
    walk: _PathState,
    step: Planar,
    power: int,
    orders: Orders,
    rule: _Rule,
) -> Array:
    """Integrate over one panel the integrand and its derivatives in the coefficients."""
    nodes, weights = gauss_legendre(rule.nodes, E.p.dtype)
    swamped = walk.turned & (marks.at_turn < -rule.swamped)
    w = walk.w + step * jnp.where(swamped, 0, nodes[:, None])
    exp = reused_exp if len(orders) > 1 else planar_exp  # a value alone is one kernel

    def integrand(*coefficients: Array) -> Array:
        level = Exponent(*coefficients)(w, exp) + w * power + -marks.scale
        # Beside a light tail the real axis is far higher. It adds 0, and nearly infinite slopes.
        fixed = lax.stop_gradient(level.real)
        kept = jnp.where(
            swamped, marks.at_turn - marks.scale, jnp.minimum(fixed, 0.8 * highest_log(fixed))
        )
        return (exp(Planar(kept + change_of(level.real), level.imag)) * step).imag

    rows = derivatives(integrand, orders, *E)
    return jnp.where(walk.done, 0, jnp.stack([_weighted_sum(weights, row) for row in rows]))


def method(power: int, *arguments: Array | Task) -> Attempt:
    """Integrate r**power exp(E) over w. The arguments are those of `Exponent`, and the task."""
    *coefficients, task = arguments
    assert isinstance(task, Task)
    E = Exponent(*coefficients)  # type: ignore[arg-type]
    rule, zero = _DOUBLE if is_double(E.p) else _SINGLE, jnp.zeros_like(E.p)
    highest = power + max(order[-1] for order in task.orders)  # each slope in p brings a factor r
    marks = in_one_kernel(_axis_points(E, power, highest, rule))

    def advance(state: tuple[Array, _PathState, Array]) -> tuple[Array, _PathState, Array]:
        count, walk, sums = state
        step, following = in_scalar_kernel(
            functools.partial(_next_panel, highest, rule), E, marks, walk
        )
        return (
            count + 1,
            following,
            sums + _panel_sums(E, marks, walk, step, power, task.orders, rule),
        )

    valid = jnp.isfinite(functools.reduce(jnp.add, E))
    start = (
        jnp.int32(0),
        _PathState(_real(marks.start), zero > 0, zero - jnp.inf, ~valid),
        jnp.stack([zero] * len(task.orders)),
    )
    _, walk, sums = lax.while_loop(
        lambda s: (s[0] < _MOST_PANELS) & ~s[1].done.all(), advance, start
    )
    served = valid & walk.done & (sums[0] >= 0)
    return Attempt(Scaled(marks.scale, sums / math.pi, jnp.zeros_like(sums)), served, served)
