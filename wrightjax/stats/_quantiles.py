"""Quantiles: a safeguarded search, and derivatives from the implicit function theorem."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import custom_jvp, moved_only, total_change, with_slopes
from wrightjax._driver import Traits, interpolated
from wrightjax._mathematics import eps_of

_Function = Callable[..., Array]
_MOST_STEPS = 80  # enough to halve any bracket down to rounding
_AT_END = 1e-3


def signed_tail(q: Array, lower: bool) -> Array:
    """Return the smaller tail of a quantile: negative if it is the lower one, and else positive.

    As the variable of a grid, it resolves q near 1 as well as q near 0.
    """
    tail = jnp.where(q < 0.5, q, q - 1)
    return -tail if lower else tail


def differentiable_quantile(
    solve: _Function, log_tail: _Function, log_density: _Function
) -> _Function:
    """Give x = solve(*parameters, tail), for a `signed_tail`, its derivatives and its grids.

    The others are log_tail(lower, *parameters, x) and log_density(*parameters, x). The slopes are
    formed from logarithms, so they are out of range only if the true ones are.
    """
    quantile = custom_jvp(solve)

    def rule(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        (*parameters, tail), moved, x = primals, moved_only(tangents), quantile(*primals)
        log = log_density(*parameters, x)
        slopes = {len(parameters): -jnp.exp(-log)}
        if own := [n for n in moved if n < len(parameters)]:
            own_tail = functools.partial(log_tail, tail < 0)
            level, changes = with_slopes(own_tail, (*parameters, x), own)
            slopes |= {n: jnp.sign(tail) * jnp.exp(level - log) * changes[n] for n in own}
        return x, total_change([slopes[n] for n in moved], [*moved.values()])

    quantile.defjvp(rule, symbolic_zeros=True)
    return interpolated(quantile, traits=Traits(cost=50, is_smooth=False))


def rising_root(
    f: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    width: Array | float = 1.0,
) -> Array:
    """Return the root of a rising f, which gives its value and its slope.

    Newton's steps are taken while they stay inside the bracket and shrink, and else it is halved.
    A root beyond an end of the bracket is returned as infinite. `width` is the least length over
    which the slope changes.
    """
    close = eps_of(start) ** 0.6 * width**0.5  # the step after one this short is below rounding

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, u, low, high, last, done = state
        miss, slope = f(u)
        low, high = jnp.where(miss < 0, u, low), jnp.where(miss < 0, high, u)
        step = jnp.where(miss == 0, 0, -miss / slope)
        newton = (u + step >= low) & (u + step <= high) & (abs(step) < 0.7 * last)
        step = jnp.where(newton, step, (low + high) / 2 - u)
        found = jnp.where(newton, abs(step) < close, u + step == u) | jnp.isnan(miss)
        moved = jnp.where(done, u, jnp.where(jnp.isnan(miss), miss, u + step))
        return count + 1, moved, low, high, jnp.where(newton, abs(step), high - low), done | found

    state: tuple[Array, ...] = jnp.int32(0), start, low, high, high - low, start != start
    u = lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[-1].all(), improve, state)[1]
    return jnp.where(u < low + _AT_END, -jnp.inf, jnp.where(u > high - _AT_END, jnp.inf, u))
