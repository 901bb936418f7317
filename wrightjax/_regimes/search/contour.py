"""The integral over a contour through every saddle that matters: the regime of last resort."""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import in_one_kernel, in_scalar_kernel, row_of, settled
from wrightjax._driver import Attempt, Task
from wrightjax._mathematics import (
    Orders,
    Planar,
    Scaled,
    as_complex,
    eps_of,
    magnitude,
    modulus,
    times_real,
)
from wrightjax._regimes.integrand import depth_of_floor, weight_exponents
from wrightjax._regimes.phase import exponentials
from wrightjax._regimes.search.ascent import ascend
from wrightjax._regimes.search.derivatives import SaddleEquation, phi_derivatives
from wrightjax._regimes.search.legs import DONE, RUNNING, Neighbourhood, integrate_legs
from wrightjax._regimes.search.saddles import WINDOW, find_saddles

_FLAT = 0.02  # a smaller |c| sends a saddle towards Re w = -infinity
_SMALL_A = 1e-3  # below it, heights are measured from z, whose rounding would swamp them
_BY_PARTS = 0.25  # below this |b| + |a z|, W is small against its integrand
_PHASE_LOST = 0.25  # radians of rounding error beyond which an oscillation has no sign


class _Saddles(NamedTuple):
    """The saddles, one row each. A, B and the height are divided by exp(excess), for range."""

    w: Array
    A: Array
    B: Array
    height: Array  # phi, less a constant
    excess: Array
    offset: Array  # the way up to the contour
    crossed: Array


def _saddle_equation(a: Array, b: Array, z: Array) -> SaddleEquation:
    """Return the saddle equation that decides the contour.

    A small c is replaced by one whose saddles are finite, and whose phi differs little from the
    true one around them. The integrand keeps the true c.
    """
    tiny = jnp.finfo(a.dtype).tiny
    log_az = jnp.log(jnp.maximum(abs(a), tiny)) + jnp.log(jnp.maximum(abs(z), tiny))
    span = jnp.where(a < 0, jnp.maximum(log_az - math.log(_FLAT / 2), 0) / -a, 0)
    least = _FLAT / (1 + jnp.minimum(span, 1e10))
    c = settled(jnp.where(magnitude(1 - b) < least, -least, 1 - b))
    log_c = lax.complex(jnp.log(abs(c)), jnp.angle(-c))
    angle_az = jnp.angle(jnp.where(a < 0, -z, z))
    return SaddleEquation(a, as_complex(c), log_c, lax.complex(log_az, angle_az))


def _find_saddles_and_paths(here: SaddleEquation, z: Array, symmetric: bool) -> _Saddles:
    """Return the saddles, with their heights and whether the contour crosses them."""
    w = find_saddles(here, symmetric)
    crossed, offset = ascend(here, w)
    excess = jnp.maximum(here.log_size(w) - 0.75 * math.log(jnp.finfo(z.dtype).max), 0)
    aw = times_real(w, here.a)
    logs = jnp.stack([w - excess, -0.5 * (aw + excess), as_complex(-excess)])
    A, half, shrink = lax.optimization_barrier(jnp.exp(logs))
    B = z * half * half
    from_z = jnp.where(abs(here.a) < _SMALL_A, z * shrink * jnp.expm1(-aw), B)
    return _Saddles(w, A, B, A + from_z + here.c * shrink * w, excess, offset, crossed)


def _highest(saddles: _Saddles, among: Array) -> _Saddles:
    return row_of(saddles, jnp.argmax(jnp.where(among, saddles.height.real, -jnp.inf), axis=0))


def _neighbourhood(
    symmetric: bool, here: SaddleEquation, b: Array, top: _Saddles, saddle: _Saddles
) -> Neighbourhood:
    a, eps = here.a, eps_of(here.a)
    _, bend, twist = phi_derivatives(a, saddle.A, times_real(saddle.B, -a), here.c)
    curvature, skew = magnitude(bend), magnitude(twist)
    # Laplace's formula is exact to rounding for a peak this sharp.
    sharp = curvature * jnp.minimum(curvature / skew, 1) ** 2 > eps**-0.77
    direction = times_real(saddle.offset, 1 / magnitude(saddle.offset))
    width = jnp.sqrt(2 * math.pi / abs(bend)) / modulus(direction)
    below_peak = saddle.height - top.height
    az = magnitude(a * saddle.B) * jnp.maximum(1, jnp.exp(a * saddle.w.real))
    return Neighbourhood(
        a,
        b,
        here.c,
        saddle.w,
        saddle.A,
        saddle.B,
        growth=jnp.exp(times_real(top.w.real - saddle.w, a)),
        log_factor=below_peak + (1 - b - here.c) * (saddle.w - top.w),
        floor=-depth_of_floor(a) - below_peak.real,
        axis=-saddle.height.imag if symmetric else jnp.full_like(a, -jnp.inf),
        by_parts=(magnitude(b) + az < _BY_PARTS) & (abs(a) < _BY_PARTS),
        laplace_width=jnp.where(sharp, 1j * times_real(direction, width), 0),
    )


