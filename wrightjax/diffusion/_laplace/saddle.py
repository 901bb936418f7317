"""The Green functions and tracer curves of a `Memory`, by inversion through a saddle.

Each has a transform exp(-a(psi)) factor(s, psi) / s. The attenuation a is a complete Bernstein
function of s, and the factor varies slowly. With q = sqrt(psi / D) at a distance r:

                        a                                       factor
    Green, on a line    q r                                     q / 2
    in a plane          q r                                     q**2 K_0(q r) exp(q r) / (2 pi)
    in space            q r                                     q**2 / (4 pi r)
    a tracer's step     2 x psi / (v + sqrt(v**2 + 4 D psi))    1

The contour of `hyperbola.py` passes through the saddle of exp(s t - a) / s, so that the terms are
no larger than the result, even in a tail. The contour has no slopes, since it does not matter.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import aligned, fold, nan_unless
from wrightjax._driver import Traits
from wrightjax._mathematics import Planar, as_complex, is_double, planar_exp, sum_over_nodes
from wrightjax.diffusion._laplace.bessel import scaled_k0
from wrightjax.diffusion._laplace.hyperbola import hyperbola_rule, opening_for
from wrightjax.diffusion._laplace.memory import Memory, checked_psi, is_memory, on_grids

_BISECTIONS = 26
_SLOPE_STEP_DOUBLE, _SLOPE_STEP_SINGLE, _CURVATURE_STEP = 1e-4, 1e-2, 1 / 32  # imaginary, over s
_ROUNDING_DOUBLE, _ROUNDING_SINGLE = 1e-9, 1e-3  # the share of a Green function that it may take

_Attenuation = Callable[[Array], Array]
_Factor = Callable[[Array, Array], Array]


def _saddle(a: _Attenuation, t: Array) -> tuple[Array, Array, Array]:
    """Return the s at which s t - s a'(s) = 1, s**2 |a''(s)|, and whether there is such an s.

    There is none ahead of a front without dispersion. The derivatives come from complex steps.
    """
    span = 0.45 * math.log(jnp.finfo(t.dtype).max)
    step = _SLOPE_STEP_DOUBLE if is_double(t) else _SLOPE_STEP_SINGLE

    def halve(log_st: Array, width: Array) -> Array:
        st = jnp.exp(log_st)
        travel = lax.stop_gradient(a(st / t * (1 + step * 1j))).imag / step
        return log_st + jnp.where(st - travel <= 1, width, -width)  # an overflow counts as too far

    widths = jnp.asarray(span / 2.0 ** np.arange(2, _BISECTIONS + 2), t.dtype)
    log_st = fold(halve, jnp.zeros_like(t) + (span / 2 - 1), widths, is_rare=True)
    found = log_st < 0.95 * span
    s = jnp.exp(jnp.where(found, log_st, 0)) / t
    curvature = 2 * (a(s * (1 + _CURVATURE_STEP * 1j)) - a(as_complex(s))).real / _CURVATURE_STEP**2
    return lax.stop_gradient((s, jnp.maximum(curvature, 0), found))


def _inverse(
    memory: Memory, attenuation: _Attenuation, factor: _Factor, t: Array
) -> tuple[Array, Array, Array]:
    """Return a level, the result over exp(level), and the sum of the sizes of that one's terms."""
    saddle, curvature, found = _saddle(
        lambda s: attenuation(memory(s).astype(s.dtype)), lax.stop_gradient(t)
    )
    psi = checked_psi(memory, as_complex(saddle))
    least, opening = attenuation(psi).real, opening_for(1 + curvature / 2)
    # Rounding would hide so sharp a peak, and there Laplace's method has all the digits needed.
    is_sharp = (curvature > jnp.finfo(t.dtype).eps ** -0.5) | ~found

    def term(node: Array) -> tuple[Array, Array]:
        place = opening * node[0]
        s = saddle * (1 + place)
        psi = checked_psi(memory, s)
        level = jnp.where(is_sharp, 0, saddle * t * place - (attenuation(psi) - least))
        value = (
            planar_exp(Planar.of(level)).joined()
            * factor(s, psi)
            * (opening / math.pi * node[1] / (1 + place))
        )
        return value.imag, abs(lax.stop_gradient(value))

    like = saddle + least
    total, sizes = sum_over_nodes(term, [hyperbola_rule(t)], (like, like))
    peak = factor(as_complex(saddle), psi).real / jnp.sqrt(2 * math.pi * (1 + curvature))
    level = jnp.where(found, saddle * t - least, -jnp.inf)
    return level, jnp.where(is_sharp, peak, total), jnp.where(is_sharp, peak, sizes)


def _at_origin(memory: Memory, t: Array, D: Array, dim: int) -> Array:
    """Return the logarithm of the Green function at 0, which is infinite unless psi is linear."""
    slow, fast = (checked_psi(memory, as_complex(c / t)).real / c for c in (1, 1e6))
    is_linear = abs(fast / slow - 1) < 100 * jnp.finfo(t.dtype).eps
    return jnp.where(is_linear, dim / 2 * jnp.log(slow / (4 * math.pi * D)), jnp.inf)


def _unit(memory: Memory, t: Array) -> Array:
    """Return psi(1 / t) as a constant. In units of it, psi stays within the floats."""
    return lax.stop_gradient(abs(memory(as_complex(1 / t))).astype(t.dtype))


