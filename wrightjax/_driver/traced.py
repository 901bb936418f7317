"""Run the regimes under `jit`, where the values are unknown and so every regime is compiled."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    CPU_BLOCK,
    GRAIN,
    Stage,
    aligned,
    branch,
    elementwise,
    even_size,
    flushed,
    in_chunks,
    in_tiles,
    inlined_late,
    lenient_promotion,
    not_a_number,
    run_stages,
    shared_axes,
    with_block,
)
from wrightjax._driver.grids import SMALL_TILE, is_grid, least_points, traced_grid
from wrightjax._driver.interface import COPIES, Attempt, Regime, Task
from wrightjax._driver.request import Request
from wrightjax._mathematics import Orders, Scaled

_TILES = COPIES, 24, 120  # how many points of a small call are computed at once
_RARE = 24  # a regime of this cost serves few points, and does without the largest tile
_MOST_UNGATHERED, _LEAST_ROW = 120, 4  # the points of a small call, and of a row worth the name
_MOST_POINTS = 3 * 2**29  # at once: places are counted in int32, a block past the last one too

_block_in_use = jax.make_user_context(0)  # inside the driver, whose points are one device's
State = tuple[Array, Array]
"""The rows of outputs so far, and for each point one bit for each regime still worth trying."""


class _Leading(NamedTuple):
    """The first points of a batch, which alone are wanted."""

    tile: int  # how many are computed at once
    wanted: Array

    def has(self, z: Array) -> Array:
        """Tell which elements of a flat array are among them."""
        return self.wanted > np.arange(z.size, dtype=np.int32)


def _untried(request: Request, regimes: Sequence[Regime], points: Sequence[Array]) -> State:
    z, pending = points[-1], jnp.zeros_like(points[0], jnp.int32)
    for n, regime in enumerate(regimes):
        pending |= regime.suits(*points).astype(jnp.int32) << n
    return jnp.stack([jnp.full_like(z, not_a_number(z))] * request.size), pending


def attempt(
    method: Callable[..., Attempt], orders: Orders, copies: Array, *points: Array
) -> tuple[Scaled, Array]:
    """Return a method's result, and its statuses: 0 if refused, 1 if usable, 2 if final."""
    result, usable, final = method(*points, Task(orders, copies))
    return result, usable.astype(jnp.int8) + final


_shared_attempt = inlined_late(attempt, static=2)


def _stage_size(regime: Regime, total: int, block: int) -> int:
    """Return how many points a regime takes at once.

    XLA compiles equal kernels once, so small calls on a CPU all use the same few sizes.
    """
    if block != CPU_BLOCK and not _is_symbolic(total):  # all of a small call, copies too
        return min(COPIES * total, block // regime.cost) // COPIES * COPIES
    if _is_symbolic(total) or total > block // 2:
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
            found = _shared_attempt(method, request.orders, copies, *(x[:own] for x in gathered))
            return jax.tree.map(lambda x: jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)]), found)

        result, status = lax.switch(branch, [functools.partial(run, x) for x in sizes])
        return request.finish(result), status > 0, status > 1

    return run_stages(run_block, stages, points, state)


def _run_one(request: Request, *points: Array) -> Array:
    if request.formula:
        return jnp.stack(request.formula(request.orders, *points))
    result, usable, _ = request.regimes[0].method(*points, Task(request.orders))
    return jnp.where(usable, request.finish(result), jnp.nan)


def has_rows(request: Request, arguments: Sequence[Any]) -> bool:
    """Tell whether the first regime gains from parameters that are smaller than the variable."""
    shapes = [x.shape for x in arguments]
    if not request.regimes_for(arguments[-1])[0].by_rows or _is_symbolic(*sum(shapes, ())):
        return False
    rows, total = (math.prod(np.broadcast_shapes(*x)) for x in (shapes[:-1], shapes))
    return _LEAST_ROW * rows <= total


def _is_symbolic(*lengths: Any) -> bool:
    return any(map(jax.export.is_symbolic_dim, lengths))


def _ungathered(
    request: Request, first: Regime, block: int, points: Sequence[Array], leading: _Leading | None
) -> Array:
    """Run one regime on all the points as they lie, and the others only if it leaves some."""
    flat = [x.ravel() for x in aligned(*points)]

    def run(*given: Array) -> tuple[Array, Array]:
        result, status = attempt(first.method, request.orders, jnp.int32(1), *given)
        rows = result.mantissas if first.by_rows else request.finish(result)
        return rows.reshape(request.size, -1), status.ravel()

    if first.by_rows:
        rows, status = run(*points)
    else:
        rows, status = in_tiles(run, flat, *leading) if leading else run(*flat)
    status = jnp.where(first.suits(*flat), status, 0)
    if leading:
        status = jnp.where(leading.has(flat[-1]), status, 2)
    others = [x for x in request.regimes_for(flat[-1]) if x != first]

    def finished() -> Array:
        pending = jnp.where(status > 1, 0, _untried(request, others, flat)[1])
        state = jnp.where(status > 0, rows, jnp.nan), pending
        return _run_all(request, others, flat, state, block)[0]

    return branch((status > 1).all(), lambda: rows, finished, status)


