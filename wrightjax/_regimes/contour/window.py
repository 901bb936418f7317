"""The stretch of the contour on which the integrand matters, found from a few probes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import reused, settled
from wrightjax._mathematics import Planar, cos_pi, primal_exp, primal_log
from wrightjax._regimes.contour.curve import Curve, Phi, ProbeRange
from wrightjax._regimes.integrand import depth_of_floor

_PROBES = 16  # on each side of t = 0; they crowd round the saddle and thin out geometrically
_CROWDING = 3.0  # the distance from the saddle, in widths of its peak, at which they start to thin


class Window(NamedTuple):
    """The ends in t; the highest probe, as X + i Y; and whether the integrand ends within."""

    low: Array
    high: Array
    anchor: Planar
    closed: Array


def _probes(marks: ProbeRange, symmetric: bool) -> Array:
    """Return the values of t at which Re phi is sampled."""
    scale = _CROWDING * marks.width
    ends = jnp.stack([marks.centre, marks.end - marks.centre]) / scale
    before, after = reused(primal_log(ends + jnp.sqrt(1 + ends * ends)))[..., None]
    shares = np.linspace(0, 1, _PROBES, dtype=scale.dtype)[None]
    sides = np.ones_like(shares)
    if not symmetric:
        shares = np.hstack([shares[:, ::-1], shares]) * (1 - 0.5 / _PROBES) + 0.5 / _PROBES
        sides = np.hstack([-sides, sides])
    e = primal_exp(shares * (before + after) - before)
    return reused(sides * abs(marks.centre[:, None] + scale[:, None] * (e - 1 / e) / 2))


def _level(phi: Phi, w: Planar, symmetric: bool) -> Array:
    """Return Re phi(w) = Re(exp(w) + B + c w), where B = z exp(-a w)."""
    log_B = phi.log_z - w * phi.a
    # For a > 1, B turns too fast for the probes. Past its first valley they see its envelope.
    angle_z = abs(phi.log_z.imag) if symmetric else phi.log_z.imag
    turned = abs(angle_z - phi.a * w.imag) * (1 / math.pi)
    is_past = (phi.a > 1) & (turned > 1) & (abs(phi.a * w.imag) > math.pi)
    real_B = primal_exp(log_B.real) * jnp.where(is_past, 1, cos_pi(turned))
    return settled(primal_exp(w.real) * cos_pi(w.imag * (1 / math.pi)) + real_B + (phi.c * w).real)


def _neighbours(x: Array) -> tuple[Array, Array]:
    """Return each probe's left and right neighbour, or itself at an end."""
    index = np.arange(x.shape[1])[None]
    left, right = (lax.pad(x, np.zeros((), x.dtype), [(0, 0, 0), (n, -n, 0)]) for n in (1, -1))
    return jnp.where(index == 0, x, left), jnp.where(index == index.max(), x, right)


def _excess(level: Array) -> Array:
    """Return log((1 + fall) / (1 + depth)), which is negative where the integrand matters.

    Interpolating this logarithm errs outwards, for a Gaussian and a DE tail alike.
    """
    fall = level.max(axis=-1, keepdims=True) - level
    # The top of a lesser peak may stand above its highest probe.
    left, right = _neighbours(fall)
    is_peak = (fall < left) & (fall < right)
    fall = jnp.where(is_peak, jnp.maximum(2 * fall - (left + right) / 2, 0), fall)
    return reused(primal_log((fall + 1) * (1 / (depth_of_floor(level) + 1))))


def _reaches(t: Array, excess: Array) -> list[Array]:
    """Return how far the integrand matters from each probe: -t to the left, and t to the right."""
    reaches = []
    for sign, other, there in zip((-1, 1), _neighbours(excess), _neighbours(t), strict=True):
        share = jnp.where(other > 0, excess / (excess - other), 1)
        reaches.append(jnp.where(excess < 0, sign * (t + share * (there - t)), -jnp.inf))
    return reaches


def find_window(phi: Phi, curve: Curve, marks: ProbeRange, symmetric: bool) -> Window:
    """Probe Re phi along the contour. If `symmetric`, only t >= 0 counts."""
    t = _probes(marks, symmetric)
    phi, curve = jax.tree.map(lambda x: x[:, None], (phi, curve))
    place = curve.at(t)[0]
    level = _level(phi, place + curve.x0, symmetric)
    excess, is_highest = _excess(level), level == level.max(axis=-1, keepdims=True)
    highest = [jnp.where(is_highest, x, -jnp.inf) for x in (place.real, place.imag)]
    leftwards, high, X, Y = reused(jnp.stack([*_reaches(t, excess), *highest])).max(axis=-1)
    low = jnp.where(symmetric & (excess[:, 0] < 0), 0, -leftwards)
    closed = (excess[:, -1] > 0) & (symmetric | (excess[:, 0] > 0))
    return Window(low, high, Planar(X, Y), closed)
