"""The sum over the window, and the estimate of its error.

For the convergence of the rule, see Trefethen and Weideman (SIAM Review 56, 2014).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import reused, settled
from wrightjax._driver import Attempt, Points, Task, first_index, namespace, pooled
from wrightjax._mathematics import (
    Orders,
    Planar,
    Scaled,
    eps_of,
    expm1_of_parts,
    is_double,
    magnitude,
    primal_exp,
    primal_expm1,
    primal_log,
    sin_pi,
)
from wrightjax._regimes.contour.curve import Curve, Phi, plan
from wrightjax._regimes.contour.window import Window, find_window
from wrightjax._regimes.domain import in_main_domain
from wrightjax._regimes.integrand import node_sums, parts_factors, weight_exponents, weighted
from wrightjax._regimes.phase import exponentials, without_turns

T = TypeVar("T")

_NODES_DOUBLE, _NODES_SINGLE = 56, 32  # for one element and one sign of t
# The alternating sum is the error of a rule with half the nodes, and may be this power of eps.
# Doubling the nodes squares the error on the parabola. With two slopes it gains less, and so
# it does where a is so large that B oscillates along the contour.
_OSCILLATING_A = 3.0
_HALF_RULE_POWER, _HALF_RULE_POWER_SLOPED = 0.5, 0.65
_FASTEST_TURN = 4.0  # radians from node to node, beyond which a term counts wholly as error
_MAX_CANCELLATION = 12.0  # keeps the rounding error under 16 units
# Rounding b may explain only so much of an error: beside a pole of Gamma the series does better.
_MAX_SENSITIVITY_TO_B = 2.0
_BY_PARTS = 0.5  # (|b| + |a B|) / |A|, below which integration by parts has the less cancellation
_MAX_NOISE = 1e3  # roundings of the local amplitude, which bounds the error of the slopes
_NOISE = 0.1  # roundings of a term, for each unit of size in the parts of its exponent
# Within these limits the probes see every peak, as sweeps against the search confirm.
_MAX_A, _MAX_RADIUS_POWER = 6.0, 0.55  # the radius of the saddle is below eps**-power
_MAX_B, _MAX_SKEWED_B = 1e4, 30.0  # the second is for negative or complex b


def probes_suffice(a: Points, b: Points, z: Points) -> Points:
    """Tell where the probes can be relied on."""
    xp = namespace(a)
    largest_b = _MAX_SKEWED_B if xp.iscomplexobj(z) else xp.where(b > 0, _MAX_B, _MAX_SKEWED_B)
    furthest = xp.exp((1 + a) * (-_MAX_RADIUS_POWER * math.log(eps_of(a))))
    # Past a = -1/2 a saddle that far out is hidden, or else belongs to the arc and ray.
    near = (abs(a) * abs(z) < furthest) | ((a < -0.5) & (abs(z) < 1e4))
    return in_main_domain(a, b, z) & (a < _MAX_A) & (abs(b) < largest_b) & near


def suits(a: Points, b: Points, z: Points) -> Points:
    """Like `probes_suffice`. At z = 0 other regimes do better."""
    return probes_suffice(a, b, z) & (z != 0)


class _ReferencePoint(NamedTuple):
    """The highest probe, from which the integrand is measured."""

    w: Planar
    A: Planar
    B: Planar
    level: Array  # Re phi
    turn: Planar  # exp(i Im phi)
    growth_turn: Planar  # exp(-i a Im w)


class _Nodes(NamedTuple):
    """The midpoint rule on the window. An element has its share of a point's nodes."""

    step: Array
    first: Array  # the index of that share's first node
    d: Planar  # w less the anchor, by element and node
    direction: Planar  # dw/dt
    outermost: Array


class _Samples(NamedTuple):
    """The integrand at the nodes, over its size at the anchor."""

    value: Planar  # exp(phi) dw / (i dt)
    w: Planar
    A: Planar
    B: Planar
    growth: Planar  # exp(-a w), as `weighted` wants it
    noise: Array  # the rounding error of `value`, in units of eps


class _Sums(NamedTuple):
    """The integrals, and what is known of their error."""

    by_order: Array
    z_slope: Array  # z dW/dz
    b_slope: Array  # -dW/db
    half_rule: Array  # the error of the rule with half the nodes
    rounding: Array  # in units of eps
    amplitude: Array  # of the oscillation that W is a part of


def _by_node(tree: T) -> T:
    return jax.tree.map(lambda x: x[:, None], tree)


