"""Run the regimes from Python, where the values are known and only what they need is compiled."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import (
    aligned,
    bucket_for,
    elementwise,
    home_of,
    in_buckets,
    lenient_promotion,
    suit_the_host,
)
from wrightjax._regimes import Attempt, Regime, Task
from wrightjax._wright import traced
from wrightjax._wright.regimes import SERIES, Request, not_a_number


@functools.cache
def _kernel(request: Request, method: Callable[..., Attempt]) -> Callable[..., tuple[Array, ...]]:
    @jax.jit
    def run(a: Array, b: Array, z: Array, copies: Array) -> tuple[Array, ...]:
        with lenient_promotion():
            result, usable, final = method(a, b, z, Task(request.orders, copies))
            return request.finish(result), usable.astype(jnp.int8) + final

    return run


def _attempt(request: Request, regime: Regime, points: list[np.ndarray]) -> list[np.ndarray]:
    """Return a regime's rows of outputs, and verdicts: 0 if refused, 1 if usable, 2 if final."""
    copies, kernel = regime.copies, _kernel(request._replace(regimes=()), regime.method)
    size = bucket_for(points[0].size * copies, regime.cost)
    points = [np.repeat(x, copies) for x in points] if copies > 1 else points
    return [x[..., ::copies] for x in in_buckets(kernel, [*points, np.int32(copies)], size)]


def served_by(request: Request, a: np.ndarray, b: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the place in the list of the regime that gives each point's result, or -1."""
    places, waiting = np.full(a.size, -1), np.ones(a.size, bool)
    for n, regime in enumerate(request.regimes):
        with np.errstate(all="ignore"):
            rows = np.flatnonzero(waiting & regime.suits(a, b, z))
        if rows.size:
            _, verdicts = _attempt(request, regime, [x[rows] for x in (a, b, z)])
            places[rows[verdicts > 0]], waiting[rows[verdicts > 1]] = n, False
    return places


def _in_order(regimes: list[Regime], total: int) -> list[Regime]:
    """Try a single point on the series before a costly regime, which takes longer to compile."""
    return sorted(regimes, key=lambda x: total == 1 and x.cost > 1 and x != SERIES)


def _on_host(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    arrays = np.broadcast_arrays(*map(np.asarray, (a, b, z)))
    points, total = [x.ravel() for x in arrays], arrays[0].size
    outputs, left = np.full((request.size, total), not_a_number(z), z.dtype), np.arange(total)
    for regime in _in_order(request.regimes_for(z), total):
        with np.errstate(all="ignore"):
            suited = regime.suits(*points)
        if not suited.any():
            continue
        some = slice(None) if suited.all() else np.flatnonzero(suited)
        rows, verdicts = _attempt(request, regime, [x[some] for x in points])
        if verdicts.size == total and verdicts.min() > 1:
            outputs = rows
            break
        outputs[:, left[some][verdicts > 0]] = rows[:, verdicts > 0]
        suited[some] = verdicts > 1
        unfinished = np.flatnonzero(~suited)
        left, *points = (x[unfinished] for x in (left, *points))
    return jax.device_put([row.reshape(arrays[0].shape) for row in outputs], home_of((a, b, z)))


@functools.cache
def _step(request: Request, regime: Regime | None) -> Callable[..., list[Array]]:
    if regime is None:
        return jax.jit(elementwise(functools.partial(traced.begin, request), request.size + 1))
    return jax.jit(elementwise(functools.partial(traced.resume, request, regime), request.size + 1))


@jax.jit
def _any_waits(pending: Array) -> Array:
    return (pending & 1).max() > 0


def _on_devices(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    a, b, z = jax.jit(aligned)(a, b, z)
    *outputs, pending = _step(request, None)(a, b, z)
    for regime in request.regimes_for(z):
        if _any_waits(pending):
            *outputs, pending = _step(request, regime)(a, b, z, *outputs, pending)
        else:
            pending = pending >> 1
    return jax.device_put(outputs, z.sharding) if jax.typeof(z).sharding.mesh.auto_axes else outputs


def evaluate(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    """Evaluate at arrays that broadcast. Sharded ones, and large ones on a GPU, stay there."""
    size = math.prod(np.broadcast_shapes(a.shape, b.shape, z.shape))
    on_host = size == 0 or suit_the_host((a, b, z), size)
    # A regime's NaN for a point that it refuses is no fault.
    with jax.debug_nans(False), jax.debug_infs(False), jax.disable_jit(False):
        return (_on_host if on_host else _on_devices)(request, a, b, z)
