"""The integral from just above one saddle down to where the integrand is negligible.

The map w -> phi takes the hill that the contour goes round to a plane, slit leftwards from the
value of phi at each saddle. There the contour is simple: the envelope of one parabola round each
slit. A leg follows its preimage in short chords. The integrand is entire, so the chords need not
lie on it exactly, and each gets the same Gauss-Legendre rule.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import in_one_kernel, iterate
from wrightjax._mathematics import Orders, divide, is_double, modulus, times_real
from wrightjax._regimes.integrand import weighted
from wrightjax._regimes.search.ascent import CLEARANCE
from wrightjax._regimes.search.derivatives import phi_derivatives, trusted_step

# A chord spans at most this share of the distance to the nearest slit, and of the length over
# which phi' changes. The node counts integrate such a chord to rounding error.
_SLIT_SHARE, _SLOPE_SHARE = 0.75, 0.7
_NODES_DOUBLE, _NODES_SINGLE = 12, 7
_MAX_CHORDS = 160
RUNNING, DONE, FAILED = 0.0, 1.0, 2.0


class Neighbourhood(NamedTuple):
    """A saddle and the integrand round it. Values of phi are relative to the saddle."""

    a: Array
    b: Array
    c: Array  # the c that steers, which may differ from 1 - b
    w: Array
    A: Array
    B: Array
    growth: Array  # exp(-a w), scaled as `weighted` wants it
    log_factor: Array  # the logarithm of the scaled integrand at the saddle
    floor: Array  # the level of Re phi at which a leg ends
    axis: Array  # Im phi on the real axis, where a symmetric contour ends; else -inf
    by_parts: Array  # where to use W = b W(a, b + 1) + a z W(a, a + b + 1)
    laplace_width: Array  # the integral of exp(phi) for a peak so sharp that it is Gaussian; else 0

    def at(self, d: Array) -> tuple[Array, Array, Array]:
        """Return phi at w + d, and the factors by which A and B grow over d."""
        first, second = lax.optimization_barrier(jnp.expm1(jnp.stack([d, times_real(d, -self.a)])))
        return self.A * first + self.B * second + self.c * d, first + 1, second + 1

    def integrand(self, d: Array, orders: Orders) -> list[Array]:
        """Return the integrand of each order at w + d."""
        phi, growth_A, growth_B = self.at(d)
        value = jnp.exp(self.log_factor + phi + (1 - self.b - self.c) * d)
        B, rows = self.B * growth_B, []
        for i, j, k in orders:
            row = weighted(value, (i, j, k), self.w + d, B, self.growth * growth_B)
            if i + j == 0:
                factor = divide(self.b + times_real(B + k, self.a), self.A * growth_A)
                row = row * jnp.where(self.by_parts, factor, 1)
            rows.append(row)
        return rows


class Legs(NamedTuple):
    """The two legs, downwards then upwards, as they advance."""

    d: Array
    phase: Array
    status: Array


def _move(
    course: Neighbourhood, tips: Array, phi: Array, trusted: Array, heading: Array
) -> tuple[Array, Array, Array]:
    """Return the next change of phi along the envelope, its reach, and where it meets the axis."""
    apart = phi - tips
    beside_slit_ahead = (apart.real < 0) & (heading * apart.imag < 0)
    distance = jnp.where(beside_slit_ahead, abs(apart.imag), modulus(apart)).min(axis=0)
    reach = jnp.minimum(_SLIT_SHARE * distance, _SLOPE_SHARE * trusted)
    # The root is the share of a step along a parabola that goes across its axis.
    across = heading * reach * jnp.sqrt(CLEARANCE / jnp.maximum(distance, CLEARANCE))
    reach, across = in_one_kernel((reach, across))
    level = (tips.real + CLEARANCE - (apart.imag + across) ** 2 / (4 * CLEARANCE)).max(axis=0)
    move = lax.complex(level - phi.real, across)
    lands = (heading < 0) & (phi.imag + across <= course.axis)
    landing = lax.complex(jnp.zeros_like(level), course.axis - phi.imag)
    return (
        jnp.where(lands, landing, times_real(move, jnp.minimum(1, reach / modulus(move)))),
        reach,
        lands,
    )


def _local_shape(course: Neighbourhood, d: Array) -> tuple[Array, Array, Array, Array]:
    """Return phi, two derivatives, and the change of phi over which the first holds."""
    phi, growth_A, growth_B = course.at(d)
    A, aB = course.A * growth_A, times_real(course.B * growth_B, -course.a)
    derivatives = phi_derivatives(course.a, A, aB, course.c)
    trusted = modulus(derivatives[0]) * trusted_step(course.a, derivatives, A, aB)
    return in_one_kernel((phi, *derivatives[:2], trusted))


def _next_chord(
    course: Neighbourhood, tips: Array, legs: Legs, heading: Array
) -> tuple[Array, ...]:
    """Return the chord from where the legs stand, Im phi there, and their status after it."""
    phi, slope, bend, trusted = _local_shape(course, legs.d)
    move, reach, lands = _move(course, tips, phi, trusted, heading)
    chord = in_one_kernel(divide(move * slope, slope * slope + 0.5 * move * bend))  # Halley's step
    miss = jnp.where(lands, (course.w + legs.d + chord).imag, 0)
    sound = jnp.isfinite(chord) & (abs(miss) * modulus(slope) <= reach)
    sharp = course.laplace_width != 0
    chord = jnp.where(sound, lax.complex(chord.real, chord.imag - miss), 0)
    chord = jnp.where(sharp, times_real(course.laplace_width, heading / 2), chord)
    status = jnp.where(sound, jnp.where(lands, DONE, RUNNING), FAILED).astype(miss.dtype)
    status = jnp.where(sharp | (phi.real < course.floor), DONE, status)
    walking = legs.status == RUNNING
    return in_one_kernel((
        jnp.where(walking & (sharp | (phi.real >= course.floor)), chord, 0),
        jnp.where(walking & ~sharp, jnp.where(lands, course.axis, phi.imag), legs.phase),
        jnp.where(walking, status, legs.status),
    ))  # fmt: skip


def integrate_legs(
    course: Neighbourhood, tips: Array, offset: Array, status: Array, orders: Orders
) -> tuple[Legs, Array]:
    """Integrate both ways from `offset` above the saddle, for the legs whose status is RUNNING.

    `tips` holds phi at the saddles still to be passed, one row each, and -inf for the others.
    """
    real = status.dtype
    count = _NODES_DOUBLE if is_double(status) else _NODES_SINGLE
    nodes, weights = np.polynomial.legendre.leggauss(count)

    def advance(legs: Legs, sums: Array) -> tuple[Legs, Array]:
        heading = jnp.asarray([[-1], [1]], real)
        chord, phase, status = _next_chord(course, tips[:, None], legs, heading)
        along = legs.d + times_real(chord, jnp.asarray((nodes + 1) / 2, real)[:, None, None])
        values = course.integrand(jnp.where(course.laplace_width == 0, along, 0), orders)
        means = times_real(jnp.stack(values), jnp.asarray(weights / 2, real)[:, None, None])
        pieces = jnp.where(chord == 0, 0, means * times_real(chord, heading))
        return Legs(legs.d + chord, phase, status), sums + pieces.sum(axis=(1, 2))

    start = Legs(offset, jnp.zeros_like(status), status)
    sums = jnp.stack([jnp.zeros_like(offset)] * len(orders))
    return iterate(advance, start, sums, lambda legs: legs.status == RUNNING, _MAX_CHORDS)