def _log_profile(dim: int, memory: Memory, t: Array, distance: Array) -> Array:
    """Return `log_green` in the length sqrt(D / unit), for a positive t."""
    unit, (t, distance) = _unit(memory, t), aligned(t, distance)

    def factor(_: Array, psi: Array) -> Array:
        if dim == 1:
            return jnp.sqrt(psi / unit) / 2
        if dim == 2:
            return psi / unit * scaled_k0(distance * jnp.sqrt(psi / unit)) / (2 * math.pi)
        return psi / unit / (4 * math.pi)

    level, total, sizes = _inverse(memory, lambda psi: distance * jnp.sqrt(psi / unit), factor, t)
    rounding = _ROUNDING_DOUBLE if is_double(t) else _ROUNDING_SINGLE
    is_right = jnp.finfo(t.dtype).eps * sizes <= rounding * total
    log = level + jnp.log(jnp.where(is_right, total, 1))
    return nan_unless(is_right, log - jnp.log(distance) if dim == 3 else log)


def green_of(dim: int, logarithmic: bool, memory: Memory, x: Array, t: Array, D: Array) -> Array:
    """Return `green` or `log_green`."""
    valid = (t >= 0) & (D > 0) & (jnp.inf > D) & ~jnp.isnan(x) & is_memory(memory, t)
    is_running = (t > 0) & (t < jnp.inf)
    time, D = jnp.where(is_running, t, 1), jnp.where((D > 0) & (jnp.inf > D), D, 1)
    is_ordinary = jnp.isfinite(x) & ((x != 0) | (dim == 1))
    q = jnp.sqrt(_unit(memory, time)) * lax.rsqrt(D)
    distance = jnp.where(is_ordinary, jnp.where(is_ordinary, abs(x), 1) * q, 1)
    traits = Traits(cost=50, noise=100, is_logarithm=True, bend=2 if dim == 1 else 0.25)
    log = on_grids(_log_profile, (dim,), traits, memory, t=time, distance=distance) + dim * jnp.log(
        q
    )
    if dim > 1:
        log = jnp.where(x == 0, _at_origin(memory, time, D, dim), log)
    limit = jnp.where((x == 0) & (t == 0), jnp.inf, -jnp.inf).astype(log.dtype)
    log = jnp.where(is_running & jnp.isfinite(x), log, limit)
    if not logarithmic:  # a pole has no slope
        log = jnp.where(log == jnp.inf, jnp.inf, jnp.exp(jnp.where(log == jnp.inf, 0, log)))
    return nan_unless(valid, log)


def _tracer_inside(
    is_slug: bool, resident: bool, memory: Memory, x: Array, t: Array, v: Array, D: Array
) -> Array:
    """Return a curve over its mass, for a positive t and v >= 0."""
    speed = lax.stop_gradient(v + jnp.sqrt(D) * jnp.sqrt(_unit(memory, t)))

    def spread(psi: Array) -> Array:
        return v / speed + jnp.sqrt((v / speed) ** 2 + 4 * (D / speed) * (psi / speed))

    def factor(s: Array, psi: Array) -> Array:
        return (s * t if is_slug else 1) * (2 * v / speed / spread(psi) if resident else 1 + 0 * s)

    level, total, _ = _inverse(memory, lambda psi: 2 * x * (psi / speed) / spread(psi), factor, t)
    return jnp.maximum(jnp.exp(level) * total, 0) / (t if is_slug else 1)


def _tracer(
    is_slug: bool,
    resident: bool,
    memory: Memory,
    x: Array,
    t: Array,
    D: Array,
    v: Array | None = None,
    pulse: Array | None = None,
) -> Array:
    if pulse is not None:
        x, t, D, pulse = aligned(x, t, D, pulse, D if v is None else v)[:4]
        times = jnp.stack([t, jnp.where(t > pulse, t - pulse, 0)])
        opened, closed = _tracer(False, resident, memory, x, times, D, v)
        return nan_unless(pulse > 0, jnp.maximum(opened - jnp.where(t > pulse, closed, 0), 0))
    has_spike, valid = v is None, (x >= 0) & (t >= 0) & is_memory(memory, t)
    v = jnp.zeros_like(D) if v is None else v
    valid &= jnp.isfinite(v + D) & ((D > 0) if has_spike else (D >= 0)) & ((v > 0) | (not resident))
    moves = valid & (x < jnp.inf) & ((D > 0) | (v > 0))
    running = moves & (t > 0) & (t < jnp.inf) & ((x > 0) | resident)
    upstream = moves & (v < 0)
    mass = jnp.exp(jnp.where(upstream, v, 0) * jnp.where(moves, x, 0) / jnp.where(upstream, D, 1))
    safe = (jnp.where(running, p, 1) for p in (x, t, jnp.where(v < 0, -v, v), D))
    inside = _tracer_inside(is_slug, resident, memory, *safe)
    if is_slug:
        limit = jnp.where(has_spike & (x == 0) & (t == 0), jnp.inf, 0)
    else:
        limit = jnp.where((moves & (t > 0)) | ((x == 0) & (not resident)), 1, 0)
    return nan_unless(valid, mass * jnp.where(running, inside, limit.astype(inside.dtype)))


def tracer_of(is_slug: bool, resident: bool, memory: Memory, **numbers: Array) -> Array:
    """Return `slug` or `breakthrough`; or without v, `signalling` or `step_response`."""
    traits = Traits(cost=50, noise=1000, has_pulses=True, is_smooth=False)
    return on_grids(_tracer, (is_slug, resident), traits, memory, **numbers)
