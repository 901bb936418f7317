"""The inverse Laplace transform of F, with a relative error in its tails too.

g(psi(s)) is a complete Bernstein function, so the contour of `hyperbola.py` serves at any Peclet
number. It passes through the saddle of exp(s t) F / (s - origin). The origin is 0, or in an
exponential tail the singularity of F that sets its rate.

In the tail the result is far smaller than that integrand. There the tangent of psi at the saddle
gives a classical problem, whose solution is known, and only the difference is integrated.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import fold
from wrightjax._mathematics import as_complex, sum_with_slopes, times_real
from wrightjax.diffusion._laplace.hyperbola import hyperbola_rule, opening_for
from wrightjax.diffusion._laplace.tracers.tangent import Tangent
from wrightjax.diffusion._laplace.tracers.transform import Origin, RealPsi, Transport

_BISECTIONS = 24  # place the saddle to a tenth of the sharpest peak that does not underflow
_TAIL_CURVATURE, _TAIL_LEVEL = 1.0, 0.5  # the pole at the origin, and not F, shapes the integrand
_FLAT = 0.1  # the slope of log F, over that of s t, below which F counts as nearly constant
_EXPONENTIAL = 5.0  # the fall of an exponential tail, in the logarithm, from which the origin moves


class _Shape(NamedTuple):
    """exp(s t) F relative to the saddle, in d = (s - saddle) / h, where h = saddle - origin."""

    time: Array  # h t
    travel: Array  # x h psi' / q
    dispersion: Array  # 4 D h psi' / q**2
    held: Array
    reach: Array
    alpha: Array
    retained: Array  # q / (v + q)
    pole: Array  # saddle / h
    opening: Array
    in_tail: Array  # 1 or 0

    @property
    def curvature(self) -> Array:
        """h**2 times the second derivative of log F."""
        return self.travel * (self.held * (1 - self.alpha) * self.reach + self.dispersion / 2)


_CONSTANT = (1, 0, 0, 1, 1, 1, 1, 1, 1, 1)  # the fields of the shape of F = 1


def _shape(p: Transport, origin: Origin, log_h: Array) -> tuple[_Shape, RealPsi]:
    """Return the shape at a real s, and psi there."""
    h = jnp.exp(log_h)
    memory = p.memory(origin, h)
    q, one, lever = p.root(memory.psi), jnp.ones_like(h), h * memory.slope
    factors = p.x * lever / q, 4 * p.D * lever / q / q, memory.held, memory.reach, p.alpha
    return _Shape(h * p.t, *factors, q / (abs(p.v) + q), memory.s / h, one, one), memory


def _saddle(p: Transport, origin: Origin, past_pole: Array | bool) -> tuple[Array, Array]:
    """Return log h, and where there is a saddle. Ahead of a front without dispersion there is none.

    Where `past_pole`, the integrand has a further pole at 0, and the saddle is to the left of it.
    """
    (p, origin), span = lax.stop_gradient((p, origin)), -2.5 * math.log(jnp.finfo(p.t.dtype).eps)

    def halve(log_ht: Array, step: Array) -> Array:
        shape, _ = _shape(p, origin, log_ht - jnp.log(p.t))
        pull = jnp.where(past_pole, 1 / jnp.maximum(-shape.pole, 0), 0)
        return log_ht + jnp.where(shape.time - shape.travel + pull > 1, -step, step)

    steps = jnp.asarray(span / 2.0 ** np.arange(2, _BISECTIONS + 2), p.t.dtype)
    log_ht = fold(halve, jnp.zeros_like(p.t) + (span / 2 - 1), steps)
    found = log_ht < 0.98 * span
    return jnp.where(found, log_ht, 0) - jnp.log(p.t), found


def _bend(shape: _Shape, d: Array) -> Array:
    """Return by how much psi leaves its tangent, over h psi'. It vanishes at alpha = 1."""
    e, steep = times_real(d, shape.reach), shape.alpha > 0.5
    power = as_complex(jnp.where(steep, shape.alpha - 1, shape.alpha))
    grown = jnp.expm1(power * jnp.log1p(e))
    bent = jnp.where(steep, (1 + e) * grown, grown) - power * e
    return times_real(bent, shape.held / (shape.alpha * shape.reach))


