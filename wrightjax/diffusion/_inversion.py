"""The inverse Laplace transform of F(s) = exp(-x g(psi(s))), behind every tracer curve.

    g(psi) = (q - v) / (2 D),    q = sqrt(v**2 + 4 D psi),    psi = linear s + capacity s**alpha

g(psi(s)) is a complete Bernstein function. So from a real saddle s0, |exp(s t) F| falls along every
direction between 90 and 135 degrees, at any Peclet number. The contour is a hyperbola through the
saddle of exp(s t) F / s, with its asymptotes midway, and the rule is the trapezoidal one.

In the tail the result is far smaller than that integrand. There the tangent of psi at s0 gives a
classical problem with decay, whose solution is known, and only the difference is integrated.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc

from wrightjax._mathematics import (
    as_complex,
    eps_of,
    horner,
    is_double,
    sum_with_slopes,
    times_real,
)

_ANGLE = math.pi / 8  # of the asymptotes from the vertical, and so the strip's half-width
_NODES_DOUBLE, _NODES_SINGLE, _LAST_NODE = 56, 28, 4.5  # the ends are at exp(-36)
_OPENING = 2.5  # the hyperbola's scale over s0, if the peak is broad; at 3 its strip meets s = 0
_BISECTIONS = 24  # place s0 to a tenth of the sharpest peak that does not underflow
_TAIL_CURVATURE, _TAIL_LEVEL = 1.0, 0.5  # the pole at 0, and not F, shapes the integrand
# The series of q exp(q**2) erfc(q) in 1 / q**2, which has 13 digits from q = _ASYMPTOTIC.
_ASYMPTOTIC = 8.0
_SCALED_ERFC = [math.prod(0.5 - k for k in range(1, n + 1)) / math.sqrt(math.pi) for n in range(12)]


class Transport(NamedTuple):
    """The place, the time and the parameters of F, in arrays of one shape."""

    x: Array
    t: Array
    alpha: Array
    v: Array
    D: Array
    linear: Array
    capacity: Array

    def root(self, psi: Array) -> Array:
        """Return q, which is |v| at psi = 0 with the derivatives of that."""
        square = self.v**2 + 4 * self.D * psi
        return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)

    def attenuation(self, psi: Array) -> Array:
        """Return x (g(psi) - g(0))."""
        total = abs(self.v) + self.root(psi)
        return 2 * self.x * psi / jnp.where(total > 0, total, 1)


class _Shape(NamedTuple):
    """exp(s t) F, relative to s0, as a function of s / s0 - 1."""

    time: Array  # s0 t
    travel: Array  # x psi / q
    dispersion: Array  # 4 D psi / q**2
    held: Array  # the share of psi that is fractional
    gap: Array  # 1 - alpha
    opening: Array
    in_tail: Array  # 1 or 0

    @property
    def curvature(self) -> Array:
        """s**2 times the second derivative of log F."""
        slope = 1 - self.held * self.gap
        return self.travel * (
            self.held * self.gap * (1 - self.gap) + self.dispersion * slope**2 / 2
        )


def _shape(p: Transport, log_s: Array) -> tuple[_Shape, Array]:
    """Return the shape at a real s, and psi there."""
    s, fractional = jnp.exp(log_s), p.capacity * jnp.exp(p.alpha * log_s)
    psi = p.linear * s + fractional
    q, one = p.root(psi), jnp.ones_like(psi)
    return _Shape(
        s * p.t, p.x * psi / q, 4 * p.D * psi / q / q, fractional / psi, 1 - p.alpha, one, one
    ), psi


def _saddle(p: Transport) -> tuple[Array, Array]:
    """Return log s0, and where there is one. Ahead of a front without dispersion there is none."""
    p, span = lax.stop_gradient(p), -2.5 * math.log(jnp.finfo(p.t.dtype).eps)

    def halve(log_st: Array, step: Array) -> tuple[Array, None]:
        shape, _ = _shape(p, log_st - jnp.log(p.t))
        beyond = shape.time - shape.travel * (1 - shape.held * shape.gap) > 1
        return log_st + jnp.where(beyond, -step, step), None

    steps = jnp.asarray(span / 2.0 ** np.arange(2, _BISECTIONS + 2), p.t.dtype)
    log_st, _ = lax.scan(halve, jnp.zeros_like(p.t) + span / 2, steps)
    found = log_st < 0.99 * span
    return jnp.where(found, log_st, 0) - jnp.log(p.t), found


def _integral(shape: _Shape, over_s: bool) -> Array:
    """Return the Bromwich integral, over exp(s0 t) F(s0), and without `over_s` over s0 too."""
    count = _NODES_DOUBLE if is_double(shape.time) else _NODES_SINGLE
    u = (np.arange(count) + 0.5) * _LAST_NODE / count
    places = math.sin(_ANGLE) * (1 - np.cosh(u)) + 1j * math.cos(_ANGLE) * np.sinh(u)
    weights = (
        (1j * math.cos(_ANGLE) * np.cosh(u) - math.sin(_ANGLE) * np.sinh(u)) * _LAST_NODE / count
    )

    def term(s: _Shape, node: Array) -> Array:
        opening, tail = lax.stop_gradient(s.opening), s.in_tail > 0
        d, gap = times_real(node[0], opening), as_complex(s.gap)
        # psi / psi(s0) - 1 is the tangent plus a bend, which vanishes at alpha = 1.
        tangent = times_real(d, 1 - s.held * s.gap)
        bend = times_real((1 + d) * jnp.expm1(-gap * jnp.log1p(d)) + gap * d, s.held)
        root, plain_root = (
            jnp.sqrt(1 + times_real(x, s.dispersion)) for x in (tangent + bend, tangent)
        )
        level = times_real(d, s.time) - times_real((tangent + bend) / (1 + root), 2 * s.travel)
        excess = jnp.where(tail, times_real(bend / (root + plain_root), 2 * s.travel), 0)
        larger = excess.real > 0  # then the tangent's integrand is the larger one
        change = jnp.expm1(jnp.where(larger, -excess, excess))
        factor = jnp.where(tail, jnp.where(larger, change, -change), 1)
        value = jnp.exp(level + jnp.where(larger, excess, 0)) * factor * node[1]
        return (value / (1 + d) if over_s else value).imag * opening / math.pi

    nodes = np.stack([places, weights], axis=1).astype(
        np.result_type(shape.time.dtype, np.complex64)
    )
    return sum_with_slopes(term, shape, nodes)


def _prepared(p: Transport) -> tuple[_Shape, Array, Array, Array]:
    """Return the shape, exp(s0 t) F(s0) / F(0), s0, and the decay rate of the tangent problem."""
    log_s, found = _saddle(p)
    shape, psi = _shape(p, log_s)
    level = shape.time - p.attenuation(psi)
    visible = found & (level > math.log(jnp.finfo(level.dtype).tiny))
    tail = visible & (shape.curvature < _TAIL_CURVATURE) & (level > _TAIL_LEVEL)
    shape = shape._replace(
        time=jnp.where(visible, shape.time, 1),
        travel=jnp.where(visible, shape.travel, 0),
        opening=lax.stop_gradient(_OPENING / jnp.sqrt(1 + shape.curvature / 2)),
        in_tail=lax.stop_gradient(tail.astype(level.dtype)),
    )
    size = jnp.where(visible, jnp.exp(jnp.where(visible, level, 0)), 0)
    return shape, size, jnp.exp(log_s), psi


def _tangent_problem(p: Transport, shape: _Shape, s: Array, psi: Array) -> tuple[Array, ...]:
    """Return its retardation, decay rate, 2 sqrt(D t), and where its solution is not negligible."""
    rate = psi * shape.held * shape.gap
    retardation = (psi - rate) / s
    tau = p.t / retardation
    limit = -math.log(jnp.finfo(s.dtype).tiny)
    present = (shape.in_tail > 0) & ((p.x - abs(p.v) * tau) ** 2 < limit * 4 * p.D * tau)
    return retardation, rate, 2 * jnp.sqrt(jnp.where(present, p.D * tau, 1)), present


def density(p: Transport) -> Array:
    """Return the inverse of F / F(0)."""
    shape, size, s, psi = _prepared(p)
    retardation, rate, spread, present = _tangent_problem(p, shape, s, psi)
    tau = p.t / retardation
    ahead = jnp.where(present, p.x - abs(p.v) * tau, 0) / spread
    known = p.x / (math.sqrt(math.pi) * spread * p.t) * jnp.exp(-ahead * ahead - rate * tau)
    return size * s * _integral(shape, over_s=False) + jnp.where(present, known, 0)


def _scaled_erfc(q: Array, log_factor: Array) -> Array:
    """Return exp(q**2 + log_factor) erfc(q), where that is in range."""
    large = q > _ASYMPTOTIC
    inverse, small = 1 / jnp.where(large, q, _ASYMPTOTIC), jnp.where(large, 0, q)
    series = inverse * horner(inverse**2, _SCALED_ERFC)
    return jnp.exp(log_factor + small * small) * jnp.where(large, series, erfc(small))


def distribution(p: Transport) -> tuple[Array, Array]:
    """Return the inverse of F / (s F(0)), and 1 less that, each with its relative accuracy."""
    shape, size, s, psi = _prepared(p)
    retardation, rate, spread, present = _tangent_problem(p, shape, s, psi)
    integral, tau, tail = size * _integral(shape, over_s=True), p.t / retardation, shape.in_tail > 0
    # What the solution of Ogata and Banks, with decay, has still to rise.
    # Its terms have no slopes at speed 0, although their sum has, so it keeps a negligible speed.
    least = jnp.where(present, math.sqrt(eps_of(s)) / 4 * spread / tau, 0)
    p = p._replace(v=abs(p.v) + lax.stop_gradient(jnp.maximum(least - p.root(rate), 0)))
    speed, lost = p.root(rate), p.attenuation(rate)
    x, travelled = (jnp.where(present, length, 0) / spread for length in (p.x, speed * tau))
    scaled = _scaled_erfc(
        jnp.stack([travelled - x, travelled + x]), -((travelled - x) ** 2 + lost)[None]
    )
    rest = jnp.where(present, (scaled[0] - scaled[1]) / 2, 0) - jnp.expm1(-lost) - integral
    return jnp.where(tail, 1 - rest, integral), jnp.where(tail, rest, 1 - integral)
