"""The sum over the window, and the checks by which it vouches for itself."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import materialised, shared
from wrightjax._mathematics import (
    Planar,
    Scaled,
    eps_of,
    exp,
    expm1,
    is_double,
    log,
    magnitude,
    sin_pi,
)
from wrightjax._regimes.contour.curve import Phi, plan
from wrightjax._regimes.contour.window import find_window
from wrightjax._regimes.integrand import node_sums, weight_exponents, weighted
from wrightjax._regimes.interface import (
    Attempt,
    Points,
    Task,
    first_index,
    in_main_domain,
    namespace,
    pooled,
)
from wrightjax._regimes.phase import exponentials, without_turns

_NODES_DOUBLE, _NODES_SINGLE = 56, 32  # for one element and one sign of t
# The alternating sum is the error of a rule with half the nodes, and may be this power of eps.
# Doubling the nodes squares the error on the parabola. With two slopes it gains less, and so
# it does where a is so large that B oscillates along the contour.
_WAVY = 3.0
_HALF_RULE_POWER, _HALF_RULE_POWER_SLOPED = 0.5, 0.65
_FASTEST_TURN = 4.0  # radians from node to node, beyond which a term counts wholly as error
_MAX_CANCELLATION = 12.0  # keeps the rounding error under 16 units
_B_EXCUSES = 2.0  # rounding b excuses only so much: beside a pole of Gamma the series does better
_MAX_NOISE = 1e3  # roundings of the local amplitude, which bounds the error of the slopes
_NOISE = 0.1  # roundings of a term, for each unit of size in the parts of its exponent
# Within these limits the probes see every peak, as sweeps against the search confirm.
_MAX_A, _MAX_RADIUS_POWER = 6.0, 0.55  # the radius of the saddle is below eps**-power
_MAX_B, _MAX_SKEWED_B = 1e4, 30.0  # the second is for negative or complex b


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where the probes can be relied on."""
    xp = namespace(a)
    largest_b = _MAX_SKEWED_B if xp.iscomplexobj(z) else xp.where(b > 0, _MAX_B, _MAX_SKEWED_B)
    furthest = xp.exp((1 + a) * (-_MAX_RADIUS_POWER * math.log(eps_of(a))))
    # Past a = -1/2 a saddle that far out is hidden, or else belongs to the arc and ray.
    near = (abs(a) * abs(z) < furthest) | ((a < -0.5) & (abs(z) < 1e4))
    return in_main_domain(a, b, z) & (a < _MAX_A) & (abs(b) < largest_b) & near & (z != 0)


def _at_anchor(phi: Phi, z: Array, w: Planar) -> tuple[Planar, Planar, Array, Planar, Planar]:
    """Return A, B, Re phi, exp(i Im phi) and exp(-i a Im w)."""
    head, tail = exponentials(phi.a, z, w)
    linear, heads = phi.c * w, without_turns(head.imag)
    phase = heads[0] + heads[1] + (tail.imag[0] + tail.imag[1] + linear.imag)
    half_turns = jnp.stack([phase, -phi.a * w.imag]) * (1 / math.pi)
    waves = Planar(*shared(sin_pi(jnp.stack([0.5 - half_turns, half_turns]))))
    level = (head.real[0] + head.real[1]) + (tail.real[0] + tail.real[1] + linear.real)
    return (head + tail)[0], (head + tail)[1], level, waves[0], waves[1]


