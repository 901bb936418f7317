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

from wrightjax._backend import materialised, repeat, shared
from wrightjax._mathematics import Planar, cos_pi, exp, log, sin_pi, unit_atan

_SADDLE_STEPS = 5
# The constants below maximise the share of random points that the sum's own checks accept.
_LEFTMOST, _LEFTMOST_AT_POLE = -0.45, 0.05  # the parabola's least x0, for b <= 1 and b > 1
_BEYOND = 1.08  # y* / pi, at b = 1, from which the contour has two slopes
_HIDDEN = 2.25  # and from which the saddle is off the contour
_OVERSHOOT = 0.15  # how far above the saddle the first slope may level out, over pi
_STEEPNESS, _STEEPNESS_IF_HIDDEN = 0.68, 0.26  # of the return, k
_LEAST_STEP, _MOST_STEP = 0.01, 0.6  # of S at the saddle
_START_A, _START_B = 0.3, 0.32  # the most that A and B may be where the first slope starts
_RUN_UP = 1.35  # the least x* - x0 with two slopes
_DEAD = 200.0  # the size of A, or of B along its valley, by which the integrand has vanished


class Phi(NamedTuple):
    """The parameters of phi."""

    a: Array
    c: Planar
    log_z: Planar

    def terms(self, w: Planar) -> tuple[Planar, Planar]:
        """Return A and B."""
        logs = self.log_z - w * self.a
        sizes = shared(exp(jnp.stack([w.real, logs.real])))
        turns = jnp.stack([w.imag, logs.imag]) * (1 / math.pi)
        waves = shared(sin_pi(jnp.stack([0.5 - turns, turns])))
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
        e = shared(exp(-abs(t)))
        inverse = 1 / (1 + e * e)
        X = materialised(2 * (abs(t) + log((1 + e * e) / 2)))
        g = shared(jnp.copysign(math.pi / 2 - 2 * unit_atan(e), t))
        step = 1 / (1 + exp(self.k * (X - self.X1)))
        dX, height = 2 * jnp.copysign((1 - e * e) * inverse, t), self.y0 + self.s * g
        dY = (2 + self.s * step) * (2 * e * inverse) - height * step * (1 - step) * self.k * dX
        return Planar(X, 2 * g + height * step), Planar(dX, dY)


class Landmarks(NamedTuple):
    """Where to look for the integrand, in |t|."""

    centre: Array
    width: Array
    end: Array


def _saddle(phi: Phi, angle: Array) -> tuple[Planar, Array]:
    """Return the principal saddle and |phi''|, from steps that converge where two merge too.

    `angle` is the argument of a z.
    """
    a, c = phi.a, phi.c
    free = Planar(jnp.maximum(log(abs(a)) + phi.log_z.real, -3), angle) * (1 / (1 + a))
    # A large b draws the saddle towards A = -c, the larger one of two on the real axis.
    pull = jnp.where(c.real < 0, abs(c), 0)
    share = 1 / (1 + pull * exp(-jnp.maximum(free.real, -9)))
    towards = -c.imag / jnp.maximum(pull, 1)
    start = [jnp.maximum(free.real, -9) - log(share), share * free.imag + (1 - share) * towards, a]

    def improve(state: Array) -> Array:
        A, B = phi.terms(Planar(state[0], state[1]))
        first, second, third = A - B * a + c, A + B * (a * a), A - B * (a * a * a)
        root = (second * second - first * third * 2).root()
        root = root * jnp.where(root.dot(second) < 0, -1, 1).astype(a.dtype)
        step = first * -2 / (second + root)
        step = step * (1 / jnp.maximum(abs(step) * jnp.maximum(abs(a), 1), 1))
        return jnp.stack([state[0] + step.real, state[1] + step.imag, abs(second)])

    x, y, bend = repeat(_SADDLE_STEPS, improve, jnp.stack(start))
    return Planar(x, y), bend


def plan(phi: Phi, symmetric: bool) -> tuple[Curve, Landmarks]:
    """Choose the contour. If `symmetric`, z is real."""
    a, nu, pi = phi.a, jnp.maximum(-phi.a, 1e-6), math.pi
    log_z, angle_z = phi.log_z.real, phi.log_z.imag
    angle = jnp.where(a < 0, angle_z - jnp.where(angle_z > 0, pi, -pi), angle_z)
    saddle, bend = _saddle(phi, abs(angle) if symmetric else angle)
    free_y = angle / (1 + a)
    hidden = (a < 0) & (abs(free_y) > _HIDDEN * pi)
    x, y = saddle.real, jnp.where(hidden, abs(free_y), abs(saddle.imag))
    two = (a < 0) & (abs(free_y) > _BEYOND * pi)
    pull, even = jnp.maximum(-phi.c.real, 0), log_z / (1 + a)  # |A| = |B| at Re w = even

    # The valleys of B above and below the axis, each cut off soon after its saddle.
    sides = jnp.stack([angle_z, -angle_z])
    cap = jnp.maximum((pi + sides) / (1 + a), pi) + _OVERSHOOT * pi
    upper, lower = jnp.minimum((pi - sides) / nu, cap)
    y0, s = jnp.where(two, (upper - lower) / 2, 0), jnp.where(two, (upper + lower) / pi - 2, 0)
    summit = jnp.where(hidden, 0, -(1 + a) / nu * exp(x) * cos_pi(y * (1 / pi)))
    half_cos = cos_pi(jnp.minimum(y * (0.5 / pi), 0.499))
    room = jnp.maximum(summit, 0) + _START_B + pull / nu
    logs = shared(log(jnp.stack([half_cos, pull + _START_A, room, _DEAD + 4 * abs(phi.c)])))
    plain = jnp.maximum(x + 2 * logs[0], jnp.where(pull > 0, _LEFTMOST_AT_POLE, _LEFTMOST))
    sloped = jnp.minimum(logs[1], (logs[2] - log_z) / nu)
    sloped = jnp.where(hidden | (pull > 0), sloped, jnp.minimum(sloped, x - _RUN_UP))
    x0 = materialised(jnp.where(two, sloped, plain))

    # The saddle, and the end, in terms of sech t.
    end = jnp.maximum(jnp.maximum(x, x0) + 1.5, logs[3])
    end = jnp.where(two, jnp.maximum(end, even + 1), end)
    end = jnp.where(hidden & (nu > 0.5), jnp.minimum(end, (logs[3] - log_z) / nu), end)
    sech = shared(exp(-jnp.clip(jnp.stack([x, end]) - x0, 0, 60) / 2))
    tanh = jnp.sqrt(1 - jnp.minimum(sech * sech, 1))
    centre, end = shared(log((1 + tanh) / sech))
    g = 2 * unit_atan(tanh[0] / (1 + sech[0]))
    height = s * g + jnp.where(saddle.imag > 0, y0, -y0)
    step = jnp.clip((y - 2 * g) / jnp.maximum(height, 0.1), _LEAST_STEP, _MOST_STEP)
    k = jnp.where(hidden, _STEEPNESS_IF_HIDDEN, jnp.full_like(a, _STEEPNESS))
    X1 = jnp.where(hidden, even, x + log(step / (1 - step)) / k) - x0
    negligible = hidden | (two & (summit < -40))
    width = jnp.where(negligible, 1, 1 / (2 * jnp.sqrt(bend + 1)))
    rows = materialised(jnp.stack([y0, s, k, X1, jnp.where(negligible, 0, centre), width]))
    return Curve(x0, *rows[:4]), Landmarks(rows[4], rows[5], end)
