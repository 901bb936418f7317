"""The contour, in closed form from the principal saddle x* + i y*.

    w = x0 + X + i Y,    X = 2 log cosh t,    Y = 2 g + (y0 + s g) S,    g = atan(sinh t)

With y0 = s = 0 it is the parabola of the arc and ray. Moved so that it passes through
the saddle, that parabola crosses it along the steepest descent.

For a < 0 the saddle may lie beyond Im w = pi. The contour must then first follow a valley of B,
and return to pi where A takes over. The step S = 1 / (1 + exp(k (X - X1))) makes that return.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wrightjax._backend import repeat, reused, settled
from wrightjax._mathematics import Planar, cos_pi, primal_exp, primal_log, sin_pi, unit_atan

_SADDLE_STEPS = 5
# The constants below maximise the share of random points that the sum's own checks accept, as
# `python -m benchmarks.tuning` shows.
_LEFTMOST, _LEFTMOST_AT_POLE = -0.45, 0.05  # the parabola's least x0, for b <= 1 and b > 1
_TWO_SLOPES_FROM = 1.08  # y* / pi, at b = 1, from which the contour has two slopes
_OFF_CONTOUR_FROM = 2.25  # and from which the saddle is off the contour
_OVERSHOOT = 0.15  # how far above the saddle the first slope may level out, over pi
_STEEPNESS, _STEEPNESS_OFF_CONTOUR = 0.68, 0.26  # of the return, k
_LEAST_STEP, _MOST_STEP = 0.01, 0.6  # of S at the saddle
_START_A, _START_B = 0.3, 0.32  # the most that A and B may be where the first slope starts
_LEAST_LEAD = 1.35  # the least x* - x0 with two slopes
_NEGLIGIBLE_FROM = (
    200.0  # the size of A, or of B along its valley, by which the integrand has vanished
)


class Phi(NamedTuple):
    """The parameters of phi."""

    a: Array
    c: Planar
    log_z: Planar

    @property
    def nu(self) -> Array:
        """-a, kept positive."""
        return jnp.maximum(-self.a, 1e-6)

    @property
    def even(self) -> Array:
        """The Re w at which |A| = |B|."""
        return self.log_z.real / (1 + self.a)

    def terms(self, w: Planar) -> tuple[Planar, Planar]:
        """Return A and B."""
        logs = self.log_z - w * self.a
        sizes = reused(primal_exp(jnp.stack([w.real, logs.real])))
        turns = jnp.stack([w.imag, logs.imag]) * (1 / math.pi)
        waves = reused(sin_pi(jnp.stack([0.5 - turns, turns])))
        both = Planar(waves[0], waves[1]) * sizes
        return both[0], both[1]


class Curve(NamedTuple):
    """The parameters in this module's formula."""

    x0: Array
    y0: Array
    s: Array
    k: Array
    X1: Array

    def at(self, t: Array) -> tuple[Planar, Planar]:
        """Return X + i Y, and its derivative in t."""
        e = reused(primal_exp(-abs(t)))
        inverse = 1 / (1 + e * e)
        X = settled(2 * (abs(t) + primal_log((1 + e * e) / 2)))
        g = reused(jnp.copysign(math.pi / 2 - 2 * unit_atan(e), t))
        step = 1 / (1 + primal_exp(self.k * (X - self.X1)))
        dX, height = 2 * jnp.copysign((1 - e * e) * inverse, t), self.y0 + self.s * g
        dY = (2 + self.s * step) * (2 * e * inverse) - height * step * (1 - step) * self.k * dX
        return Planar(X, 2 * g + height * step), Planar(dX, dY)


class ProbeRange(NamedTuple):
    """Where to look for the integrand, in |t|."""

    centre: Array
    width: Array
    end: Array


def _saddle(phi: Phi, angle: Array) -> tuple[Planar, Array]:
    """Return the principal saddle and |phi''|, from steps that converge where two merge too.

    `angle` is the argument of a z.
    """
    a, c = phi.a, phi.c
    free = Planar(jnp.maximum(primal_log(abs(a)) + phi.log_z.real, -3), angle) * (1 / (1 + a))
    # A large b draws the saddle towards A = -c, the larger one of two on the real axis.
    pull = jnp.where(c.real < 0, abs(c), 0)
    share = 1 / (1 + pull * primal_exp(-jnp.maximum(free.real, -9)))
    towards = -c.imag / jnp.maximum(pull, 1)
    start = [
        jnp.maximum(free.real, -9) - primal_log(share),
        share * free.imag + (1 - share) * towards,
        a,
    ]

    def improve(state: Array) -> Array:
        A, B = phi.terms(Planar(state[0], state[1]))
        first, second, third = A - B * a + c, A + B * (a * a), A - B * (a * a * a)
        root = (second * second - first * third * 2).root()
        root = root * jnp.where(root.dot(second) < 0, -1, 1).astype(a.dtype)
        step = first * -2 / (second + root)
        step = step * (1 / jnp.maximum(abs(step) * jnp.maximum(abs(a), 1), 1))
        return jnp.stack([state[0] + step.real, state[1] + step.imag, abs(second)])

    x, y, bend = repeat(_SADDLE_STEPS, improve, jnp.stack(start), is_rare=True)
    return Planar(x, y), bend