def _changes(a: Array, d: Planar) -> tuple[Planar, Planar]:
    """Return exp(d) - 1 and exp(-a d) - 1."""
    rates = jnp.stack([jnp.ones_like(a), -a])
    grown = shared(expm1(rates * d.real[None]))
    half, whole = shared(sin_pi(jnp.stack([rates / 2, rates]) * (d.imag * (1 / math.pi))))
    both = Planar(grown - 2 * (grown + 1) * half * half, (grown + 1) * whole)
    return both[0], both[1]


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Integrate with the midpoint rule, whose nodes the copies of a point divide among them."""
    orders, symmetric, eps = task.orders, not jnp.iscomplexobj(z), eps_of(a)
    count = (_NODES_DOUBLE if is_double(a) else _NODES_SINGLE) * (1 if symmetric else 2)
    angle_z = jnp.where(z < 0, math.pi, 0).astype(a.dtype) if symmetric else jnp.angle(z)
    phi = Phi(a, Planar.of(1 - b), Planar(shared(log(abs(z))), shared(angle_z)))
    curve, marks = plan(phi, symmetric)
    window = find_window(phi, curve, marks, symmetric)
    anchor = Planar(materialised(window.anchor.real + curve.x0), window.anchor.imag)
    A, B, log_scale, turn, growth_turn = _at_anchor(phi, z, anchor)

    step = (window.high - window.low) / (count * jnp.asarray(task.copies, a.dtype))
    first, own = first_index(a, task.copies, count).astype(a.dtype), np.arange(count) + 0.5
    n = first[:, None] + own.astype(a.dtype)[None]
    wide = jax.tree.map(lambda x: x[:, None], (phi, curve, window, anchor, A, B, turn, growth_turn))
    phi, curve, ends, w, A, B, turn, growth_turn = wide
    place, direction = curve.at(ends.low + step[:, None] * n)
    d = Planar(place.real - ends.anchor.real, materialised(place.imag - ends.anchor.imag))
    change_A, change_B = _changes(phi.a, d)
    parts = A * change_A, B * change_B, phi.c * d
    exponent = parts[0] + parts[1] + parts[2]
    size, phase = shared(exp(exponent.real)), shared(exponent.imag * (1 / math.pi))
    waves = shared(sin_pi(phase[None] + np.array([[[0.5]], [[0]]], a.dtype)))
    value = Planar(waves[0], waves[1]) * turn * Planar(direction.imag, -direction.real) * size
    value = Planar(shared(value.real), shared(value.imag))

    w, B, growth = w + d, B + parts[1], (change_B + 1) * growth_turn
    terms = [weighted(value, order, w, B, growth) for order in orders[1:]] + [value * B, value * w]
    turn_rate = ((A + parts[0] - B * phi.a + phi.c) * direction).imag * step[:, None]
    outermost = (n > count * jnp.asarray(task.copies, a.dtype) - 1) | ((n < 1) & (ends.low != 0))
    roundings = 1 + _NOISE * sum(abs(x.real) + abs(x.imag) for x in parts)
    noise = jnp.where(
        outermost | (abs(turn_rate) > _FASTEST_TURN), _MAX_CANCELLATION / (2 * eps), roundings
    )
    signs = np.resize([1, -1], count)
    swings = [node_sums(x, signs) for x in (value.real, value.imag)]
    # On half a symmetric contour, only these parts of the alternating sums are the rule's error.
    rows = [swings[1], (node_sums(value.real, signs * own) + first * swings[0]) * (4 / count)]
    rows += [node_sums(shared(size * (abs(direction.real) + abs(direction.imag)) * noise))]
    rows += [
        node_sums(value.imag),
        node_sums(value.real),
        *(node_sums(shared(x.real)) for x in terms),
    ]
    rows += (
        [] if symmetric else [node_sums(value.imag), *(node_sums(shared(x.imag)) for x in terms)]
    )
    sums = pooled(jnp.add, shared(jnp.stack(rows)), task.copies)
    sums = shared(sums * (step / ((1 if symmetric else 2) * math.pi)))
    (alternating, moment, rounding, quadrature), sums = sums[:4], sums[4:]
    sums = sums if symmetric else lax.complex(*jnp.split(sums, 2))

    sensitivity = magnitude(sums[0]) + magnitude(sums[-2])
    sensitivity += jnp.minimum(magnitude(b) * magnitude(sums[-1]), _B_EXCUSES * sensitivity)
    sloped = (curve.s[:, 0] != 0) | (a > _WAVY)
    tolerance = jnp.where(sloped, eps**_HALF_RULE_POWER_SLOPED, eps**_HALF_RULE_POWER)
    converged = abs(alternating) + abs(moment) < tolerance * rounding
    good = window.closed & converged & (rounding < _MAX_CANCELLATION * sensitivity)
    good &= abs(A)[:, 0] < eps**-_MAX_RADIUS_POWER
    good &= ~sloped | (rounding < _MAX_NOISE * (magnitude(sums[0]) + abs(quadrature)))
    result = Scaled(log_scale, sums[:-2], weight_exponents(orders, a, anchor.real))
    return Attempt(result, good, good)