def _on_axis(w: Array) -> Array:
    return abs(w.imag) < math.sqrt(eps_of(w))


def _value_at(top: _Saddles, a: Array, b: Array, z: Array) -> tuple[Array, Array]:
    """Return Re phi and exp(i Im phi) at a saddle, each NaN where rounding has erased it."""
    eps, plain, linear = eps_of(a), top.A + top.B, (1 - b) * top.w
    head, tail = exponentials(a, z, Planar.of(top.w))
    terms = jnp.stack([lax.complex(x.real, x.imag) for x in (head[0], head[1], tail[0] + tail[1])])
    in_range = magnitude(terms.sum(axis=0) - plain) < 1e3 * eps * (abs(top.A) + abs(top.B))
    terms = jnp.where(in_range, terms, jnp.stack([plain, *[jnp.zeros_like(plain)] * 2]))
    large = terms[0] + terms[1] + terms[2]
    log_scale = large.real * jnp.exp(top.excess) + linear.real - top.excess / 2

    real_saddle = _on_axis(top.w) & (z.imag == 0) & (b.imag == 0)
    spread = magnitude(top.A) + magnitude(top.B) * jnp.minimum(abs(a), 1)
    phase_error = eps * (spread + abs(large.imag + linear.imag))
    lost = ~real_saddle & ~(phase_error < _PHASE_LOST)
    phases = terms.imag.at[2].add(linear.imag)
    phases = jnp.where(real_saddle & (magnitude(large) * eps > 1e-4), 0, phases)
    # Near a = 1 the terms of the scale cancel, and it is lost with the phase.
    log_scale = jnp.where(lost & (abs(large.real) < 1e4 * phase_error), jnp.nan, log_scale)
    return log_scale, jnp.exp(1j * jnp.where(lost, jnp.nan, phases)).prod(axis=0)


def _round_cluster(
    course: Neighbourhood,
    saddles: _Saddles,
    saddle: _Saddles,
    pending: Array,
    orders: Orders,
    symmetric: bool,
) -> tuple[Array, Array]:
    """Integrate round one saddle. Return the sums, or NaN, and the saddles that its legs passed."""
    sharp, live = course.laplace_width != 0, pending.any(axis=0)
    tips = jnp.where(pending, saddles.height - saddle.height, -jnp.inf)
    downwards = live & ~(sharp & _on_axis(saddle.w)) if symmetric else live
    status = jnp.where(jnp.stack([downwards, live]), RUNNING, DONE).astype(course.a.dtype)
    legs, sums = integrate_legs(course, tips, saddle.offset, status, orders)
    passed = (tips.imag >= legs.phase[0] - 1) & (tips.imag <= legs.phase[1] + 1)
    passed = jnp.where(sharp, magnitude(saddles.w - saddle.w) < eps_of(status) ** 0.25, passed)
    arrived = (legs.status[0] == DONE) & (legs.status[1] == DONE)
    return jnp.where(arrived, sums, jnp.nan), passed | (saddles.w == saddle.w)


def _zero_at_poles(a: Array, b: Array, mantissas: Array, orders: Orders) -> Array:
    """At a = 0, W = exp(z) / Gamma(b) is exactly zero at the poles, and so is each z-derivative."""
    pole = (a == 0) & (b == jnp.round(jnp.minimum(b.real, 0)))
    return jnp.where(np.array([[i + j == 0] for i, j, _ in orders]) & pole, 0, mantissas)


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Find the saddles, and integrate round each that matters, the highest first.

    Where rounding has erased the phase, the mantissas are NaN, though the scale may be known.
    """
    orders, symmetric, here = task.orders, not jnp.iscomplexobj(z), _saddle_equation(a, b, z)
    saddles = in_one_kernel(_find_saddles_and_paths(here, z, symmetric))
    top = _highest(saddles, saddles.crossed)
    relevant = saddles.crossed & ((saddles.height - top.height).real > -depth_of_floor(a))

    def add_cluster(state: tuple[Array, Array]) -> tuple[Array, Array]:
        (pending, sums), saddle = state, _highest(saddles, state[0])
        course = in_scalar_kernel(
            functools.partial(_neighbourhood, symmetric), here, b, top, saddle
        )
        more, passed = _round_cluster(course, saddles, saddle, pending, orders, symmetric)
        return pending & ~passed, sums + more

    nothing = jnp.stack([jnp.zeros_like(top.w)] * len(orders))
    _, sums = lax.while_loop(lambda state: state[0].any(), add_cluster, (relevant, nothing))
    log_scale, turn = _value_at(top, a, b, z)
    mantissas = (sums * turn).imag / math.pi if symmetric else sums * turn * (-0.5j / math.pi)
    exponents = weight_exponents(orders, a, top.w.real)
    at_window_end = relevant[0] if symmetric else relevant[0] | relevant[1]
    good = top.crossed & ~(at_window_end & (a > 2 * WINDOW + 1)) & jnp.isfinite(sums[0])
    return Attempt(
        Scaled(log_scale, _zero_at_poles(a, b, mantissas, orders), exponents), good, good
    )
