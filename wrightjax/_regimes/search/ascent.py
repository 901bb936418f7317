"""Which saddles the contour crosses.

Re phi has a hill, a sector in which it grows without bound, at Re w = +infinity, |Im w| < pi / 2.
The contour goes round it. A saddle
lies on the contour if one of its two paths of steepest ascent climbs that hill. The paths are
followed roughly: a saddle is in doubt only when it lies just behind a higher one, and then the
contour encloses it either way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import in_one_kernel, iterate, settled
from wrightjax._mathematics import eps_of, magnitude, modulus, times_real
from wrightjax._regimes.search.derivatives import SaddleEquation, phi_derivatives, trusted_step

CLEARANCE = 1.0
"""How far above a saddle, in phi, the contour passes. Cancellation costs exp(CLEARANCE)."""
_MAX_STEPS = 128
_IRRELEVANT_RISE = 60.0  # a saddle this far below another adds nothing to the sum
_STALLED = 1e-3  # passing this near a saddle, as a share of the rise, is well inside its parabola
_MERGED = 1e-3  # closer saddles count as one: the search may have found the same one twice
_ASCENDING, _ARRIVED, _LOST = 0.0, 1.0, 2.0


class _AscentPath(NamedTuple):
    d: Array  # the way gone from the saddle
    rise: Array
    status: Array


def _direction(x: Array) -> Array:
    """Return the unit number whose product with x is positive."""
    return times_real(x.conj(), 1 / modulus(x))


def _ascent_angles(third: Array, w: Array) -> Array:
    """Return the two of a double saddle's three uphill angles that point most towards the hill."""
    towards, period = -jnp.arctan(w.imag / 2), 2 * math.pi / 3
    miss = (towards + jnp.arctan2(third.imag, third.real) / 3) / period
    miss = settled(miss - jnp.round(miss))
    return towards - period * jnp.stack(
        [miss, miss - jnp.where(miss > 0, 1, -1).astype(miss.dtype)]
    )


def _first_steps(here: SaddleEquation, saddles: Array) -> tuple[Array, Array, Array, _AscentPath]:
    """Return for each saddle the scale of phi', 1 on that scale, first offsets and two paths."""
    a, size = here.a, here.log_size(saddles)
    A, aB, c = here.terms(saddles, size)
    _, second, third = phi_derivatives(a, A, aB, c)
    length = trusted_step(a, (second, third, A + times_real(aB, -(a**3))), A, times_real(aB, a))
    noise = jnp.minimum(jnp.sqrt(100 * eps_of(a) / magnitude(third)), 0.03 / (1 + abs(a)))
    near = jnp.maximum(noise, _MERGED / (1 + abs(a)))
    merged = settled(near * magnitude(third) - magnitude(second)) > 0
    angle = -0.5 * jnp.arctan2(second.imag, second.real)
    angles = jnp.where(merged, _ascent_angles(third, saddles), jnp.stack([angle, angle + math.pi]))
    length = jnp.where(merged, 4 * near, jnp.maximum(0.4 * length, math.sqrt(eps_of(a))))
    unit = jnp.maximum(jnp.exp(-size), jnp.finfo(a.dtype).tiny)
    curvature = jnp.where(merged, near * modulus(third), modulus(second))
    uphill = lax.complex(jnp.cos(angles), jnp.sin(angles))
    offset = times_real(uphill, jnp.minimum(length, jnp.sqrt(2 * CLEARANCE * unit / curvature)))
    status = jnp.where(curvature > 0, _ASCENDING, _LOST).astype(a.dtype)
    return (
        size,
        unit,
        offset,
        _AscentPath(times_real(uphill, length), curvature * length**2 / 2, status),
    )


def _status(a: Array, w: Array, terms: Sequence[Array], state: _AscentPath, unit: Array) -> Array:
    """Tell from the terms of phi' at w whether a path has reached a hill, and which."""
    (A, aB, c), (slope, bend, _) = terms, phi_derivatives(a, *terms)
    size_A, size_B, size_c, steepness = (magnitude(x) for x in (A, aB, c, slope))
    on_A_hill = (state.rise > CLEARANCE * unit) & (A.real > 3 * (size_B + size_c))
    # For a < 0 the ridge of B leads on to the nearest hill of A, which may be very far.
    on_B_ridge = (
        (a < 0)
        & (state.rise > _IRRELEVANT_RISE * unit)
        & (slope.real > 4 * size_c + 3 * abs(slope.imag))
        & (magnitude(bend) < 1.5 * steepness)
    )
    lost = (a > 0) & (aB.real < -3 * (size_A + size_c))
    lost |= (c.real < -3 * (size_A + size_B)) | ~(steepness < jnp.inf)
    # A path that runs into a higher saddle comes from one hidden behind it.
    lost |= steepness * steepness < _STALLED * state.rise * magnitude(bend)
    lost |= state.status[::-1] == _ARRIVED
    # Near a = -1 a ridge runs close to Im w = pi. The argument of a B / A tells on which side.
    side = w.imag * (aB * A.conj()).imag
    ambiguous = (abs(abs(w.imag) - math.pi) < 0.5) & (side != 0) & ~on_A_hill
    reached = jnp.where(jnp.where(ambiguous, side < 0, abs(w.imag) < math.pi), _ARRIVED, _LOST)
    status = jnp.where(on_A_hill | on_B_ridge, reached, jnp.where(lost, _LOST, _ASCENDING))
    return status.astype(a.dtype)


def _ascent_step(
    here: SaddleEquation, saddles: Array, size: Array, unit: Array, state: _AscentPath
) -> _AscentPath:
    """Take one step uphill, by the midpoint rule."""
    a, w, climbing = here.a, saddles + state.d, state.status == _ASCENDING
    A, aB, c = here.terms(w, size)
    slope, bend, twist = phi_derivatives(a, A, aB, c)
    length = 0.5 * trusted_step(a, (slope, bend, twist), A, aB)
    midway = slope + bend * times_real(_direction(slope), length / 2)
    step, status = in_one_kernel((
        jnp.where(climbing, times_real(_direction(midway), length), 0),
        jnp.where(climbing, _status(a, w, (A, aB, c), state, unit), state.status),
    ))  # fmt: skip
    return _AscentPath(
        state.d + step, state.rise + (step * (slope + 0.5 * bend * step)).real, status
    )


def ascend(here: SaddleEquation, saddles: Array) -> tuple[Array, Array]:
    """Return whether the contour crosses each saddle, and the way from the saddle up to it."""
    size, unit, offset, start = _first_steps(here, saddles)

    def climb(state: _AscentPath, offset: Array) -> tuple[_AscentPath, Array]:
        offset = jnp.where(state.rise < 1.5 * CLEARANCE * unit, state.d, offset)
        return _ascent_step(here, saddles, size, unit, state), offset

    end, offset = iterate(
        climb, start, offset, lambda state: state.status == _ASCENDING, _MAX_STEPS
    )
    first, second = end.status == _ARRIVED
    return first | second, jnp.where(first, offset[0], offset[1])
