"""Batches whose values are known, padded on the host to a few sizes so that few programs serve."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from wrightjax._backend.platforms import ACCELERATOR_BLOCK, CPU_BLOCK, GRAIN, expected_block
from wrightjax._backend.unstable import is_traced

FEW = 10 * GRAIN
"""Up to this many points are computed in small buckets, so that the large one need not compile."""
_ACCELERATOR_BUCKETS = GRAIN, CPU_BLOCK, 8 * CPU_BLOCK


def are_known(values: Sequence[Any]) -> bool:
    """Tell whether these hold numbers, and whether what is computed from them now will."""
    traced = any(is_traced(x) for x in values)
    return not traced and not is_traced(jax.device_put(False))


def known_value(x: Any) -> Any:
    """Return x without its derivatives, or None if it is traced, as under `jit` or `vmap`."""
    value = jax.lax.stop_gradient(x) if is_traced(x) else x
    return None if is_traced(value) else value


def _devices_of(values: Sequence[Any]) -> set[Any]:
    own = set().union(*(x.sharding.device_set for x in values if isinstance(x, jax.Array)))
    return own or jax.device_put(False).devices()


def can_use_numpy(values: Sequence[Any], size: int) -> bool:
    """Tell whether known values are on one device, and either on a CPU or quick to move."""
    arrays = [x for x in values if isinstance(x, jax.Array)]
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in arrays)]
    if len(_devices_of(values)) > 1 or not all(mesh.empty for mesh in meshes):
        return False
    return size < ACCELERATOR_BLOCK or expected_block(values) == CPU_BLOCK


def committed_device(values: Sequence[Any]) -> Any:
    """Return the device that any of these known values is committed to, or None."""
    return next((x.device for x in values if isinstance(x, jax.Array) and x.committed), None)


def where_the_data_are(compute: Callable[[], Any], values: Sequence[Any]) -> Any:
    """Run `compute`, and leave its NumPy results, on the device that any value is committed to."""
    device = committed_device(values)
    with jax.default_device(device) if device else contextlib.nullcontext():
        return jax.device_put(compute(), device)


def bucket_for(total: int, cost: int = 1, values: Sequence[Any] = ()) -> int:
    """Return how many points to compute at once, if each has this relative cost.

    An accelerator takes them all, since a launch costs it more than idle arithmetic does.
    """
    if expected_block(values) == CPU_BLOCK:
        return min(GRAIN if total <= FEW else CPU_BLOCK, CPU_BLOCK // cost)
    size = next((n for n in _ACCELERATOR_BUCKETS if n >= total), ACCELERATOR_BLOCK)
    return min(size, ACCELERATOR_BLOCK // cost)


def in_buckets(f: Callable[..., Any], points: Sequence[Any], size: int) -> Any:
    """Apply f, which is elementwise along the last axis, to pieces of exactly `size` points.

    The points are one-dimensional NumPy arrays, or scalars, which f gets as they are.
    """
    total = max(np.size(x) for x in points)

    def piece(x: Any, start: int) -> Any:
        if np.ndim(x) == 0:
            return x
        return x[start : start + size] if start + size <= total else np.resize(x[start:], size)

    parts = [f(*(piece(x, start) for x in points)) for start in range(0, total, size)]
    return jax.tree.map(lambda *xs: np.concatenate(xs, axis=-1)[..., :total], *parts)


def in_padded_call(f: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Apply an elementwise f to known arrays that stay on their device, at a standard length.

    Only the padding and its removal are then compiled for each new shape. Arrays that broadcast
    against one another, or lie on several devices, keep their shape.
    """
    shapes = {np.shape(x) for x in arguments} - {()}
    if len(shapes) != 1 or not can_use_numpy(arguments, 0):
        return f(*arguments)
    (shape,) = shapes
    total = math.prod(shape)
    grain = GRAIN << max((total // GRAIN).bit_length() - 2, 0)  # two lengths in each octave
    padded = (_padded(x, -total % grain) if np.ndim(x) else x for x in arguments)
    return _unpadded(f(*padded), shape)


@functools.partial(jax.jit, static_argnums=1)
def _padded(x: Any, spare: int) -> Any:
    return jnp.pad(x.ravel(), (0, spare), "edge")


@functools.partial(jax.jit, static_argnums=1)
def _unpadded(results: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(lambda x: x[: math.prod(shape)].reshape(shape), results)
