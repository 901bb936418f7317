"""What integrals of a user's function of time share: their options, and the sum over nodes."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import are_known, can_use_numpy, known_value, nodes_at_once
from wrightjax._mathematics import is_double, sum_over_nodes

_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-6, 1e-3


def check_options(
    name: str, f: Any, nodes: int, fewest: int, tolerance: float | None, atol: float
) -> None:
    """Refuse what is known to be wrong."""
    if not callable(f):
        raise TypeError(f"{name}: f must be a function of time, not {type(f).__name__}.")
    if nodes < fewest or not (tolerance is None or tolerance > 0):
        raise ValueError(f"{name}: needs nodes >= {fewest} and a positive tolerance.")
    if are_known([atol]) and not atol >= 0:
        raise ValueError(f"{name}: atol must be at least 0, not {atol!r}.")


def default_tolerance(t: Array) -> float:
    """Return the relative error that is allowed in the precision of t."""
    return _TOLERANCE_DOUBLE if is_double(t) else _TOLERANCE_SINGLE


_any_nan = jax.jit(lambda x: jnp.isnan(x).any())


def has_nan(x: Array) -> bool:
    """Tell whether a result is known, as it is outside `jit`, and has a NaN."""
    value = known_value(x)
    if value is None or not are_known([]):
        return False
    with jax.transfer_guard("allow"):
        return bool(_any_nan(value))


def warn_of_nan(function: str, cause: str, depth: int = 1) -> None:
    """Warn the caller of a public function, which calls this through `depth` others."""
    warnings.warn(f"{function} gave NaN. {cause}", RuntimeWarning, stacklevel=3 + depth)


def sum_over_times(
    term: Callable[..., Array], rule: Sequence[Array], like: Array, inputs: Sequence[Array]
) -> Array:
    """Like `sum_over_nodes`. If the `inputs` are known, no loop round f is compiled."""
    if not (are_known(inputs) and can_use_numpy([like], 0)):
        return sum_over_nodes(term, rule, like)
    count, total = len(rule[0]), 0 * like
    chunk = min(nodes_at_once(like.size // 4), count)  # more, since each step costs a dispatch
    with jax.debug_nans(False), jax.debug_infs(False):  # as f may give at a weight of 0
        for start in range(0, count, chunk):
            nodes = (lax.dynamic_slice_in_dim(x, start, min(chunk, count - start)) for x in rule)
            total += jax.vmap(term)(*nodes).sum(axis=0)
    return total


def power_of_time(t: Array, alpha: Array) -> Array:
    """Return t**alpha for t >= 0. At t = 0 a derivative that is infinite is given as 0."""
    zero = jnp.where(t == 0, t, 0)
    at_start = jnp.where(alpha == 1, zero, jnp.where(alpha == 2, zero * zero, 0))
    return jnp.where(t > 0, jnp.where(t > 0, t, 1) ** alpha, at_start)
