"""Loops over pieces of a batch, which bound its memory and skip the regimes it does not use."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend.kernels import CPU_FUSES_SUMS

# A kernel whose points do not divide evenly among its threads is not vectorised: three times
# slower on JAX 0.10. Most thread counts divide this number.
_GRAIN = 240


def _piece_sizes() -> tuple[int, int]:
    """Return the points in a chunk and in a block: enough to fill the cache, or the accelerator."""
    if jax.default_backend() != "cpu":
        return 1 << 21, 1 << 15
    return (32 if CPU_FUSES_SUMS else 128) * _GRAIN, 64


def in_chunks(f: Callable[..., list[Array]], points: Sequence[Array]) -> list[Array]:
    """Apply an elementwise function to one-dimensional arrays, a chunk at a time."""
    total = points[0].size
    count = -(-total // _piece_sizes()[0])
    size = -(-total // (count * _GRAIN)) * _GRAIN
    if total < 2 * _GRAIN:
        return f(*points)
    if count == 1:
        padded = [jnp.concatenate([x, x[: size - total]]) for x in points]
        return [x[:total] for x in f(*padded)]
    f = jax.jit(f)  # so that asking for its types does not trace it again

    def chunk(start: Array | int) -> list[Array]:
        return [lax.dynamic_slice_in_dim(x, start, size) for x in points]

    def fill(n: Array, outputs: list[Array]) -> list[Array]:
        # A slice past the end is moved back, so the last chunk overlaps the one before.
        pairs = zip(outputs, f(*chunk(n * size)), strict=True)
        return [lax.dynamic_update_slice_in_dim(whole, part, n * size, 0) for whole, part in pairs]

    blank = [jnp.zeros_like(points[0], x.dtype) for x in jax.eval_shape(f, *chunk(0))]
    return lax.fori_loop(0, count, fill, blank)


def rework(
    method: Callable[..., list[Array]],
    points: Sequence[Array],
    outputs: list[Array],
    regimes: Array,
    done: int,
) -> list[Array]:
    """Gather the points of each regime into blocks and apply `method`, until all are `done`.

    `method(regime, *block)` returns the block's outputs, where to keep them, and the next regimes,
    which must be higher.
    """
    size = min(regimes.size, _piece_sizes()[1])

    def run_regime(state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        regime = state[1].min()
        ranks = jnp.cumsum(state[1] == regime, dtype=jnp.int32)

        def run_block(n: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
            # The last block is filled up with repeats of its last point.
            wanted = jnp.minimum(n * size + jnp.arange(1, size + 1, dtype=jnp.int32), ranks[-1])
            index = jnp.searchsorted(ranks, wanted)
            *parts, keep, following = method(regime, *(x[index] for x in points))
            kept = jnp.where(keep, index, regimes.size)
            outputs = [x.at[kept].set(y, mode="drop") for x, y in zip(state[0], parts, strict=True)]
            return outputs, state[1].at[index].set(following)

        return lax.fori_loop(jnp.zeros_like(ranks[-1]), -(-ranks[-1] // size), run_block, state)

    return lax.while_loop(lambda state: state[1].min() < done, run_regime, (outputs, regimes))[0]
