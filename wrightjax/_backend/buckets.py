"""Batches whose values are known, padded on the host to a few sizes so that few programs serve."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from wrightjax._backend.batching import CPU_BLOCK, GRAIN

FEW = 10 * GRAIN
"""Up to this many points are computed in small buckets, so that the large one need not compile."""


def are_known(values: Sequence[Any]) -> bool:
    """Tell whether these hold numbers, and whether what is computed from them now will."""
    traced = any(isinstance(x, jax.core.Tracer) for x in values)
    return not traced and not isinstance(jax.device_put(False), jax.core.Tracer)


def can_use_numpy(values: Sequence[Any], size: int) -> bool:
    """Tell whether known values are on one device, and either on a CPU or few."""
    arrays = [x for x in values if isinstance(x, jax.Array)]
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in arrays)]
    devices = (
        set().union(*(x.sharding.device_set for x in arrays)) or jax.device_put(False).devices()
    )
    if len(devices) > 1 or not all(mesh.empty for mesh in meshes):
        return False
    return size <= FEW or devices.pop().platform == "cpu"


def home_of(values: Sequence[Any]) -> Any:
    """Return the device to which any of the values is committed, or None."""
    return next((x.device for x in values if isinstance(x, jax.Array) and x.committed), None)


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