def _integrand(shape: _Shape, d: Array, over_s: bool, resident: bool) -> Array:
    """Return exp(s t) F over its value at the saddle, less a part whose inverse is known.

    In the tail that part is the tangent's. At a small alpha it is a constant, whose inverse is 0.
    """
    bend, tail = _bend(shape, d), shape.in_tail > 0
    flat = ~tail & (shape.travel < _FLAT) & (not over_s)
    plain_d, less = jnp.where(flat, 0, d), tail | flat
    root, plain_root = (jnp.sqrt(1 + times_real(x, shape.dispersion)) for x in (d + bend, plain_d))
    rise = (d + bend) / (1 + root)
    level = times_real(d, shape.time) - times_real(rise, 2 * shape.travel)
    apart = (bend + (d - plain_d)) / (root + plain_root)
    excess = times_real(apart, 2 * shape.travel)
    if resident:
        plain = 1 + times_real(plain_root - 1, shape.retained)
        level -= jnp.log1p(times_real(rise, shape.retained * shape.dispersion))
        excess += jnp.log1p(times_real(apart, shape.retained * shape.dispersion) / plain)
    larger = less & (excess.real > 0)  # then the known part is the larger one
    change = jnp.expm1(jnp.where(less, jnp.where(larger, -excess, excess), 0))
    factor = jnp.where(less, jnp.where(larger, change, -change), 1)
    return jnp.exp(level + jnp.where(larger, excess, 0)) * factor


def _integral(shape: _Shape, over_s: bool, resident: bool) -> Array:
    """Return the Bromwich integral over its integrand at the saddle, and unless `over_s`, h."""

    def term(shape: _Shape, node: Array) -> Array:
        opening = lax.stop_gradient(shape.opening)
        d = times_real(node[0], opening)
        value = _integrand(shape, d, over_s, resident) * node[1]
        return (
            (value / (lax.stop_gradient(shape.pole) + d) if over_s else value).imag
            * opening
            / math.pi
        )

    return sum_with_slopes(term, shape, hyperbola_rule(shape.time))


def _origin(p: Transport, over_s: bool) -> tuple[Origin, Array]:
    """Return the origin, and where it has moved. A step's moves only once its mean has passed."""
    if p.rate is None:
        return p.at_zero(), jnp.zeros_like(p.t, bool)
    edge = p.at_singularity()
    moved = edge.depth * p.t > _EXPONENTIAL
    if over_s:
        moved &= abs(p.v) * p.t > p.x * (p.linear + p.alpha * p.weight * p.rate ** (p.alpha - 1))
    return Origin(*(jnp.where(moved, *pair) for pair in zip(edge, p.at_zero(), strict=True))), moved


def _inverse(p: Transport, over_s: bool, resident: bool) -> tuple[Array, Tangent, Array, Array]:
    """Return the integral, the tangent, where that was taken out, and where the origin moved."""
    origin, moved = _origin(p, over_s)
    log_h, found = _saddle(p, origin, moved & over_s)
    shape, memory = _shape(p, origin, log_h)
    level = memory.s * p.t - p.attenuation(memory.psi)
    log_size = level if over_s else level + log_h
    visible = found & (log_size > math.log(jnp.finfo(level.dtype).tiny))
    tail = visible & (shape.curvature < _TAIL_CURVATURE) & (moved | (level > _TAIL_LEVEL))
    # Where the result underflows, a shape with a constant F stands in.
    shape = _Shape(*(jnp.where(visible, *pair) for pair in zip(shape, _CONSTANT, strict=True)))
    sharpness = 1 + shape.curvature / 2 + jnp.where(moved & over_s, shape.pole**-2, 0)
    shape = shape._replace(
        opening=opening_for(sharpness),
        in_tail=lax.stop_gradient(tail.astype(level.dtype)),
    )
    size = jnp.where(visible, jnp.exp(jnp.where(visible, log_size, 0)), 0)
    size *= 2 * p.v / (p.v + p.root(memory.psi)) if resident else 1
    integral = size * _integral(shape, over_s, resident)
    return integral, Tangent.of(p, memory, tail), tail, moved


def density(p: Transport, resident: bool) -> Array:
    """Return the inverse of F / F(0)."""
    integral, tangent, _, _ = _inverse(p, False, resident)
    return integral + tangent.density(resident)


def distribution(p: Transport, resident: bool) -> tuple[Array, Array]:
    """Return the inverse of F / (s F(0)), and 1 less that, each with its relative accuracy."""
    integral, tangent, tail, moved = _inverse(p, True, resident)
    rising, lost = tangent.rest(resident)
    rest, late = rising + jnp.where(moved, 0, lost) - integral, tail | moved
    return jnp.where(late, 1 - rest, integral), jnp.where(late, rest, 1 - integral)