def _phi(a: Array, b: Array, z: Array) -> Phi:
    angle = jnp.angle(z) if jnp.iscomplexobj(z) else jnp.where(z < 0, math.pi, 0).astype(a.dtype)
    return Phi(a, Planar.of(1 - b), Planar(reused(primal_log(abs(z))), reused(angle)))


def _reference_point(phi: Phi, z: Array, curve: Curve, window: Window) -> _ReferencePoint:
    """Evaluate phi there, with the extra digits that its phase needs."""
    w = Planar(settled(window.anchor.real + curve.x0), window.anchor.imag)
    head, tail = exponentials(phi.a, z, w)
    linear, heads = phi.c * w, without_turns(head.imag)
    phase = heads[0] + heads[1] + (tail.imag[0] + tail.imag[1] + linear.imag)
    half_turns = jnp.stack([phase, -phi.a * w.imag]) * (1 / math.pi)
    waves = Planar(*reused(sin_pi(jnp.stack([0.5 - half_turns, half_turns]))))
    level = (head.real[0] + head.real[1]) + (tail.real[0] + tail.real[1] + linear.real)
    return _ReferencePoint(w, (head + tail)[0], (head + tail)[1], level, waves[0], waves[1])


def _place_nodes(curve: Curve, window: Window, count: int, copies: Array | int) -> _Nodes:
    """Return the nodes of the midpoint rule on the window."""
    kind = window.low.dtype
    total = count * jnp.asarray(copies, kind)
    first = first_index(window.low, copies, count).astype(kind)
    step = (window.high - window.low) / total
    n = first[:, None] + np.arange(0.5, count, dtype=kind)[None]
    curve, window = _by_node((curve, window))
    place, direction = curve.at(window.low + step[:, None] * n)
    d = Planar(place.real - window.anchor.real, settled(place.imag - window.anchor.imag))
    return _Nodes(step, first, d, direction, (n > total - 1) | ((n < 1) & (window.low != 0)))


def _changes(a: Array, d: Planar) -> Planar:
    """Return the rows exp(d) - 1 and exp(-a d) - 1."""
    rates = jnp.stack([jnp.ones_like(a), -a])
    grown = reused(primal_expm1(rates * d.real[None]))
    return expm1_of_parts(
        grown, *reused(sin_pi(jnp.stack([rates / 2, rates]) * (d.imag * (1 / math.pi))))
    )


def _noise(parts: Sequence[Planar], slope: Planar, nodes: _Nodes) -> Array:
    """Return the roundings of each term. One at an end, or not resolved, is wholly an error."""
    turn_rate, eps = (slope * nodes.direction).imag * nodes.step[:, None], eps_of(nodes.step)
    roundings = 1 + _NOISE * sum(part.norm() for part in parts)
    unresolved = nodes.outermost | (abs(turn_rate) > _FASTEST_TURN)
    return jnp.where(unresolved, _MAX_CANCELLATION / (2 * eps), roundings)


def _sample(phi: Phi, anchor: _ReferencePoint, nodes: _Nodes) -> _Samples:
    """phi changes by A (exp(d) - 1) + B (exp(-a d) - 1) + c d."""
    (phi, anchor), direction = _by_node((phi, anchor)), nodes.direction
    change = _changes(phi.a, nodes.d)
    parts = anchor.A * change[0], anchor.B * change[1], phi.c * nodes.d
    exponent, A, B = parts[0] + parts[1] + parts[2], anchor.A + parts[0], anchor.B + parts[1]
    size, phase = reused(primal_exp(exponent.real)), reused(exponent.imag * (1 / math.pi))
    wave = Planar(*reused(sin_pi(phase[None] + np.array([[[0.5]], [[0]]], phase.dtype))))
    value = (wave * anchor.turn * Planar(direction.imag, -direction.real) * size).map(reused)
    noise = size * direction.norm() * _noise(parts, A - B * phi.a + phi.c, nodes)
    return _Samples(value, anchor.w + nodes.d, A, B, (change[1] + 1) * anchor.growth_turn, noise)


def _alternating_sums(value: Planar, first: Array) -> list[Array]:
    """On half a symmetric contour, only these parts of them are the half rule's error."""
    count = value.real.shape[-1]
    signs, own = np.resize([1, -1], count), np.arange(0.5, count)
    moment = node_sums(value.real, signs * own) + first * node_sums(value.real, signs)
    return [node_sums(value.imag, signs), moment * (4 / count)]


