"""Green functions in one, two and three dimensions, and those of the half line.

See Mainardi (Appl. Math. Lett. 9, 1996), and Schneider and Wyss (J. Math. Phys. 30, 1989).
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._driver import floats, public
from wrightjax._mathematics import quick_log
from wrightjax._wright import decaying_W, tail_start
from wrightjax.diffusion._green import space_time
from wrightjax.diffusion._green.profiles import log_profile, profile
from wrightjax.diffusion._laplace.memory import Memory, refuse_memory, with_memory
from wrightjax.diffusion._laplace.saddle import green_of, tracer_of


class Scaling(NamedTuple):
    """A point in similarity variables. `s` and `t` are safe stand-ins wherever a mask is set."""

    alpha: Array
    t: Array
    s: Array  # |x| / l
    log_s: Array  # finite, also where s underflows
    factors: tuple[Array, Array]  # their product is 1 / l, which may be out of range
    valid: Array
    origin: Array  # x = 0
    start: Array  # t = 0
    unreached: Array  # t = 0 away from the origin, or infinite x
    late: Array  # infinite t


def _check_dim(name: str, dim: int) -> None:
    if dim not in (1, 2, 3):
        raise ValueError(f"{name}: dim must be 1, 2 or 3, not {dim!r}.")


def scaling(
    name: str, x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike, dim: int
) -> Scaling:
    """Promote the arguments of the function `name`, and scale them."""
    _check_dim(name, dim)
    x, t, alpha, D = floats(name, x=x, t=t, alpha=alpha, D=D)
    ordinary = (t > 0) & (t < jnp.inf)
    safe_t = jnp.where(ordinary, t, 1)
    # In this form the slope in t cannot overflow before it meets a zero from the far tail.
    fixed_t = lax.stop_gradient(safe_t)
    rough = lax.stop_gradient(lax.rsqrt(D) * fixed_t ** (-alpha / 2))
    extreme = (rough < 1e-30) | (rough > 1e30)
    share = jnp.where(extreme, 0.25, 0.5).astype(x.dtype)
    first = D**-share * fixed_t ** (-alpha * share) * (safe_t / fixed_t) ** (-alpha * share)
    factors = first, jnp.where(extreme, first, 1)
    valid = (alpha > 0) & (alpha < 2) & (t >= 0) & (D > 0) & ~jnp.isnan(x)
    unreached = ((t == 0) & (x != 0)) | jnp.isinf(x)
    r = abs(jnp.where(unreached | (t == jnp.inf), 0, x))
    log_s = quick_log(jnp.where(r > 0, r, jnp.finfo(r.dtype).tiny)) + _log_inverse_length(factors)
    s = r * factors[0] * factors[1]
    return Scaling(alpha, safe_t, s, log_s, factors, valid, x == 0, t == 0, unreached, t == jnp.inf)


def _log_inverse_length(factors: tuple[Array, Array]) -> Array:
    return jnp.log(factors[0]) + jnp.log(factors[1])


def _underflow(alpha: Array) -> Array:
    """Return an s beyond which the Wright functions used here are zero in floating point."""
    return tail_start(alpha / 2, 40 - math.log(jnp.finfo(alpha.dtype).tiny))


def _bounded(p: Scaling) -> Scaling:
    """Count as unreached where W is long since zero, so that no infinite slope meets that zero."""
    end = 4 * _underflow(p.alpha)
    unreached = p.unreached | (p.s > end)
    t, first, second = (jnp.where(unreached, 1, x) for x in (p.t, *p.factors))
    s = jnp.where(unreached, end, p.s)
    return p._replace(s=s, t=t, factors=(first, second), unreached=unreached)


def _unskewed(skew: ArrayLike | None, value: Array) -> Array:
    """At order 2 a skew has no effect, but it broadcasts and has its range."""
    return value if skew is None else nan_unless(abs(jnp.asarray(skew)) <= 1, value)


@public("dim", name="green", shared=("alpha",))
def _green(
    x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike, dim: int, skew: ArrayLike | None
) -> Array:
    p = _bounded(scaling("green", x, t, alpha, D, dim))
    value = profile(p.alpha, p.s, p.log_s, dim)
    for _ in range(dim):
        value = value * p.factors[0] * p.factors[1]
    value = jnp.where(p.late, 0, value)
    if dim > 1:
        pole = p.origin & ~p.late & (p.alpha != 1)
        value = jnp.where(pole, lax.stop_gradient(jnp.copysign(jnp.inf, 1 - p.alpha)), value)
    return _unskewed(skew, nan_unless(p.valid, jnp.where(p.origin & p.start, jnp.inf, value)))


@public("dim", name="log_green", shared=("alpha",))
def _log_green(
    x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike, dim: int, skew: ArrayLike | None
) -> Array:
    p = scaling("log_green", x, t, alpha, D, dim)
    gone = p.unreached | p.late | (p.s == jnp.inf)
    s = jnp.where(gone | p.start, tail_start(p.alpha / 2, 1.0), p.s)
    log = log_profile(p.alpha, s, p.log_s, dim) + dim * _log_inverse_length(p.factors)
    pole = p.origin & (p.start | ((dim > 1) & (p.alpha < 1)))
    log = jnp.where(gone, -jnp.inf, jnp.where(pole, jnp.inf, log))
    return _unskewed(skew, nan_unless(p.valid, log))


def _if_given(skew: ArrayLike) -> ArrayLike | None:
    return None if isinstance(skew, float) and skew == 0 else skew


def _check_for_memory(name: str, memory: Memory, dim: int, space_order: Any, skew: Any) -> None:
    _check_dim(name, dim)
    if space_order is not None or not (isinstance(skew, int | float) and skew == 0):
        refuse_memory(name, memory, "space_order or skew")


def green(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ArrayLike = 1.0,
    *,
    dim: int = 1,
    tabulated: bool = False,
    space_order: ArrayLike | None = None,
    skew: ArrayLike = 0.0,
) -> Array:
    """The concentration at distance |x| and time t from a unit point source.

    In one dimension it is M_nu(|x| / l) / (2 l), and in three W(-nu, 1 - alpha, -r / l) /
    (4 pi r l**2). In two it is the integral of that along one axis. All hold for 0 < alpha < 2. In
    two and three dimensions it is infinite at x = 0 unless alpha = 1, and for alpha > 1 it is
    negative there.

    Args:
        alpha: a number, or a `Memory`.
        dim: 1, 2 or 3.
        tabulated: has no effect. Every large grid with one alpha is interpolated.
        space_order: mu in (0, 2], for an equation that is fractional in space too, in one
            dimension and for alpha <= 1. The Laplacian gives way to the operator with the symbol
            `-|k|**mu (1 - i skew sign(k) tan(pi mu / 2))`. At alpha = 1 the result is the stable
            density in the form S1, with scale (D t)**(1 / mu). For alpha < 1 and mu <= 1 it is
            infinite at x = 0.
        skew: from -1 to 1. At mu = 1 it must be 0. At mu = 2, and so without `space_order`, it
            has no effect.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.green(0, 1, 1):.5f}")  # 1 / sqrt(4 pi)
        0.28209
    """
    if isinstance(alpha, Memory):
        _check_for_memory("green", alpha, dim, space_order, skew)
        return with_memory("green", green_of, (dim, False), alpha, x=x, t=t, D=D)
    if space_order is None:
        return _green(x, t, alpha, D, dim, _if_given(skew))
    return space_time.green(x, t, alpha, D, dim, space_order, skew)


def log_green(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ArrayLike = 1.0,
    *,
    dim: int = 1,
    space_order: ArrayLike | None = None,
    skew: ArrayLike = 0.0,
) -> Array:
    """The logarithm of `green`, finite where that underflows and NaN where it is negative."""
    if isinstance(alpha, Memory):
        _check_for_memory("log_green", alpha, dim, space_order, skew)
        return with_memory("log_green", green_of, (dim, True), alpha, x=x, t=t, D=D)
    if space_order is None:
        return _log_green(x, t, alpha, D, dim, _if_given(skew))
    return space_time.log_green(x, t, alpha, D, dim, space_order, skew)


def _half_line_scaling(
    name: str, x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike
) -> Scaling:
    """Like `scaling`, with negative x outside the domain."""
    p = scaling(name, x, t, alpha, D, 1)
    return p._replace(valid=p.valid & (jnp.asarray(x) >= 0))


@public(name="signalling", shared=("alpha",))
def _signalling(x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike) -> Array:
    p = _bounded(_half_line_scaling("signalling", x, t, alpha, D))
    # W(-nu, 0, -s) = nu s M_nu(s), which keeps its relative accuracy as s goes to 0.
    value = p.alpha * p.s * profile(p.alpha, p.s, p.log_s, 1) / p.t
    return nan_unless(p.valid, jnp.where(p.origin & p.start, jnp.inf, value))


@public(name="step_response", shared=("alpha",))
def _step_response(x: ArrayLike, t: ArrayLike, alpha: ArrayLike, D: ArrayLike) -> Array:
    p = _bounded(_half_line_scaling("step_response", x, t, alpha, D))
    return nan_unless(p.valid, decaying_W(-p.alpha / 2, 1, -p.s))


def signalling(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ArrayLike = 1.0,
    *,
    tabulated: bool = False,
) -> Array:
    """The response W(-nu, 0, -x / l) / t at x >= 0 to a unit impulse at x = 0, for 0 < alpha < 2.

    It is the time derivative of `step_response`. For `tabulated`, see `green`.
    """
    if isinstance(alpha, Memory):
        return with_memory("signalling", tracer_of, (True, False), alpha, x=x, t=t, D=D)
    return _signalling(x, t, alpha, D)


def step_response(
    x: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ArrayLike = 1.0,
    *,
    tabulated: bool = False,
) -> Array:
    """The concentration W(-nu, 1, -x / l) at x >= 0 when x = 0 is held at 1, for 0 < alpha < 2.

    For `tabulated`, see `green`.
    """
    if isinstance(alpha, Memory):
        return with_memory("step_response", tracer_of, (False, False), alpha, x=x, t=t, D=D)
    return _step_response(x, t, alpha, D)
