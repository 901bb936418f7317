"""Run the regimes under `jit`, where the values are unknown and so every regime is compiled."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    CPU_BLOCK,
    Stage,
    aligned,
    elementwise,
    even_size,
    flushed,
    in_chunks,
    lenient_promotion,
    on_a_shard,
    run_stages,
    with_block,
)
from wrightjax._driver.grids import is_grid, least_points, traced_grid
from wrightjax._driver.interface import COPIES, Attempt, Regime, Task
from wrightjax._driver.request import Request, not_a_number
from wrightjax._mathematics import Orders, Scaled

_TILES = COPIES, 24, 120  # how many points of a small call are computed at once
_RARE = 24  # a regime of this cost serves few points, and does without the largest tile
# Where it can, XLA optimises a regime once for all the calls in a program, and inlines it last.
_LATE: Any = jax.Inline.XLA_LATE if hasattr(jax, "Inline") else False
State = tuple[Array, Array]
"""The rows of outputs so far, and for each point one bit for each regime still worth trying."""


def _untried(request: Request, points: Sequence[Array]) -> State:
    z, pending = points[-1], jnp.zeros_like(points[0], jnp.int32)
    for n, regime in enumerate(request.regimes_for(z)):
        pending |= regime.suits(*points).astype(jnp.int32) << n
    return jnp.stack([jnp.full_like(z, not_a_number(z))] * request.size), pending


@functools.partial(jax.jit, static_argnums=(0, 1), inline=_LATE)
def attempt(
    method: Callable[..., Attempt], orders: Orders, copies: Array, *points: Array
) -> tuple[Scaled, Array]:
    """Return a method's result, and its verdicts: 0 if refused, 1 if usable, 2 if final."""
    result, usable, final = method(*points, Task(orders, copies))
    return result, usable.astype(jnp.int8) + final


def _stage_size(regime: Regime, total: int, block: int) -> int:
    """Return how many points a regime takes at once.

    XLA compiles equal kernels once, so small calls on a CPU all use the same few sizes.
    """
    if block != CPU_BLOCK or jax.export.is_symbolic_dim(total) or total > block // 2:
        return min(even_size(total, block, COPIES), block // regime.cost) // COPIES * COPIES
    if regime.one_by_one:
        return 1
    tiles = _TILES[:-1] if regime.cost >= _RARE else _TILES
    return next((tile for tile in tiles if tile >= total), tiles[-1])


def _run_all(
    request: Request, regimes: Sequence[Regime], points: Sequence[Array], state: State, block: int
) -> State:
    """Gather the points of each regime into blocks. Regimes with one method share a branch."""
    sizes = {regime.method: _stage_size(regime, points[0].size, block) for regime in regimes}
    stages = [Stage(sizes[regime.method], regime.copies) for regime in regimes]
    plan = np.array([(list(sizes).index(x.method), x.copies) for x in regimes], np.int32)

    def run_block(stage: Array, *gathered: Array) -> tuple[Array, Array, Array]:
        branch, copies = jnp.asarray(plan)[stage]

        def run(method: Callable[..., Attempt]) -> tuple[Scaled, Array]:
            own, spare = sizes[method], gathered[0].size - sizes[method]
            found = attempt(method, request.orders, copies, *(x[:own] for x in gathered))
            return jax.tree.map(lambda x: jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)]), found)

        result, verdict = lax.switch(branch, [functools.partial(run, x) for x in sizes])
        return request.finish(result), verdict > 0, verdict > 1

    return run_stages(run_block, stages, points, state)


def _run_one(request: Request, *points: Array) -> Array:
    result, usable, _ = request.regimes[0].method(*points, Task(request.orders))
    return jnp.where(usable, request.finish(result), jnp.nan)


def _point_by_point(request: Request, block: int, *points: Array) -> Array:
    """Return the rows of outputs for one-dimensional arrays, or scalar parameters."""
    points = tuple(map(flushed, points))
    if request.formula:
        return jnp.stack(request.formula(request.orders, *points))
    points = tuple(aligned(*points))
    if len(request.regimes) == 1:  # nothing to gather, and so no loop that depends on the data
        return in_chunks(functools.partial(_run_one, request), points, block)
    regimes = request.regimes_for(points[-1])
    return _run_all(request, regimes, points, _untried(request, points), block)[0]


def _in_blocks(
    f: Callable[..., Sequence[Array]], arrays: Sequence[Array], like: Sequence[int]
) -> list[Array]:
    """Return f(block, *arrays) in the shape of the arrays. `like` is as for `with_block`."""

    def run(block: int, *arrays: Array) -> list[Array]:
        with lenient_promotion(), on_a_shard():
            return [x.reshape(arrays[0].shape) for x in f(block, *arrays)]

    return with_block(run, arrays, like)


def _evaluate(request: Request, shared: tuple[int, ...], *arrays: Array) -> list[Array]:
    """Evaluate at arrays of one shape on one device. Along `shared`, only the last one varies."""

    def run(block: int, *arrays: Array) -> Sequence[Array]:
        exact = functools.partial(_point_by_point, request, block)
        if is_grid(arrays[-1].shape, shared, arrays[-1].dtype, least_points(block)):
            return traced_grid(request, exact, block, shared, arrays)
        return list(exact(*(x.ravel() for x in arrays)))

    if arrays[-1].size == 0:
        return [arrays[-1]] * request.size
    return _in_blocks(run, arrays, [len(arrays) - 1] * request.size)


@functools.cache
def kernel(request: Request) -> Callable[..., list[Array]]:
    """Return the whole evaluation, jitted so that calls of one shape share a trace."""
    return jax.jit(elementwise(functools.partial(_evaluate, request), request.size))


@functools.cache
def first_step(request: Request) -> Callable[..., list[Array]]:
    """Return a function of the arguments that gives the blank outputs, and then the bits."""

    def begin(_: tuple[int, ...], *arrays: Array) -> list[Array]:
        with lenient_promotion():
            outputs, pending = _untried(request, arrays)
        return [*outputs, pending]

    return jax.jit(elementwise(begin, request.size + 1))


@functools.cache
def next_step(request: Request, regime: Regime) -> Callable[..., list[Array]]:
    """Return a function of the arguments, outputs and bits that runs the lowest bit's regime."""
    count = len(request.orders[0])

    def run(block: int, *arrays: Array) -> list[Array]:
        points = [x.ravel() for x in arrays]
        state = jnp.stack(points[count:-1]), points[-1]
        arguments = [*map(flushed, points[:count])]
        outputs, pending = _run_all(request, [regime], arguments, state, block)
        return [*outputs, pending >> 1]

    def resume(_: tuple[int, ...], *arrays: Array) -> list[Array]:
        return _in_blocks(run, arrays, range(count, len(arrays)))

    return jax.jit(elementwise(resume, request.size + 1))
