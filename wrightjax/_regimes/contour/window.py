"""The stretch of the contour on which the integrand matters, found from a few probes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import reused, settled
from wrightjax._mathematics import Planar, cos_pi, exp, log
from wrightjax._regimes.contour.curve import Curve, Landmarks, Phi
from wrightjax._regimes.integrand import depth_of_floor

_PROBES = 16  # on each side of t = 0; they crowd round the saddle and thin out geometrically
_CROWDING = 3.0  # the distance from the saddle, in widths of its peak, at which they start to thin


class Window(NamedTuple):
    """The ends in t; the highest probe, as X + i Y; and whether the integrand ends in sight."""

    low: Array
    high: Array
    anchor: Planar
    closed: Array


def _probes(marks: Landmarks, symmetric: bool) -> Array:
    scale = _CROWDING * marks.width
    ends = jnp.stack([marks.centre, marks.end - marks.centre]) / scale
    before, after = reused(log(ends + jnp.sqrt(1 + ends * ends)))[..., None]
    shares = np.linspace(0, 1, _PROBES, dtype=scale.dtype)[None]
    sides = np.ones_like(shares)
    if not symmetric:
        shares = np.hstack([shares[:, ::-1], shares]) * (1 - 0.5 / _PROBES) + 0.5 / _PROBES
        sides = np.hstack([-sides, sides])
    e = exp(shares * (before + after) - before)
    return reused(sides * abs(marks.centre[:, None] + scale[:, None] * (e - 1 / e) / 2))


def find_window(phi: Phi, curve: Curve, marks: Landmarks, symmetric: bool) -> Window:
    """Probe Re phi along the contour. If `symmetric`, only t >= 0 counts."""
    t, depth = _probes(marks, symmetric), depth_of_floor(phi.a)
    phi, curve = jax.tree.map(lambda x: x[:, None], (phi, curve))
    place = curve.at(t)[0]
    w = place + curve.x0
    log_B = phi.log_z - w * phi.a
    # For a > 1, B turns too fast for the probes. Past its first valley they see its envelope.
    angle_z = abs(phi.log_z.imag) if symmetric else phi.log_z.imag
    turned = abs(angle_z - phi.a * w.imag) * (1 / math.pi)
    wave = jnp.where(
        (phi.a > 1) & (turned > 1) & (abs(phi.a * w.imag) > math.pi), 1, cos_pi(turned)
    )
    level = exp(w.real) * cos_pi(w.imag * (1 / math.pi)) + exp(log_B.real) * wave + (phi.c * w).real
    level = settled(level)
    fall = level.max(axis=-1, keepdims=True) - level

    def beside(x: Array) -> tuple[Array, Array]:
        index = np.arange(x.shape[1])[None]
        left, right = (lax.pad(x, np.zeros((), x.dtype), [(0, 0, 0), (n, -n, 0)]) for n in (1, -1))
        return jnp.where(index == 0, x, left), jnp.where(index == index.max(), x, right)

    # The summit of a lesser peak may stand above its highest probe.
    left, right = beside(fall)
    is_peak = (fall < left) & (fall < right)
    fall = jnp.where(is_peak, jnp.maximum(2 * fall - (left + right) / 2, 0), fall)
    # Interpolating the logarithm of the fall errs outwards, for a Gaussian and a DE tail alike.
    excess = reused(log((fall + 1) * (1 / (depth + 1))))
    candidates = []
    for sign, other, there in zip((-1, 1), beside(excess), beside(t), strict=True):
        share = jnp.where(other > 0, excess / (excess - other), 1)
        candidates.append(jnp.where(excess < 0, sign * (t + share * (there - t)), -jnp.inf))
    summit = level == level.max(axis=-1, keepdims=True)
    candidates += [jnp.where(summit, x, -jnp.inf) for x in (place.real, place.imag)]
    low, high, X, Y = reused(jnp.stack(candidates)).max(axis=-1)
    closed = (excess[:, -1] > 0) & (symmetric | (excess[:, 0] > 0))
    return Window(jnp.where(symmetric & (excess[:, 0] < 0), 0, -low), high, Planar(X, Y), closed)
