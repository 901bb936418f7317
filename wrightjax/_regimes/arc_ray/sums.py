"""The sum over the arc and the ray, and the estimate of its error.

The contour is xi = eps (1 + i sinh t)**2, that is

    w = log eps + X + i Y,    X = 2 log cosh t,    Y = 2 atan(sinh t).

It leaves the real saddle along the arc |xi| = eps and turns into the ray Im w = pi. With the
corner rounded the integrand is analytic in t and falls double-exponentially, so the plain
trapezoidal rule is the DE rule. For real arguments the half t >= 0 is enough.

Where b and a z are both small, W is far smaller than its integrand. Integration by parts then
puts the small factor (b + a B) / A under the integral.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from wrightjax._backend import reused
from wrightjax._driver import Attempt, Points, Task, namespace
from wrightjax._mathematics import (
    Order,
    Orders,
    Planar,
    Scaled,
    cos_pi,
    primal_exp,
    sin_pi,
)
from wrightjax._regimes.arc_ray.nodes import Nodes, choose_nodes, exponent_at
from wrightjax._regimes.arc_ray.peak import Peak, Terms, locate_peak
from wrightjax._regimes.domain import in_main_domain
from wrightjax._regimes.integrand import (
    PartsFactors,
    node_sums,
    parts_factors,
    weight_exponents,
    weighted,
)

_MAX_SLOPE = 2.1  # phi' where the contour starts, in peak widths: just admits b = 0 at small z
_MAX_OPPOSITE_TERM = 0.3  # -a B / A, for a z < 0; at 1 / |a| or before, the saddle leaves the axis
_MAX_CANCELLATION = 32.0  # keeps the rounding error under 10 units
_NEAR_WAVE = -0.98  # the a below which that cancellation costs the slopes their digits
_FAR_TAIL, _LEAST_B_IN_TAIL = 1e6, -30.0  # a saddle of this radius is hardly moved by such a b


def _integrand(
    peak: Peak, nodes: Nodes, if_reused: Callable[[Array], Array]
) -> tuple[Planar, Planar]:
    """Return exp(phi) dw / (2 i dt), where dw/dt = 2 i exp(-i Y / 2); and exp(-a (X + i Y)) - 1."""
    terms = Terms(*(x[:, None] for x in peak.widened))
    phi, change = exponent_at(terms, nodes.u, nodes.X, nodes.Y, if_reused)
    size, half_turns = if_reused(primal_exp(phi.real)), (phi.imag - 0.5 * nodes.Y) * (1 / math.pi)
    return (Planar(cos_pi(half_turns), sin_pi(half_turns)) * size).map(if_reused), change


def _integrate(peak: Peak, nodes: Nodes, factors: PartsFactors, orders: Orders) -> Array:
    """Return the sum for each order, with the weights that differentiation brings."""
    value, change = _integrand(peak, nodes, reused if len(orders) > 1 else lambda x: x)
    # Over a widened peak, the weights of the derivatives must vary as little as over the true one.
    narrow = peak.widening[:, None]
    w, growth = Planar(nodes.X, nodes.Y) * narrow + peak.x[:, None], change * narrow + 1
    B = growth * (peak.B * peak.range_factor)[:, None]
    # Derivatives in a and b are not small, and get back the A by which integration by parts
    # divides.
    tilt = nodes.u * peak.by_parts[:, None]
    undone = (
        value * Planar(1 - tilt * tilt, 2 * tilt) * jnp.where(peak.by_parts, peak.A, 1)[:, None]
    )

    def term(order: Order, constant: Array, multiple: Array) -> Array:
        factor = (change + 1) * multiple[:, None] + constant[:, None]
        return weighted(undone if any(order[:2]) else value * factor, order, w, B, growth).real

    terms = jnp.stack([*map(term, orders, factors.constants, factors.multiples)])
    return node_sums(reused(terms)) * (nodes.step * (2 / math.pi))


def _only_saddle(peak: Peak) -> Array:
    """Tell where the contour passes near a saddle, and no other matters."""
    a, near = peak.widened.a, peak.widened.slope**2 < _MAX_SLOPE**2 * peak.widened.curvature
    # For a > 1 more saddles follow at intervals of 2 pi / a, each lower by about 20 A / a**2.
    return near & ((a < 3) | (2 * a * a < peak.A)) & (-a * peak.B < _MAX_OPPOSITE_TERM * peak.A)


def _cancels_little(peak: Peak, factors: PartsFactors, value: Array) -> Array:
    """Compare the sum with the peak's height times its width."""
    width = 1 / jnp.sqrt(
        jnp.maximum(2 * peak.widened.curvature - jnp.maximum(peak.widened.c, 0), 1)
    )
    mass = width * (abs(factors.constants[0]) + abs(factors.multiples[0]))
    return mass <= _MAX_CANCELLATION * abs(value)


def _acceptance(
    a: Array, b: Array, z: Array, sound: Array, cancels_little: Array
) -> tuple[Array, Array]:
    """Return where the result is usable, and where no later regime need try."""
    # For a < 0, W cancels beside its zeros and near a = -1, where rounding a costs as much.
    decaying, final = sound & (a < 0) & (z <= 0) & (b > -1), sound & cancels_little
    return final | decaying, final | (decaying & (b >= 0) & (a > _NEAR_WAVE))


def suits(a: Points, b: Points, z: Points) -> Points:
    """Rule out points whose saddle is far off the real axis."""
    pull = namespace(a).maximum(b - 1, 1)
    sharp = (a < 0) & (b > _LEAST_B_IN_TAIL) & (a * z > _FAR_TAIL ** (1 + a))
    return (
        in_main_domain(a, b, z)
        & ((b > -1) | sharp)
        & (-a * z < _MAX_OPPOSITE_TERM * pull ** (1 + a))
    )


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Integrate for real arguments."""
    peak = locate_peak(a, b, z)
    nodes, factors = (
        choose_nodes(peak.widened),
        parts_factors(a, b, peak.B, peak.by_parts, task.orders),
    )
    sums = _integrate(peak, nodes, factors, task.orders)
    result = Scaled(peak.log_scale, sums, weight_exponents(task.orders, a, peak.x) + factors.twos)
    sound = nodes.ends_well & _only_saddle(peak) & in_main_domain(a, b, z)
    return Attempt(result, *_acceptance(a, b, z, sound, _cancels_little(peak, factors, sums[0])))
