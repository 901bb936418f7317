"""Run the regimes from Python, where the values are known and only what they need is compiled."""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jax import Array

from wrightjax._backend import (
    CPU_BLOCK,
    FEW,
    aligned,
    bucket_for,
    can_use_numpy,
    expected_block,
    flushed,
    in_buckets,
    in_padded_call,
    lenient_promotion,
    not_a_number,
    shared_axes,
    where_the_data_are,
)
from wrightjax._driver import traced
from wrightjax._driver.grids import eager_grid, is_grid, least_points
from wrightjax._driver.interface import Attempt, Regime
from wrightjax._driver.request import Request


@functools.cache
def _kernel(request: Request, method: Callable[..., Attempt]) -> Callable[..., tuple[Array, ...]]:
    @jax.jit
    def run(copies: Array, *points: Array) -> tuple[Array, ...]:
        with lenient_promotion():
            result, statuses = traced.attempt(method, request.orders, copies, *map(flushed, points))
            return request.finish(result), statuses

    return run


def _attempt(request: Request, regime: Regime, points: list[np.ndarray]) -> list[np.ndarray]:
    """Return a regime's rows of outputs, and statuses: 0 if refused, 1 if usable, 2 if final."""
    copies = regime.copies
    kernel = _kernel(request._replace(regimes=()), regime.method)
    alone = regime.one_by_one and expected_block() == CPU_BLOCK
    size = 1 if alone else bucket_for(points[0].size * copies, regime.cost)
    points = [np.repeat(x, copies) for x in points] if copies > 1 else points
    return [x[..., ::copies] for x in in_buckets(kernel, [np.int32(copies), *points], size)]


def _in_order(regimes: list[Regime], points: Sequence[np.ndarray]) -> list[Regime]:
    """Order the regimes of a small call so that few need be compiled.

    A single point tries the light ones first. Otherwise, if some point suits no cheap regime, the
    next is compiled anyway, and is offered all the points.
    """
    if points[0].size == 1:
        return sorted(regimes, key=lambda x: x.cost > 1 and not x.light)
    cheap = [x for x in regimes if x.cost == 1]
    if points[0].size > FEW or regimes[: len(cheap)] != cheap or cheap == regimes:
        return regimes
    following = regimes[len(cheap)]
    with np.errstate(all="ignore"):
        needed = following.suits(*points) & ~np.any([x.suits(*points) for x in cheap], axis=0)
    return sorted(regimes, key=lambda x: x != following) if needed.any() else regimes


def on_host(request: Request, *points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of outputs, and the place in the list of each point's regime, or -1."""
    z, total = points[-1], points[-1].size
    outputs = np.full((request.size, total), not_a_number(z), z.dtype)  # type: ignore[arg-type]
    places, left = np.full(total, -1, np.int8), np.arange(total)
    for regime in _in_order(request.regimes_for(z), points):  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            suited = regime.suits(*points)
        if not suited.any():
            continue
        some = slice(None) if suited.all() else np.flatnonzero(suited)
        rows, statuses = _attempt(request, regime, [x[some] for x in points])
        place = request.regimes.index(regime)
        if statuses.size == total and statuses.min() > 1:
            return rows, np.full_like(places, place)
        served = left[some][statuses > 0]
        outputs[:, served], places[served] = rows[:, statuses > 0], place
        suited[some] = statuses > 1
        unfinished = np.flatnonzero(~suited)
        left, points = left[unfinished], tuple(x[unfinished] for x in points)
    return outputs, places


def _point_by_point(request: Request, *points: np.ndarray) -> np.ndarray:
    if request.formula is None:
        return on_host(request, *np.broadcast_arrays(*points))[0]
    formula = functools.partial(request.formula, request.orders)
    return np.stack(in_buckets(formula, points, bucket_for(points[-1].size)))


def _by_rows(request: Request, arguments: Sequence[Array], points: list[np.ndarray]) -> np.ndarray:
    """Run the first regime on the arguments as they are, and the others on what it leaves."""
    first, *others = request.regimes
    found, statuses = _kernel(request._replace(regimes=()), first.method)(np.int32(1), *arguments)
    rows = np.array(found).reshape(request.size, -1)
    left = np.flatnonzero((np.ravel(statuses) < 2) | ~first.suits(*points))
    if left.size:
        rows[:, left] = on_host(
            request._replace(regimes=tuple(others)), *(x[left] for x in points)
        )[0]
    return rows


def _through_host(request: Request, arguments: Sequence[Array], grid: bool) -> list[np.ndarray]:
    arrays = np.broadcast_arrays(*map(np.asarray, arguments))
    if grid:
        exact = functools.partial(_point_by_point, request)
        return eager_grid(request, exact, shared_axes(arguments), arrays)
    points = [x.ravel() for x in arrays]
    # Rows need a program for their own shape, which only a large call repays.
    if arrays[0].size >= least_points(CPU_BLOCK) and traced.has_rows(request, arguments):
        return [row.reshape(arrays[0].shape) for row in _by_rows(request, arguments, points)]
    return [row.reshape(arrays[0].shape) for row in on_host(request, *points)[0]]


@jax.jit
def _any_waits(pending: Array) -> Array:
    return (pending & 1).max() > 0


@jax.jit
def _passed_over(pending: Array) -> Array:
    return pending >> 1


def _on_devices(request: Request, *arguments: Array) -> list[Array]:
    arguments = jax.jit(aligned)(*arguments)
    *outputs, pending = traced.first_step(request)(*arguments)
    z = arguments[-1]
    for regime in request.regimes_for(z):
        if _any_waits(pending):
            *outputs, pending = traced.next_step(request, regime)(*arguments, *outputs, pending)
        else:
            pending = _passed_over(pending)
    return jax.device_put(outputs, z.sharding) if jax.typeof(z).sharding.mesh.auto_axes else outputs


def evaluate(request: Request, *arguments: Array) -> list[Array]:
    """Evaluate at arrays that broadcast. Sharded ones, and large ones on a GPU, stay there."""
    shape = np.broadcast_shapes(*(x.shape for x in arguments))
    least = least_points(expected_block(arguments))
    grid = is_grid(shape, shared_axes(arguments), arguments[-1].dtype, least)
    # A regime's NaN for a point that it refuses is no fault.
    with jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False):
        if request.formula and not grid:
            return list(request.formula(request.orders, *arguments))
        if 0 in shape or can_use_numpy(arguments, math.prod(shape)):
            return where_the_data_are(
                functools.partial(_through_host, request, arguments, grid), arguments
            )
        run = traced.kernel(request) if grid else functools.partial(_on_devices, request)
        return list(in_padded_call(run, arguments))
