"""The one switch between the code that a CPU gets and the code that an accelerator gets."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")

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
