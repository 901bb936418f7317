"""What every regime is given, and what it returns."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._mathematics import Orders, Scaled

COPIES = 3
"""How many neighbouring elements share a point that needs more terms or nodes."""
Points = Any
"""A one-dimensional array, of NumPy outside `jit` and of JAX under it."""


class Attempt(NamedTuple):
    """A regime's result and its own status, point by point."""

    result: Scaled
    usable: Array  # accurate enough to stand if no later regime does better
    final: Array  # no later regime need try


class Task(NamedTuple):
    """What is asked of a regime, beyond its arguments."""

    orders: Orders
    copies: Array | int = 1  # 1 or `COPIES`, which then divides the number of elements


class Regime(NamedTuple):
    """One way to compute a function. `method` takes its arguments and then a `Task`."""

    name: str
    method: Callable[..., Attempt]
    suits: Callable[..., Points]  # a cheap test of what is worth trying
    copies: int = 1
    cost: int = 1  # it gets one part in this many of a block, since filling that up costs more
    real_only: bool = False
    one_by_one: bool = False  # a CPU runs it no faster on many points, and compiles it slower
    light: bool = False  # it compiles quickly, whatever its cost to run
    usual: bool = False  # it serves most calls, so a small call runs it first, without gathering
    by_rows: bool = False  # it takes arguments that broadcast, and returns an `attempt_of` its rows


def first_index(a: Array, copies: Array | int, count: int) -> Array:
    """Return the first of the `count` terms or nodes that are each element's share."""
    return jnp.asarray(np.arange(a.size, dtype=np.int32) % COPIES * count) * (copies > 1)


def pooled(combine: Callable[[Array, Array], Array], x: Array, copies: Array | int) -> Array:
    """Combine, along the last axis, the results of the elements that share a point."""
    groups = x.reshape(*x.shape[:-1], -1, COPIES)
    total = functools.reduce(combine, [groups[..., n : n + 1] for n in range(COPIES)])
    return jnp.where(copies > 1, total, groups).reshape(x.shape)


def namespace(x: Points) -> Any:
    """Return `numpy` or `jax.numpy`, whichever x belongs to."""
    return np if isinstance(x, np.ndarray) else jnp