def _by_parts(
    a: Array, b: Array, z: Array, anchor: _ReferencePoint, samples: _Samples, orders: Orders
) -> tuple[list[Planar], Array, Array]:
    """Integrate by parts where that makes the terms smaller, for real arguments.

    Return the integrand of each order, the noise of the first, and the powers of 2 left out.
    """
    chosen = settled((abs(b) + abs(a) * anchor.B.norm()) / anchor.A.norm()) < _BY_PARTS
    B = z * primal_exp(-a * anchor.w.real)
    constants, multiples, twos = parts_factors(a, b, B, chosen, orders)
    one = jnp.ones_like(samples.noise)
    over_A = Planar.where(chosen[:, None], Planar(one, 0 * one) / samples.A, 1.0)
    factors = [
        None
        if any(order[:2])
        else (samples.growth * multiple[:, None] + constant[:, None]) * over_A
        for order, constant, multiple in zip(orders, constants, multiples, strict=True)
    ]
    values = [samples.value if x is None else samples.value * x for x in factors]
    assert factors[0] is not None  # the first order is the value
    return values, samples.noise * factors[0].norm(), twos


def _integrate(
    samples: _Samples, values: Sequence[Planar], nodes: _Nodes, task: Task, symmetric: bool
) -> _Sums:
    """Add up over the nodes, and over the elements that share a point, all in one array.

    `values` is the integrand of each order, before its weight.
    """
    value, (_, w, _, B, growth, noise) = values[0], samples
    terms = [
        weighted(*pair, w, B, growth) for pair in zip(values[1:], task.orders[1:], strict=True)
    ]
    terms = [value, *(term.map(reused) for term in (*terms, value * B, value * w))]
    checks = [
        *_alternating_sums(value, nodes.first),
        node_sums(reused(noise)),
        node_sums(value.imag),
    ]
    parts = [x.real for x in terms] + ([] if symmetric else [x.imag for x in terms])
    rows = pooled(jnp.add, reused(jnp.stack([*checks, *map(node_sums, parts)])), task.copies)
    rows = reused(rows * (nodes.step / ((1 if symmetric else 2) * math.pi)))
    (swing, moment, rounding, across), integrals = jnp.split(rows, [len(checks)])
    *by_order, z_slope, b_slope = integrals if symmetric else lax.complex(*jnp.split(integrals, 2))
    amplitude = magnitude(by_order[0]) + abs(across)
    return _Sums(
        jnp.stack(by_order), z_slope, b_slope, abs(swing) + abs(moment), rounding, amplitude
    )


def _is_accurate(sums: _Sums, b: Array, sloped: Array) -> Array:
    """Tell where the rule has converged, and cancellation costs no more than the arguments do."""
    eps, sensitivity = eps_of(sums.rounding), magnitude(sums.by_order[0]) + magnitude(sums.z_slope)
    sensitivity += jnp.minimum(
        magnitude(b) * magnitude(sums.b_slope), _MAX_SENSITIVITY_TO_B * sensitivity
    )
    tolerance = jnp.where(sloped, eps**_HALF_RULE_POWER_SLOPED, eps**_HALF_RULE_POWER)
    converged = sums.half_rule < tolerance * sums.rounding
    quiet = ~sloped | (sums.rounding < _MAX_NOISE * sums.amplitude)
    return converged & quiet & (sums.rounding < _MAX_CANCELLATION * sensitivity)


def method(a: Array, b: Array, z: Array, task: Task, by_parts: bool = False) -> Attempt:
    """Integrate with the midpoint rule, whose nodes the copies of a point divide among them.

    With `by_parts` it serves a small b and a z too, and so needs no other regime there.
    """
    symmetric, phi = not jnp.iscomplexobj(z), _phi(a, b, z)
    count = (_NODES_DOUBLE if is_double(a) else _NODES_SINGLE) * (1 if symmetric else 2)
    curve, marks = plan(phi, symmetric)
    window = find_window(phi, curve, marks, symmetric)
    anchor = _reference_point(phi, z, curve, window)
    nodes = _place_nodes(curve, window, count, task.copies)
    samples, exponents = (
        _sample(phi, anchor, nodes),
        weight_exponents(task.orders, a, anchor.w.real),
    )
    values = [samples.value] * len(task.orders)
    if by_parts:
        values, noise, twos = _by_parts(a, b, z, anchor, samples, task.orders)
        samples, exponents = samples._replace(noise=noise), exponents + twos
    sums = _integrate(samples, values, nodes, task, symmetric)
    ends_in_window = window.closed & (abs(anchor.A) < eps_of(a) ** -_MAX_RADIUS_POWER)
    good = ends_in_window & _is_accurate(sums, b, (curve.s != 0) | (a > _OSCILLATING_A))
    return Attempt(Scaled(anchor.level, sums.by_order, exponents), good, good)
