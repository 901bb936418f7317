"""Fractional solutions as averages of classical ones over a random time."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax, nn
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._mathematics import is_double, sum_over_nodes
from wrightjax._wright import decaying_W, floats

# The trapezoidal rule for q up to _SPAN, with log s falling by _WIDTH a unit away from the peak.
# Half of the default nodes resolve a front of relative width 0.045 to 1e-9.
_NODES, _SPAN, _WIDTH = 2304, 136.0, 0.3
_FEWEST_NODES = 64
_FALL_DOUBLE, _FALL_SINGLE = 600.0, 70.0  # the first node is where log M has fallen by this much
# Nearer than this to alpha = 1, M is too sharp for floats, and the result is linear in alpha.
_GAP_DOUBLE, _GAP_SINGLE = 1e-6, 3e-3
_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-6, 1e-3
_END = 0.5  # the stretch of q at each end whose whole contribution counts as error


@functools.partial(jax.jit, static_argnums=1)
def random_times(alpha: Array, count: int) -> tuple[Array, Array]:
    """Return nodes s and weights that average against M_alpha(s), along a new first axis.

    Going down from the right tail, the nodes step through the peak in proportion to its width
    1 - alpha, then spread geometrically to an even spacing in log s, then run off to 0.
    """
    q = _SPAN / count * jnp.arange(count, dtype=alpha.dtype).reshape(-1, *[1] * alpha.ndim)
    order, fall = lax.stop_gradient(alpha)[None], _FALL_DOUBLE if is_double(alpha) else _FALL_SINGLE
    gap = 1 - order
    fine = gap / (1 + 4 * gap)
    first = gap * jnp.log(fall / gap) - order * jnp.log(order)
    turn = q - jnp.log(_WIDTH / fine) - 6 - math.log(fall / 100) * (1 + 4 * gap)
    run_off = jnp.exp(q - _SPAN + 3.5)
    s = jnp.exp(first - fine * q - (_WIDTH - fine) * nn.softplus(turn) - run_off)
    spacing = fine + (_WIDTH - fine) * nn.sigmoid(turn) + run_off
    weights = decaying_W(-alpha[None], 1 - alpha[None], -s) * s * spacing
    # M has unit mass. Dividing by the sum removes the rounding of the nodes inside a sharp peak.
    return s, weights / weights.sum(axis=0, keepdims=True)


def _mean_and_doubt(
    f: Callable[[Array], Array], scale: Array, alpha: Array, like: Array, count: int
) -> tuple[Array, Array]:
    """Return the mean of f, and an estimate of its error over the mean of |f|.

    The alternating sum is the error of the rule with half the nodes. It is taken with three
    smooth envelopes, so that chance does not make it small.
    """
    q = jnp.arange(count, dtype=alpha.dtype) * (_SPAN / count)
    signs = jnp.where(jnp.arange(count) % 2 == 0, 1.0, -1.0).astype(q.dtype)
    waves = jnp.stack([signs, signs * jnp.cos(q), signs * jnp.sin(q)], axis=1)
    at_end = ((q < _END) | (q > _SPAN - _END)).astype(q.dtype)

    def term(s: Array, weight: Array, wave: Array, at_end: Array) -> Array:
        value = jnp.where(weight > 0, weight * f(scale * s), 0) + jnp.zeros_like(like)
        fixed = lax.stop_gradient(value)
        size = abs(fixed).astype(fixed.dtype)
        checks = [
            size,
            size * at_end.astype(size.dtype),
            *(fixed * x for x in wave.astype(fixed.dtype)),
        ]
        return jnp.stack([value, *checks])

    mean, *checks = sum_over_nodes(
        term, (*random_times(alpha, count), waves, at_end), jnp.stack([like] * 6)
    )
    size, ends, *swings = (abs(lax.stop_gradient(x)) for x in checks)
    error = ends + functools.reduce(jnp.maximum, swings)
    return mean, jnp.where(error == 0, 0, error / jnp.where(size > 0, size, 1))


def _checked_mean(
    f: Callable[[Array], Array], nodes: int, tolerance: float, t: Array, alpha: Array
) -> Array:
    least = _GAP_DOUBLE if is_double(t) else _GAP_SINGLE
    in_range = (alpha > 0) & (alpha <= 1)
    valid, safe = in_range & (t >= 0), jnp.where(in_range, alpha, 0.5)
    nearly_classical = safe > 1 - least
    order = jnp.where(nearly_classical, 1 - least, safe)
    share = jnp.where(nearly_classical, (1 - safe) / (1 - order), 1)
    limit = (t == 0) | (t == jnp.inf)
    scale = jnp.where(limit, lax.stop_gradient(t), jnp.where(limit | ~(t > 0), 1, t) ** safe)
    centre = jnp.asarray(f(scale))
    like = aligned(centre, scale)[0] * jnp.ones((), jnp.result_type(centre, float))
    mean, doubt = _mean_and_doubt(f, scale, order, like, nodes)
    value = jnp.where(nearly_classical, centre + share.astype(mean.dtype) * (mean - centre), mean)
    # Through `strays`, an invalid element has slopes of NaN, which its stand-ins have not.
    strays = jnp.where(valid, 0, t + alpha).astype(value.dtype)
    return nan_unless(valid & (limit | (doubt * share <= tolerance)), value + strays)


def subordinate(
    f: Callable[[Array], Array],
    t: ArrayLike,
    alpha: ArrayLike,
    *,
    nodes: int = _NODES,
    tolerance: float | None = None,
) -> Array:
    """Turn the classical solution f(t) into the fractional one, for 0 < alpha <= 1.

    The result is the integral over tau > 0 of f(tau) t**-alpha M_alpha(tau / t**alpha). It is NaN
    where its estimated error is above the tolerance.

    Args:
        f: a JAX function of time. It receives arrays of the broadcast shape of t and alpha, and
            may return any shape that those broadcast to. The defaults serve an f that is smooth on
            the scale of 5% of its argument, and no more singular at 0 than tau**-0.6.
        nodes: how often f is evaluated. Raise it if f oscillates or has a sharp front.
        tolerance: the error allowed, as a share of the mean of |f|: by default 1e-6, or 1e-3 in
            float32. Raise it if f has a kink or a jump. Neither option helps where f grows so fast
            that the integral diverges or overflows.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.subordinate(lambda tau: tau, 1.0, 0.5):.5f}")  # 1 / Gamma(3/2)
        1.12838
    """
    if not callable(f):
        raise TypeError(f"subordinate: f must be a function of time, not {type(f).__name__}.")
    if nodes < _FEWEST_NODES or not (tolerance is None or tolerance > 0):
        raise ValueError(f"subordinate: needs nodes >= {_FEWEST_NODES} and a positive tolerance.")
    t, alpha = floats("subordinate", t=t, alpha=alpha)
    tolerance = tolerance or (_TOLERANCE_DOUBLE if is_double(t) else _TOLERANCE_SINGLE)
    with lenient_promotion():
        return on_own_mesh(functools.partial(_checked_mean, f, int(nodes), tolerance))(t, alpha)
