"""The one switch between the code that a CPU gets and the code that an accelerator gets."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")

_LARGE = 8192  # points, from which new arrays cost more than a loop does

_forced = jax.make_user_context(False)


def accelerator_code() -> AbstractContextManager[None]:
    """Trace an accelerator's code for every platform, so that a CPU can test it."""
    return _forced(True)


def is_accelerator_forced() -> bool:
    """Tell whether this is inside `accelerator_code`."""
    return bool(_forced.value)


def by_platform(*arguments: Any, cpu: Callable[..., T], accelerator: Callable[..., T]) -> T:
    """Apply whichever function suits the platform that is compiled for."""
    if is_accelerator_forced():
        return accelerator(*arguments)
    return lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)


def branch(
    condition: Array, if_true: Callable[[], T], if_false: Callable[[], T], may_wait: bool
) -> T:
    """Like `lax.cond`, for which the host waits on an accelerator. Otherwise compute both."""
    if may_wait:
        return lax.cond(condition, if_true, if_false)
    return jax.tree.map(lambda *pair: jnp.where(condition, *pair), if_true(), if_false())


def updated_if(
    condition: Array, update: Callable[[T, Array], T], arrays: T, x: Array, may_wait: bool
) -> T:
    """Like `branch`, between update(arrays, x) and the arrays.

    On a CPU the first touch of a large array costs as much as a polynomial. A branch would make new
    arrays, but a loop of at most one trip writes over these.
    """

    def trip(state: tuple[Array, T]) -> tuple[Array, T]:
        # XLA gives one thread to a loop of plain arithmetic, but not to one with a sort in it.
        done = jnp.sort(jnp.stack([~state[0], state[0]]))[0]
        # It would also move whatever does not depend on the state out of the loop.
        return done, update(state[1], jnp.where(state[0], x, 0))

    def in_place() -> T:
        return lax.while_loop(lambda state: state[0], trip, (condition, arrays))[1]

    def either() -> T:
        return branch(condition, lambda: update(arrays, x), lambda: arrays, may_wait)

    return by_platform(cpu=in_place, accelerator=either) if x.size >= _LARGE else either()
