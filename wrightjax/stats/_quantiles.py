"""Quantiles: a safeguarded search, and derivatives from the implicit function theorem."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import custom_jvp, moved_only, total_change, with_slopes
from wrightjax._mathematics import eps_of

_Function = Callable[..., Array]
_MOST_STEPS = 80  # enough to halve any bracket down to rounding


def with_implicit_slopes(
    solve: _Function, log_tail: _Function, log_density: _Function, lower: bool
) -> _Function:
    """Differentiate x = solve(*parameters, q), at which the lower or upper tail is q.

    `log_tail` and `log_density` take (*parameters, x). The slopes are formed from logarithms, so
    they are out of range only if the true ones are.
    """
    quantile, sign = custom_jvp(solve), 1 if lower else -1

    def rule(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        parameters, moved, x = primals[:-1], moved_only(tangents), quantile(*primals)
        log = log_density(*parameters, x)
        slopes = {len(parameters): sign * jnp.exp(-log)}
        if own := [n for n in moved if n < len(parameters)]:
            level, changes = with_slopes(log_tail, (*parameters, x), own)
            slopes |= {n: -sign * jnp.exp(level - log) * changes[n] for n in own}
        return x, total_change([slopes[n] for n in moved], [*moved.values()])

    quantile.defjvp(rule, symbolic_zeros=True)
    return quantile


def rising_root(
    f: Callable[[Array], tuple[Array, Array]], start: Array, low: Array, high: Array
) -> Array:
    """Return the root of a rising f, which gives its value and its slope.

    Newton's steps are taken while they stay inside the bracket and shrink, and else it is halved.
    """
    close = eps_of(start) ** 0.6  # the step after one this short is below rounding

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
    return lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[-1].all(), improve, state)[1]
