"""Batches whose values are known, padded on the host to a few sizes so that few programs serve."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from wrightjax._backend.platforms import ACCELERATOR_BLOCK, CPU_BLOCK, GRAIN, is_for_accelerator

FEW = 10 * GRAIN
"""Up to this many points are computed in small buckets, so that the large one need not compile."""


def are_known(values: Sequence[Any]) -> bool:
    """Tell whether these hold numbers, and whether what is computed from them now will."""
    traced = any(isinstance(x, jax.core.Tracer) for x in values)
    return not traced and not isinstance(jax.device_put(False), jax.core.Tracer)


def _devices_of(values: Sequence[Any]) -> set[Any]:
    own = set().union(*(x.sharding.device_set for x in values if isinstance(x, jax.Array)))
    return own or jax.device_put(False).devices()


def block_of(values: Sequence[Any]) -> int:
    """Return the size of block of the platform that holds these known values."""
    on_cpu = next(iter(_devices_of(values))).platform == "cpu" and not is_for_accelerator()
    return CPU_BLOCK if on_cpu else ACCELERATOR_BLOCK


def can_use_numpy(values: Sequence[Any], size: int) -> bool:
    """Tell whether known values are on one device, and either on a CPU or few."""
    arrays = [x for x in values if isinstance(x, jax.Array)]
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in arrays)]
    if len(_devices_of(values)) > 1 or not all(mesh.empty for mesh in meshes):
        return False
    return size <= FEW or block_of(values) == CPU_BLOCK


def where_the_data_are(compute: Callable[[], Any], values: Sequence[Any]) -> Any:
    """Run `compute`, and leave its NumPy results, on the device that any value is committed to."""
    device = next((x.device for x in values if isinstance(x, jax.Array) and x.committed), None)
    with jax.default_device(device) if device else contextlib.nullcontext():
        return jax.device_put(compute(), device)


def bucket_for(total: int, cost: int = 1) -> int:
    """Return how many points to compute at once, if each has this relative cost."""
    return min(GRAIN if total <= FEW else CPU_BLOCK, CPU_BLOCK // cost)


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