class _Approach(NamedTuple):
    """The principal saddle, and how the contour must meet it."""

    x: Array
    y: Array  # its distance from the real axis
    above: Array  # whether it lies above that axis
    bend: Array
    two_slopes: Array
    hidden: Array  # it is off the contour
    height: Array  # Re phi there, roughly


def _approach(phi: Phi, symmetric: bool) -> _Approach:
    """Return the principal saddle, and which shape of contour meets it."""
    a, angle_z = phi.a, phi.log_z.imag
    angle = jnp.where(a < 0, angle_z - jnp.where(angle_z > 0, math.pi, -math.pi), angle_z)
    saddle, bend = _saddle(phi, abs(angle) if symmetric else angle)
    free_y = abs(angle / (1 + a))  # where the saddle is at b = 1
    two_slopes, hidden = (
        (a < 0) & (free_y > turns * math.pi) for turns in (_TWO_SLOPES_FROM, _OFF_CONTOUR_FROM)
    )
    x, y = saddle.real, jnp.where(hidden, free_y, abs(saddle.imag))
    height = jnp.where(hidden, 0, -(1 + a) / phi.nu * primal_exp(x) * cos_pi(y * (1 / math.pi)))
    return _Approach(x, y, saddle.imag > 0, bend, two_slopes, hidden, height)


def _valleys(phi: Phi, approach: _Approach) -> tuple[Array, Array]:
    """Return y0 and s, which lead into the valleys of B, each cut off soon after its saddle."""
    sides, pi = jnp.stack([phi.log_z.imag, -phi.log_z.imag]), math.pi
    cap = jnp.maximum((pi + sides) / (1 + phi.a), pi) + _OVERSHOOT * pi
    upper, lower = jnp.minimum((pi - sides) / phi.nu, cap)
    y0, s = (upper - lower) / 2, (upper + lower) / pi - 2
    return jnp.where(approach.two_slopes, y0, 0), jnp.where(approach.two_slopes, s, 0)


def _extent(phi: Phi, approach: _Approach) -> tuple[Array, Array]:
    """Return x0, where the contour crosses the real axis, and the Re w where it has died out."""
    x, pull, log_z = approach.x, jnp.maximum(-phi.c.real, 0), phi.log_z.real
    half_cos = cos_pi(jnp.minimum(approach.y * (0.5 / math.pi), 0.499))
    room = jnp.maximum(approach.height, 0) + _START_B + pull / phi.nu
    sizes = jnp.stack([half_cos, pull + _START_A, room, _NEGLIGIBLE_FROM + 4 * abs(phi.c)])
    log_cos, log_A, log_B, log_negligible = reused(primal_log(sizes))
    plain = jnp.maximum(x + 2 * log_cos, jnp.where(pull > 0, _LEFTMOST_AT_POLE, _LEFTMOST))
    sloped = jnp.minimum(log_A, (log_B - log_z) / phi.nu)
    sloped = jnp.where(approach.hidden | (pull > 0), sloped, jnp.minimum(sloped, x - _LEAST_LEAD))
    x0 = settled(jnp.where(approach.two_slopes, sloped, plain))

    end = jnp.maximum(jnp.maximum(x, x0) + 1.5, log_negligible)
    end = jnp.where(approach.two_slopes, jnp.maximum(end, phi.even + 1), end)
    in_valley = approach.hidden & (phi.nu > 0.5)
    return x0, jnp.where(in_valley, jnp.minimum(end, (log_negligible - log_z) / phi.nu), end)


def _step_through_saddle(
    phi: Phi, approach: _Approach, y0: Array, s: Array, g: Array
) -> tuple[Array, Array]:
    """Return k and x0 + X1, for which the step S takes the contour through the saddle at g."""
    height = s * g + jnp.where(approach.above, y0, -y0)
    step = jnp.clip((approach.y - 2 * g) / jnp.maximum(height, 0.1), _LEAST_STEP, _MOST_STEP)
    k = jnp.where(approach.hidden, _STEEPNESS_OFF_CONTOUR, jnp.full_like(g, _STEEPNESS))
    return k, jnp.where(approach.hidden, phi.even, approach.x + primal_log(step / (1 - step)) / k)


def plan(phi: Phi, symmetric: bool) -> tuple[Curve, ProbeRange]:
    """Choose the contour. If `symmetric`, z is real."""
    approach = _approach(phi, symmetric)
    (y0, s), (x0, last) = _valleys(phi, approach), _extent(phi, approach)
    # The saddle and the end, from sech t = exp(-X / 2).
    sech = reused(primal_exp(-jnp.clip(jnp.stack([approach.x, last]) - x0, 0, 60) / 2))
    tanh = jnp.sqrt(1 - jnp.minimum(sech * sech, 1))
    centre, end = reused(primal_log((1 + tanh) / sech))
    k, middle = _step_through_saddle(phi, approach, y0, s, 2 * unit_atan(tanh[0] / (1 + sech[0])))
    negligible = approach.hidden | (approach.two_slopes & (approach.height < -40))
    width = jnp.where(negligible, 1, 1 / (2 * jnp.sqrt(approach.bend + 1)))
    rows = [y0, s, k, middle - x0, jnp.where(negligible, 0, centre), width]
    y0, s, k, X1, centre, width = settled(jnp.stack(rows))
    return Curve(x0, y0, s, k, X1), ProbeRange(centre, width, end)
