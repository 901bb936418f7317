"""Fractional solutions as averages of classical ones over a random time.

See Meerschaert and Sikorskii, Stochastic Models for Fractional Calculus (2012).
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn
from jax.typing import ArrayLike

from wrightjax._backend import (
    aligned,
    lenient_promotion,
    nan_unless,
    on_own_mesh,
)
from wrightjax._driver import floats
from wrightjax._mathematics import is_double
from wrightjax._wright import decaying_W
from wrightjax.diffusion._laplace.memory import refuse_memory
from wrightjax.diffusion._time.integrals import (
    check_options,
    default_tolerance,
    power_of_time,
    sum_over_times,
)

# The trapezoidal rule for q up to _SPAN, with log s falling by _WIDTH a unit away from the peak.
# Half of the default nodes resolve a front of relative width 0.045 to 1e-9.
_NODES, _SPAN, _WIDTH = 2304, 136.0, 0.3
_FEWEST_NODES = 64
_FALL_DOUBLE, _FALL_SINGLE = 600.0, 70.0  # the first node is where log M has fallen by this much
# Nearer than this to alpha = 1, M is too sharp for floats, and the result is linear in alpha.
_GAP_DOUBLE, _GAP_SINGLE = 1e-6, 3e-3
_END = 0.5  # the stretch of q at each end whose whole contribution counts as error
_BEND_MARGIN = 4.0
_Function = Callable[[Array], Array]


def _nodes(alpha: Array, count: int) -> tuple[Array, Array]:
    """Return nodes s and their spacing in log s, along a new first axis.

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
    return s, fine + (_WIDTH - fine) * nn.sigmoid(turn) + run_off


def _weights(alpha: Array, s: Array, spacing: Array) -> Array:
    order, s = aligned(alpha[None], s)  # the nodes are too sparse in each octave for a table
    weights = decaying_W(-order, 1 - order, -s) * s * spacing
    # M has unit mass. Dividing by the sum removes the rounding of the nodes inside a sharp peak.
    return weights / weights.sum(axis=0, keepdims=True)


@functools.partial(jax.jit, static_argnums=1)
def random_times(alpha: Array, count: int) -> tuple[Array, Array]:
    """Return nodes s and weights that average against M_alpha(s), along a new first axis."""
    s, spacing = _nodes(alpha, count)
    return s, _weights(alpha, s, spacing)


class _Plan(NamedTuple):
    """Where f is wanted, and how its values become the result."""

    scale: Array  # t**alpha
    nodes: Array
    weights: Array  # for the order, and for one half as far from 1
    share: Array  # of the way from the classical solution to that of the order
    valid: Array
    limit: Array  # t is 0 or infinite
    invalid_gradient_carrier: Array  # 0, with slopes of NaN where the element is invalid


@functools.partial(jax.jit, static_argnums=2)
def _plan(t: Array, alpha: Array, count: int) -> _Plan:
    least = _GAP_DOUBLE if is_double(t) else _GAP_SINGLE
    in_range = (alpha > 0) & (alpha <= 1)
    valid, safe = in_range & (t >= 0), jnp.where(in_range, alpha, 0.5)
    nearly_classical = safe > 1 - least
    order = jnp.where(nearly_classical, 1 - least, safe)
    share = jnp.where(nearly_classical, (1 - safe) / (1 - order), 1)
    limit = (t == 0) | (t == jnp.inf)
    finite = jnp.where((t >= 0) & (t < jnp.inf), t, 1)
    scale = jnp.where(t == jnp.inf, jnp.inf, power_of_time(finite, safe))
    nodes, spacing = _nodes(order, count)
    halfway = lax.stop_gradient(jnp.where(nearly_classical, (1 + order) / 2, order))
    own, nearer = jnp.moveaxis(
        _weights(jnp.stack([order, halfway]), nodes[:, None], spacing[:, None]), 1, 0
    )
    weights = jnp.stack([own, lax.stop_gradient(nearer)], axis=1)
    return _Plan(scale, nodes, weights, share, valid, limit, jnp.where(valid, 0, t + alpha))


def _check_weights(count: int, dtype: np.dtype) -> np.ndarray:
    """Return, by node, three alternating signs and whether it is at an end.

    An alternating sum is the error of the rule with half the nodes. It is taken with three smooth
    envelopes, so that chance does not make it small.
    """
    q, signs = np.arange(count) * (_SPAN / count), (-1.0) ** np.arange(count)
    at_end = (q < _END) | (q > _SPAN - _END)
    return np.stack([signs, signs * np.cos(q), signs * np.sin(q), at_end], axis=1).astype(dtype)