def _point_by_point(
    request: Request, block: int, *points: Array, leading: _Leading | None = None
) -> Array:
    """Return the rows of outputs, with one column for each element of arrays that broadcast."""
    points = tuple(map(flushed, points))
    flat = [x.ravel() for x in aligned(*points)]
    if request.formula or len(request.regimes) == 1:  # nothing to gather
        f = functools.partial(_run_one, request)
        if leading and request.chunk == 1:
            return in_tiles(f, flat, *leading)
        return in_chunks(f, flat, block * request.chunk)

    regimes, total = request.regimes_for(flat[-1]), flat[-1].size
    usual = [x for x in regimes if x.usual]
    most = _MOST_UNGATHERED if leading is None and block == CPU_BLOCK else block // 2
    is_small = not _is_symbolic(total) and total <= most
    if usual and (is_small or has_rows(request, points)):
        return _ungathered(request, usual[0], block, points, leading)
    outputs, pending = _untried(request, regimes, flat)
    pending = jnp.where(leading.has(flat[-1]), pending, 0) if leading else pending
    return _run_all(request, regimes, flat, (outputs, pending), block)[0]


def _at_leading_points(request: Request, block: int, count: Array, *points: Array) -> Array:
    """Like `_point_by_point`, but only the first `count` points need be computed."""
    total = points[-1].size
    tile = total if block != CPU_BLOCK else SMALL_TILE if total < CPU_BLOCK // 2 else GRAIN
    return _point_by_point(request, block, *points, leading=_Leading(tile, count))


def _in_blocks(
    f: Callable[..., Sequence[Array]], arrays: Sequence[Array], like: Sequence[int]
) -> list[Array]:
    """Return f(block, *arrays) in the shape of the arrays. `like` is as for `with_block`."""

    def run(block: int, *arrays: Array) -> list[Array]:
        with lenient_promotion(), _block_in_use(block):
            return [x.reshape(arrays[0].shape) for x in f(block, *arrays)]

    shape = arrays[0].shape
    if _is_symbolic(*shape) or math.prod(shape) <= _MOST_POINTS:
        return with_block(run, arrays, like)
    axis = int(np.argmax(shape))
    halves = zip(*(jnp.split(x, [shape[axis] // 2], axis) for x in arrays), strict=True)
    parts = zip(*(_in_blocks(f, half, like) for half in halves), strict=True)
    return [jnp.concatenate(pair, axis) for pair in parts]


def _as_grid_or_points(
    request: Request, shared: tuple[int, ...], block: int, *arrays: Array
) -> list[Array]:
    z = arrays[-1]
    if is_grid(z.shape, shared, z.dtype, least_points(block, request.traits)):
        exact = functools.partial(_at_leading_points, request, block)
        return traced_grid(request, exact, block, shared, arrays)
    one_of_each = tuple(slice(1) if n in shared else slice(None) for n in range(z.ndim))
    return list(_point_by_point(request, block, *(x[one_of_each] for x in arrays[:-1]), z))


def _evaluate(request: Request, shared: tuple[int, ...], *arrays: Array) -> list[Array]:
    """Evaluate at arrays of one shape on one device. Along `shared`, only the last one varies."""

    if arrays[-1].size == 0:
        return [arrays[-1]] * request.size
    run = functools.partial(_as_grid_or_points, request, shared)
    return _in_blocks(run, arrays, [len(arrays) - 1] * request.size)


@functools.cache
def _outermost(request: Request) -> Callable[..., list[Array]]:
    return jax.jit(elementwise(functools.partial(_evaluate, request), request.size))


@functools.partial(jax.jit, static_argnums=(0, 1))
def _nested(request: Request, block: int, *arguments: Array) -> list[Array]:
    shape = jnp.broadcast_shapes(*(x.shape for x in arguments))
    if request.traits.is_inner_grid:
        rows = _as_grid_or_points(request, shared_axes(arguments), block, *aligned(*arguments))
    else:
        rows = list(_point_by_point(request, block, *arguments))
    return [row.reshape(shape) for row in rows]


def kernel(request: Request) -> Callable[..., list[Array]]:
    """Return the whole evaluation, jitted so that calls of one shape share a trace.

    Inside another function's formula, `vmap`, sharding and grids have been dealt with already.
    """
    block = _block_in_use.value
    return functools.partial(_nested, request, block) if block else _outermost(request)


@functools.cache
def first_step(request: Request) -> Callable[..., list[Array]]:
    """Return a function of the arguments that gives the blank outputs, and then the bits."""

    def begin(_: tuple[int, ...], *arrays: Array) -> list[Array]:
        with lenient_promotion():
            outputs, pending = _untried(request, request.regimes_for(arrays[-1]), arrays)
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
