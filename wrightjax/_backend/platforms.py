"""All that differs between the code that a CPU gets and the code that an accelerator gets.

On an accelerator idle arithmetic is nearly free, but the host must wait for the device at each
branch, and at each test of a loop whose length depends on the data. A CPU is the other way round.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend.devices import varying_like
from wrightjax._backend.unstable import config, is_traced

T = TypeVar("T")

# A kernel whose points do not divide evenly among its threads is not vectorised: three times
# slower on JAX 0.10. Most thread counts divide this number.
GRAIN = 240

CPU_BLOCK, ACCELERATOR_BLOCK = 12 * GRAIN, 768 * GRAIN
"""The points computed at once: enough to fill the cache, or the accelerator."""

_WORTH_A_WAIT = 2**22  # an accelerator passes over about this many points in the time of a wait
_WORTH_REUSING = 8192  # points, from which a CPU's new arrays cost more than a loop does
_TERMS_AT_ONCE = {CPU_BLOCK: 2**18, ACCELERATOR_BLOCK: 2**20}

_block = jax.make_user_context(0)  # of the platform, where that is known when tracing


def code_for(block: int) -> AbstractContextManager[None]:
    """Trace only the code of the platform that has this size of block."""
    return _block(block)


def accelerator_code() -> AbstractContextManager[None]:
    """Trace an accelerator's code for every platform, so that a CPU can test it."""
    return code_for(ACCELERATOR_BLOCK)


def is_for_accelerator() -> bool:
    """Tell whether the code is known to be an accelerator's."""
    return bool(_block.value == ACCELERATOR_BLOCK)


def is_for_cpu() -> bool:
    """Tell whether the code is known to be a CPU's, as it is inside the driver under `jit`."""
    return bool(_block.value == CPU_BLOCK)


def expected_block(values: Sequence[Any] = ()) -> int:
    """Return the block of the platform that holds these arrays, or else of the default one.

    Under `jit` that is a guess, so let it decide only the speed.
    """
    held = (x for x in values if isinstance(x, Array) and not is_traced(x))
    device = next((next(iter(x.devices())) for x in held), config.jax_default_device)
    platform = getattr(device, "platform", device) or jax.default_backend()
    return int(_block.value or (CPU_BLOCK if platform == "cpu" else ACCELERATOR_BLOCK))


def nodes_at_once(size: int, is_plain_arithmetic: bool = False) -> int:
    """Return how many nodes of a sum to compute together, if each has this many terms.

    A CPU gains by that only if a term has a fixed cost, as a user's function may. It loses a
    quarter on plain arithmetic, and inside the driver it already has a block that fills its cache.
    """
    is_cpu = (expected_block() if is_plain_arithmetic else _block.value) == CPU_BLOCK
    if is_cpu or jax.export.is_symbolic_dim(size):
        return 1
    return max(_TERMS_AT_ONCE[expected_block()] // max(size, 1), 1)


def by_platform(*arguments: Any, cpu: Callable[..., T], accelerator: Callable[..., T]) -> T:
    """Apply whichever function suits the platform that is compiled for."""
    if _block.value:
        return (accelerator if is_for_accelerator() else cpu)(*arguments)
    return lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)


def branch(condition: Array, if_true: Callable[[], T], if_false: Callable[[], T], x: Array) -> T:
    """Like `lax.cond`, for work on the points x. An accelerator does little work both ways."""
    if x.size >= _WORTH_A_WAIT or not is_for_accelerator():
        return lax.cond(
            condition, lambda: varying_like(x, if_true()), lambda: varying_like(x, if_false())
        )
    return jax.tree.map(lambda *pair: jnp.where(condition, *pair), if_true(), if_false())


def updated_if(condition: Array, update: Callable[[T, Array], T], arrays: T, x: Array) -> T:
    """Like `branch`, between update(arrays, x) and the arrays.

    On a CPU the first touch of a large array costs as much as a polynomial. A branch would make new
    arrays, but a loop of at most one trip writes over these.
    """

    def trip(state: tuple[Array, T]) -> tuple[Array, T]:
        # XLA gives one thread to a loop of plain arithmetic, but not to one with a sort in it.
        done = jnp.sort(jnp.stack([~state[0], state[0]]))[0]
        # It would also move whatever does not depend on the state out of the loop.
        return done, update(state[1], jnp.where(state[0], x, 0))

    if is_for_accelerator() or x.size < _WORTH_REUSING:
        return branch(condition, lambda: update(arrays, x), lambda: arrays, x)
    return lax.while_loop(lambda state: state[0], trip, varying_like(x, (condition, arrays)))[1]


def repeat_while(
    proceed: Callable[[T], Array], step: Callable[[T], T], start: T, between_tests: int
) -> T:
    """Like `lax.while_loop`. An accelerator takes several steps between two tests.

    A step that is not needed is computed, and its result is dropped. The steps stay a loop, since
    its host launches their kernels without waiting, and each unrolled copy would be compiled.
    """

    def checked(state: T, _: None) -> tuple[T, None]:
        needed = proceed(state)
        state = jax.tree.map(lambda *pair: jnp.where(needed, *pair), step(state), state)
        return state, None

    def several(state: T) -> T:
        return lax.scan(checked, state, length=between_tests)[0]

    if not is_for_accelerator():
        return lax.while_loop(proceed, step, start)
    return lax.while_loop(proceed, several, varying_like(proceed(start), start))
