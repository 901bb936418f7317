"""Fields whose axes may be split between devices, for operations that need an axis whole."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import NamedSharding, PartitionSpec

from wrightjax._backend.devices import spec_in_order
from wrightjax._backend.unstable import is_traced

MeshAxes = tuple[str, ...]


class Split(NamedTuple):
    """A mesh, and for each axis of a field the mesh axes that split it."""

    mesh: Any
    axes: tuple[MeshAxes, ...]

    def spec(self, leading: int = 0) -> PartitionSpec:
        """Return the spec of the field, behind this many whole axes."""
        return PartitionSpec(*[None] * leading, *(names or None for names in self.axes))


def split_of(field: Array) -> Split:
    """Return how a field is split. Where an automatic mesh hides that, choose a way that fits."""
    sharding = jax.typeof(field).sharding
    mesh, spec = sharding.mesh, sharding.spec
    if not is_traced(field) and isinstance(field.sharding, NamedSharding):
        spec = field.sharding.spec
    elif mesh.auto_axes and not any(spec):
        spec = spec_in_order(mesh, field.shape)
    entries = [*spec, *[None] * (field.ndim - len(spec))]
    return Split(mesh, tuple((x,) if isinstance(x, str) else tuple(x or ()) for x in entries))


def devices_along(names: MeshAxes) -> int:
    """Inside `shard_map`, return the number of devices that these mesh axes span."""
    return math.prod(lax.axis_size(name) for name in names)


def own_part(x: Array, axis: int, names: MeshAxes) -> Array:
    """Inside `shard_map`, return this device's part of an axis that it holds whole."""
    if not names:
        return x
    length = x.shape[axis] // devices_along(names)
    return lax.dynamic_slice_in_dim(x, lax.axis_index(names) * length, length, axis)


def with_whole_axis(f: Callable[[Array], Array], x: Array, axis: int, names: MeshAxes) -> Array:
    """Inside `shard_map`, apply an f that needs the whole of one axis, and acts along it alone.

    Meanwhile the longest other axis is split in its place. If all have length 1, x is gathered.
    """
    if not names:
        return f(x)
    axis %= x.ndim
    if all(length == 1 for n, length in enumerate(x.shape) if n != axis):
        return own_part(f(lax.all_gather(x, names, axis=axis, tiled=True)), axis, names)
    other = max((n for n in range(x.ndim) if n != axis), key=lambda n: x.shape[n])
    spare = -x.shape[other] % devices_along(names)
    padded = jnp.pad(x, [(0, spare * (n == other)) for n in range(x.ndim)])
    result = f(lax.all_to_all(padded, names, other, axis, tiled=True))
    restored = lax.all_to_all(result, names, axis, other, tiled=True)
    return lax.slice_in_dim(restored, 0, x.shape[other], axis=other)
