"""Loops over pieces of a traced batch, which bound its memory and skip unused stages."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive

from wrightjax._backend.platforms import (
    ACCELERATOR_BLOCK,
    CPU_BLOCK,
    GRAIN,
    code_for,
    is_for_accelerator,
)
from wrightjax._backend.unstable import mlir

T = TypeVar("T")


class Stage(NamedTuple):
    """How one stage wants its points gathered."""

    size: int  # of its blocks
    copies: int  # of each point, side by side


# It is traced as it is lowered, and so only for one platform, and only if its result is used:
# under `jit`, JAX traces a function's value before it finds that the gradient is wanted instead.
_in_blocks = Primitive("wrightjax_in_blocks")
_in_blocks.multiple_results = True
_in_blocks.def_abstract_eval(lambda *points, f, like: [points[n] for n in like])


@_in_blocks.def_impl
def _compiled(*points: Array, **parameters: Any) -> list[Array]:
    with jax.disable_jit(False):
        return jax.jit(partial(_in_blocks.bind, **parameters))(*points)


def _lowering(block: int) -> Callable[..., Any]:
    def traced(*points: Array, f: Callable[..., list[Array]], like: Sequence[int]) -> list[Array]:
        with (
            jax.enable_x64(any(jnp.result_type(x.real).itemsize == 8 for x in points)),
            code_for(block),
        ):
            return jax.jit(f, static_argnums=0)(block, *points)

    return mlir.lower_fun(traced, multiple_results=True)


mlir.register_lowering(_in_blocks, _lowering(ACCELERATOR_BLOCK))
mlir.register_lowering(_in_blocks, _lowering(CPU_BLOCK), "cpu")


def with_block(
    f: Callable[..., list[Array]], points: Sequence[Array], like: Sequence[int]
) -> list[Array]:
    """Return f(block, *points), with the size of block that suits the platform compiled for.

    `like` gives, for each result, the place of an array whose shape and type it has.
    """
    if is_for_accelerator():
        return f(ACCELERATOR_BLOCK, *points)
    return list(_in_blocks.bind(*points, f=f, like=tuple(like)))


def even_size(total: int, block: int, multiple: int = 1) -> int:
    """Return the size of the fewest equal pieces, none above `block`, that hold `total` points."""
    if jax.export.is_symbolic_dim(total):
        return block
    if total < 2 * GRAIN:
        grain = multiple
    elif total < 5 * GRAIN:  # a whole grain of padding would be a large share of these points
        grain = GRAIN // 5
    else:
        grain = GRAIN
    count = -(-total // block)
    return -(-total // (count * grain)) * grain


def in_tiles(f: Callable[..., T], points: Sequence[Array], size: int, count: Array | int) -> T:
    """Apply a function that is elementwise along the last axis to the first `count` points.

    It gets `size` points at a time. The results beyond the last tile are zero.
    """
    total = points[0].size
    if total <= size:
        return f(*points)
    f = jax.jit(f)  # so that asking for its types does not trace it again

    def tile(start: Array | int) -> list[Array]:
        return [lax.dynamic_slice_in_dim(x, start, size) for x in points]

    def fill(n: Array, outputs: T) -> T:
        # A slice past the end is moved back, so the last tile overlaps the one before.
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, n * size, -1),
            outputs,
            f(*tile(n * size)),
        )

    blank = jax.tree.map(
        lambda x: jnp.broadcast_to(jnp.zeros_like(points[0], x.dtype), (*x.shape[:-1], total)),
        jax.eval_shape(f, *tile(0)),
    )
    return lax.fori_loop(0 * count, -(-count // size), fill, blank)


def in_chunks(f: Callable[..., T], points: Sequence[Array], block: int) -> T:
    """Like `in_tiles`, for all the points, in the fewest even chunks within a block."""
    total = points[0].size
    if jax.export.is_symbolic_dim(total) or total < 2 * GRAIN:
        return f(*points)
    size = even_size(total, block)
    if total <= block:
        padded = [jnp.concatenate([x, x[: size - total]]) for x in points]
        return jax.tree.map(lambda x: x[..., :total], f(*padded))
    return in_tiles(f, points, size, total)


def take(x: Array, index: Array | np.ndarray) -> Array:
    """Return the rows at indices that are known to be in range."""
    return x.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(x: Array, index: Array, keep: Array, values: Array | int) -> Array:
    """Set the elements at the indices to keep, along the last axis."""
    if jnp.iscomplexobj(x):  # on a GPU, XLA would make a serial loop of a complex scatter
        parts = (put(part(x), index, keep, part(values)) for part in (jnp.real, jnp.imag))
        return lax.complex(*parts)
    place = x.at[..., jnp.where(keep, index, x.shape[-1])]
    return place.set(values, mode="drop", wrap_negative_indices=False)


def run_stages(
    method: Callable[..., tuple[Array, Array, Array]],
    stages: Sequence[Stage],
    points: Sequence[Array],
    state: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Run each stage on blocks of the points that wait for it, and return the new state.

    The state is the rows of outputs, and for each point one bit for each stage that it waits for.
    `method(stage, *block)` returns a block's rows, where to keep them, and where no
    later stage need run. A stage has points in the first `size` elements of the block alone.
    """
    total, (sizes, copies) = points[0].size, np.array(stages, np.int32).T
    size, strides = sizes.max(), sizes // copies
    slots = np.minimum(np.arange(size, dtype=np.int32) // copies[:, None], strides[:, None] - 1)
    all_stages = (1 << len(stages)) - 1
    fits_a_block = not jax.export.is_symbolic_dim(total) and total <= ACCELERATOR_BLOCK

    def run_stage(state: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting = lax.reduce_or(state[1], [0])
        bit = waiting & -waiting
        stage, chosen = lax.population_count(bit - 1), state[1] & bit != 0
        ranks = jnp.cumsum(chosen, dtype=jnp.int32)
        places = jnp.arange(total, dtype=jnp.int32)
        queue = put(jnp.zeros_like(ranks), ranks - 1, chosen, places)
        stride, slot = jnp.asarray(strides)[stage], jnp.asarray(slots)[stage]

        def run_block(n: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            # The last block is filled up with repeats of its last point, which are not kept.
            rank = n * stride + slot
            index = take(queue, jnp.minimum(rank, ranks[-1] - 1))
            rows, keep, final = method(stage, *(take(x, index) for x in points))
            own = (rank < ranks[-1]) & (slot != jnp.pad(slot[:-1], (1, 0), constant_values=-1))
            return put(state[0], index, own & keep, rows), put(state[1], index, own & final, 0)

        if fits_a_block and is_for_accelerator():  # an inner loop would add waits
            outputs, pending = run_block(jnp.zeros_like(bit), state)
            return outputs, jnp.where(ranks <= stride, pending & ~bit, pending)
        outputs, pending = lax.fori_loop(
            jnp.zeros_like(bit), -(-ranks[-1] // stride), run_block, state
        )
        return outputs, pending & ~bit

    return lax.while_loop(lambda state: (state[1] & all_stages != 0).any(), run_stage, state)