@jax.jit
def _terms(value: Array, weights: Array, checks: Array) -> Array:
    """Return one node's part of the mean, of the nearer order's mean, and of the checks."""
    own, nearer = (jnp.where(weight > 0, weight * value, 0) for weight in weights)
    fixed = lax.stop_gradient(own)
    size = abs(fixed).astype(fixed.dtype)
    swings = [fixed * sign for sign in checks[:3]]
    return jnp.stack([own, lax.stop_gradient(nearer), size, size * checks[3], *swings])


_SUMS = 7  # that `_terms` returns


@jax.jit
def _result(plan: _Plan, classical: Array, sums: Array, tolerance: float, atol: float) -> Array:
    mean, nearer, *checks = sums
    size, ends, *swings = (abs(x) for x in checks)
    # Half way to alpha = 1 the line misses by `bend`, and elsewhere as a parabola does. That holds
    # only if the bend is a small part of the change, or is itself within the tolerance.
    change, share = mean - classical, plan.share
    bend = abs(nearer - classical - change / 2)
    parabolic = jnp.where(bend < abs(change) / 32, 4 * share * (1 - share), _BEND_MARGIN)
    error = (ends + functools.reduce(jnp.maximum, swings)) * share
    error += jnp.where((share > 0) & (share < 1), parabolic * bend, 0)
    value = jnp.where(share < 1, classical + share * change, mean)
    trusted = plan.limit | (lax.stop_gradient(error - tolerance * size) <= atol)
    return nan_unless(plan.valid & trusted, value + plan.invalid_gradient_carrier)


def _checked_mean(
    f: _Function, count: int, tolerance: float, atol: float, t: Array, alpha: Array
) -> Array:
    plan, checks = _plan(t, alpha, count), _check_weights(count, t.dtype)
    classical = jnp.asarray(f(plan.scale))
    like = jax.jit(aligned)(classical, plan.scale)[0]
    blank = jnp.stack([jnp.zeros_like(like, jnp.result_type(classical, t))] * _SUMS)

    def term(s: Array, weights: Array, checks: Array) -> Array:
        return _terms(f(plan.scale * s) + blank[0], weights, checks)

    rule = plan.nodes, plan.weights, jnp.asarray(checks)
    sums = sum_over_times(term, rule, blank, [classical, t, alpha])
    return _result(plan, classical, sums, tolerance, atol)


def subordinate(
    f: Callable[[Array], Array],
    t: ArrayLike,
    alpha: ArrayLike,
    *,
    nodes: int = _NODES,
    tolerance: float | None = None,
    atol: float = 0.0,
) -> Array:
    """Turn the classical solution f(t) into the fractional one, for 0 < alpha <= 1.

    The result is the integral over tau > 0 of f(tau) t**-alpha M_alpha(tau / t**alpha). It is NaN
    where its estimated error is above the tolerance.

    That is the fractional solution only if nothing in the problem depends on time: its
    coefficients, its source and the values at its walls must all be constant. For u' = t, say,
    it gives 1 at t = 1 and alpha = 1/2, but the fractional equation has 0.75225.

    Args:
        f: a JAX function of time. It receives arrays of the broadcast shape of t and alpha, and
            may return any shape that those broadcast to. The defaults serve an f that is smooth on
            the scale of 5% of its argument, and no more singular at 0 than tau**-0.6.
        nodes: how often f is evaluated. Raise it if f oscillates or has a sharp front. A pulse
            that falls between the nodes, 2% of tau apart by default, is not seen at all: raise
            `nodes` until several lie inside it.
        tolerance: the error allowed, as a share of the mean of |f|: by default 1e-6, or 1e-3 in
            float32. Raise it if f has a kink or a jump. Neither option helps where f grows so fast
            that the integral diverges or overflows.
        atol: an absolute error that is allowed too. Set it to the level of the rounding noise in
            f, such as 1e-14 of the largest value of an FFT solver, or the result is NaN wherever f
            is only that noise.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.subordinate(lambda tau: tau, 1.0, 0.5):.5f}")  # 1 / Gamma(3/2)
        1.12838
    """
    check_options("subordinate", f, nodes, _FEWEST_NODES, tolerance, atol)
    refuse_memory("subordinate", alpha, "this integral")
    t, alpha = floats("subordinate", t=t, alpha=alpha)
    tolerance = tolerance or default_tolerance(t)
    with lenient_promotion(), jax.transfer_guard("allow"):
        return on_own_mesh(functools.partial(_checked_mean, f, int(nodes), tolerance, atol))(
            t, alpha
        )
