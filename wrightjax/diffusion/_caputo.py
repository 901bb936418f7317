"""Caputo's derivative of a function of time.

For alpha > 1 it is the derivative of order b = alpha - 1 of g = f', and otherwise that of order
b = alpha of g = f. The integral is split at h = t / 2. The first half is integrated by parts, and
g'(t) is taken out of the second, so that both integrands are bounded:

    Gamma(1 - b) D g = (g(h) - g(0)) h**-b - b int (g(s) - g(0)) (t - s)**(-b - 1) ds
                       + int (g'(t - s) - g'(t)) s**-b ds + g'(t) h**(1 - b) / (1 - b).

Both run over 0 < s < h, on the tanh-sinh rule (Takahasi and Mori, 1974).
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import floats
from wrightjax._mathematics import eps_of, tanh_sinh
from wrightjax.diffusion._time_integrals import check_options, default_tolerance, sum_over_times

_NODES, _FEWEST_NODES = 258, 16
_ROUNDINGS = 100  # of g, which the error may amount to
_SUMS = 5  # the integral, its size, the plain integral of g', and two estimates of the error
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


def _caputo(
    f: _Function,
    above: bool | None,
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
    h, first, middle = end / 2, g(jnp.zeros_like(t)), g(end / 2)
    last, last_slope = jax.jvp(g, (jnp.where(t == 0, t, end),), (jnp.ones_like(t),))

    def term(node: Array, weight: Array, checks: Array) -> Array:
        """Return one node's part of each sum, over h**-b."""
        slope = _slope(g)(end - h * node)
        early = -b * (g(h * node) - first) * (2 - node) ** (-b - 1)
        late = h * (slope - last_slope) * node**-b
        estimates = [abs(early) + abs(late), h * slope, *(x * (early + late) for x in checks)]
        return weight * jnp.stack([early + late, *lax.stop_gradient(estimates)])

    blank = jnp.stack([jnp.zeros_like(middle)] * _SUMS)
    integral, size, rise, *errors = sum_over_times(term, _rule(count, t.dtype), blank, [middle, b])
    factor = h**-b * jnp.exp(-gammaln(2 - b))
    value = factor * ((1 - b) * (middle - first + integral) + h * last_slope)

    # A jump or a pulse in the second half shows only in that g' does not add up to the change in g.
    error = (1 - b) * (abs(errors[0]) + abs(errors[1]) + abs(rise - (last - middle)))
    allowed = tolerance * ((1 - b) * abs(size) + abs(middle - first) + abs(h * last_slope))
    allowed += _ROUNDINGS * eps_of(t) * (abs(first) + abs(middle) + abs(last))
    accurate = started & (factor * (error - allowed) <= atol)
    at_start = jnp.where(b == 1, last_slope, 0)
    valid = in_range & jnp.where(t == 0, jnp.isfinite(last_slope), accurate)
    return nan_unless(valid, jnp.where(t == 0, at_start, value))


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
    estimated error is above the tolerance, and at t = 0 if f has an infinite slope there.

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
    known = None if isinstance(alpha, jax.core.Tracer) or np.size(alpha) != 1 else alpha
    t, alpha = floats("caputo", t=t, alpha=alpha)
    above = None if known is None else bool(np.asarray(known, t.dtype).item() > 1)
    settings = above, int(nodes) // 2, tolerance or default_tolerance(t), atol
    with lenient_promotion(), jax.transfer_guard("allow"):
        return on_own_mesh(functools.partial(_caputo, f, *settings))(t, alpha)
