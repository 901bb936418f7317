"""Caputo's derivative of a function of time.

For alpha > 1 it is the derivative of order b = alpha - 1 of g = f', and otherwise that of order
b = alpha of g = f. The integral is split at h = t / 2. The first half is integrated by parts, and
g'(t) is taken out of the second, so that both integrands are bounded:

    Gamma(1 - b) D g = (g(h) - g(0)) h**-b - b int (g(s) - g(0)) (t - s)**(-b - 1) ds
                       + int (g'(t - s) - g'(t)) s**-b ds + g'(t) h**(1 - b) / (1 - b).

Both run over 0 < s < h, on the tanh-sinh rule (Takahasi and Mori, 1974). Where g changes by so
small a part of itself that g(s) - g(0) cancels, the first line is int g'(s) (t - s)**-b ds instead.

At t = 0 the result is the limit, which is that of Gamma(b) t**(1 - b) g'(t).
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from wrightjax._backend import aligned, is_traced, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import floats
from wrightjax._mathematics import eps_of, tanh_sinh
from wrightjax.diffusion._laplace.memory import refuse_memory
from wrightjax.diffusion._time.integrals import check_options, default_tolerance, sum_over_times

_NODES, _FEWEST_NODES = 258, 16
_ROUNDINGS = 100  # of g, which the error of the rule may amount to
_CANCELLING = 1 / 64  # a change in g below this share of g loses too many digits
_LEAST_POWER = 0.05  # with which g may start
_Function = Callable[[Array], Array]


def _slope(f: _Function) -> _Function:
    return lambda t: jax.jvp(f, (t,), (jnp.ones_like(t),))[1]


def _differentiated_where(above_one: Array | bool, f: _Function, safe: Array) -> _Function:
    """Return g. Where the order is traced, the function that is not wanted gets a safe time."""
    if isinstance(above_one, bool):
        return _slope(f) if above_one else f
    return lambda t: jnp.where(
        above_one, _slope(f)(jnp.where(above_one, t, safe)), f(jnp.where(above_one, safe, t))
    )


def _rule(count: int, dtype: np.dtype) -> tuple[Array, Array, Array]:
    """Return nodes, weights, and alternating signs under two envelopes.

    A sum with such signs is the error of the rule with half the nodes.
    """
    angle, signs = np.linspace(-3, 3, count), (-1.0) ** np.arange(count)
    checks = np.stack([signs * np.cos(angle), signs * np.sin(angle)], axis=1)
    return *tanh_sinh(count, dtype), jnp.asarray(checks, dtype)


class _Sums(NamedTuple):
    """An integral on the rule, and what estimates its error."""

    value: Array
    size: Array  # the integral of the absolute value
    cosine: Array  # the alternating sums
    sine: Array

    @classmethod
    def of_node(cls, x: Array, checks: Array) -> "_Sums":
        """Return one node's part of each."""
        fixed = lax.stop_gradient(x)
        return cls(x, abs(fixed).astype(x.dtype), *(sign * fixed for sign in checks))

    @property
    def error(self) -> Array:
        """The error of the rule."""
        return abs(self.cosine) + abs(self.sine)


def _after_start(g: _Function, count: int, t: Array, b: Array) -> tuple[Array, ...]:
    """Return the derivative at t > 0, its error, and the size of its terms."""
    h, first, middle = t / 2, g(jnp.zeros_like(t)), g(t / 2)
    last, last_slope = jax.jvp(g, (t,), (jnp.ones_like(t),))
    rounding = eps_of(t) * lax.stop_gradient(abs(first) + abs(middle))
    cancels = abs(middle - first) < _CANCELLING * abs(first)
    # Beside 0, the slope of a small power has derivatives that overflow, so it is taken if needed.
    wanted = cancels.any(axis=range(cancels.ndim - t.ndim))
    wanted = wanted.any(axis=[n for n in range(t.ndim) if t.shape[n] == 1], keepdims=True)

    def term(node: Array, weight: Array, checks: Array) -> Array:
        """Return one node's part of each sum, over h**-b."""
        times = jnp.stack([jnp.where(wanted, h * node, h), t - h * node])
        early_slope, late_slope = (h * x for x in jax.vmap(_slope(g))(times))
        by_parts = -b * (g(h * node) - first) * (2 - node) ** (-b - 1)
        direct = jnp.where(cancels, early_slope, 0) * (2 - node) ** -b
        late = (late_slope - h * last_slope) * node**-b
        sums = [y for x in (by_parts, direct, late) for y in _Sums.of_node(x, checks)]
        left_out = jnp.where(node == rule[0][0], early_slope * node / (weight * _LEAST_POWER), 0)
        return weight * jnp.stack([*sums, *lax.stop_gradient([early_slope, late_slope, left_out])])

    rule, blank = _rule(count, t.dtype), jnp.stack([jnp.zeros_like(middle)] * 15)
    *sums, early_rise, late_rise, left_out = sum_over_times(term, rule, blank, [middle, b])
    by_parts, direct, late = (_Sums(*sums[n : n + 4]) for n in (0, 4, 8))
    by_parts = by_parts._replace(value=by_parts.value + middle - first)

    # A jump or a pulse shows only in that the slopes do not add up to the change in g.
    noise = _ROUNDINGS * (rounding + eps_of(t) * abs(last))
    is_direct = cancels & (abs(left_out) < rounding) & (abs(early_rise - (middle - first)) <= noise)
    is_direct &= direct.error <= by_parts.error + rounding
    parts = zip(direct, by_parts, late, strict=True)
    whole = _Sums(*(jnp.where(is_direct, x, y) + z for x, y, z in parts))
    error = whole.error + abs(late_rise - (last - middle))
    error = jnp.maximum(error - noise, 0) + jnp.where(is_direct, abs(left_out), rounding)

    factor, tangent = h**-b * jnp.exp(-gammaln(2 - b)), h * last_slope
    value = (1 - b) * whole.value + tangent
    size = (1 - b) * abs(whole.size) + abs(middle - first) + abs(tangent)
    return factor * value, factor * (1 - b) * error, factor * size


def _at_start(g: _Function, tolerance: float, t: Array, b: Array) -> tuple[Array, Array]:
    """Return the limit where t = 0, and whether there is one. Other times only keep slopes finite.

    It is read from three tiny times: g is smooth, or the sequence has converged or falls to 0.
    """
    tiny = 2.0 ** (np.array([3, 4, 5]) * round(jnp.finfo(t.dtype).minexp / 6.5))
    times = lax.stop_gradient(jnp.stack([jnp.where(t == 0, x, t) for x in (0.0, *tiny.tolist())]))
    at_zero, *slopes = jax.vmap(_slope(g))(times)
    early, middle, last = (x * time ** (1 - b) for x, time in zip(slopes, times[1:], strict=True))
    smooth = abs(slopes[-1] - at_zero) <= tolerance * abs(slopes[-1])
    converged = ~smooth & (abs(last - middle) <= tolerance * abs(last))
    fall, earlier_fall = (lax.stop_gradient(x / y) for x, y in ((last, middle), (middle, early)))
    is_power = abs(fall - earlier_fall) < tolerance * (1 - abs(fall))
    vanishes = (last == 0) | (abs(fall) < tolerance) | is_power
    limit = jnp.where(converged & ~vanishes, jnp.exp(gammaln(b)) * last, 0)
    return jnp.where(smooth & (b == 1), slopes[-1], limit), smooth | converged | vanishes


def _caputo(
    f: _Function,
    above: bool | None,
    may_start: bool,
    count: int,
    tolerance: float,
    atol: float,
    t: Array,
    alpha: Array,
) -> Array:
    t, alpha = jax.jit(aligned)(t, alpha)
    in_range, started = (alpha > 0) & (alpha < 2), (t > 0) & (t < jnp.inf)
    above_one = alpha > 1 if above is None else above
    b, end = jnp.where(in_range, alpha - jnp.where(above_one, 1, 0), 0.5), jnp.where(started, t, 1)
    g = _differentiated_where(
        above_one, lambda t: jnp.asarray(f(t)) + 0 * t, lax.stop_gradient(end)
    )
    value, error, size = _after_start(g, count, end, b)
    valid = started & (error - tolerance * size <= atol)
    if may_start:
        limit, has_limit = _at_start(g, tolerance, jnp.where(t == 0, t, end), b)
        value, valid = jnp.where(t == 0, limit, value), jnp.where(t == 0, has_limit, valid)
    return nan_unless(in_range & valid, value)


def caputo(
    f: Callable[[Array], Array],
    t: ArrayLike,
    alpha: ArrayLike,
    *,
    nodes: int = _NODES,
    tolerance: float | None = None,
    atol: float = 0.0,
) -> Array:
    """Caputo's derivative of order 0 < alpha < 2 of f, from time 0, at t >= 0.

    It is differentiable in t, in alpha, and in whatever f closes over. It is NaN where its
    estimated error is above the tolerance. That estimate sees f only at the nodes, which are up to
    2% of t apart by default, so a narrower pulse may be missed with no warning.

    At t = 0 the result is the limit from above. It is NaN if that is infinite, or if the floats
    are not small enough to reach it, as for a solution of an equation of order 0.01.

    Args:
        f: a JAX function of time, which is called as `subordinate` calls it. It must be finite at
            0, and so must its slope for alpha > 1. It may start as t**0.05 does.
        nodes: how often f is evaluated. Raise it if f oscillates or has a sharp front.
        tolerance: the error allowed, relative to the terms of the integral: by default 1e-6, or
            1e-3 in float32. The estimate is cautious: the error is usually about its square.
        atol: an absolute error that is allowed too, for an f that is partly rounding noise.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.caputo(lambda t: t, 1.0, 0.5):.5f}")  # 1 / Gamma(3/2)
        1.12838
    """
    check_options("caputo", f, nodes, _FEWEST_NODES, tolerance, atol)
    known = None if is_traced(alpha) or np.size(alpha) != 1 else alpha
    # Where no time can be 0, f need not be traced for that limit.
    may_start = not (isinstance(t, float | int | np.ndarray) and np.all(np.greater(t, 1e-37)))
    refuse_memory("caputo", alpha, "this integral")
    t, alpha = floats("caputo", t=t, alpha=alpha)
    above = None if known is None else bool(np.asarray(known, t.dtype).item() > 1)
    settings = above, may_start, int(nodes) // 2, tolerance or default_tolerance(t), atol
    with lenient_promotion(), jax.transfer_guard("allow"):
        return on_own_mesh(functools.partial(_caputo, f, *settings))(t, alpha)
