"""Make a function that works on one device's points act as an elementwise operation.

The regimes gather points from all over their batch. Under `vmap` that would be repeated for every
mapped element, and under sharding it would move the grid between devices.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.custom_partitioning import custom_partitioning
from jax.lax import pcast
from jax.sharding import NamedSharding, PartitionSpec

from wrightjax._backend.unstable import is_traced

T = TypeVar("T")
_Elementwise = Callable[..., list[Array]]


def _split_by_compiler(f: _Elementwise, count: int, *points: Array) -> list[Array]:
    """Apply `f`, telling the compiler that each device may run it on its own shard."""

    def common(mesh: Any, shapes: Any) -> NamedSharding:
        specs = [getattr(x.sharding, "spec", PartitionSpec()) for x in shapes]
        return NamedSharding(mesh, max(specs, key=_split_axes))

    def as_tuple(*points: Array) -> tuple[Array, ...]:
        with jax.disable_jit(False):  # `jit` holds the constants, which the rule cannot
            return tuple(jax.jit(f)(*points))

    def partition(mesh: Any, shapes: Any, results: Any) -> Any:
        sharding = common(mesh, [*shapes, *results])
        return mesh, as_tuple, (sharding,) * count, (sharding,) * len(points)

    split = custom_partitioning(as_tuple)
    split.def_partition(
        partition=partition,
        infer_sharding_from_operands=lambda mesh, shapes, _: (common(mesh, shapes),) * count,
        sharding_rule=" -> ".join(", ".join(["..."] * n) for n in (len(points), count)),
    )
    return list(split(*points))


def _split_axes(spec: PartitionSpec) -> int:
    return sum(axis is not None for axis in spec)


def spec_in_order(mesh: Any, shape: Sequence[int]) -> PartitionSpec:
    """Lay the mesh's automatic axes along the dimensions in order, as most grids are sharded."""
    lengths, layout = list(shape), [tuple[str, ...]()] * len(shape)
    for axis in mesh.auto_axes:
        fitting = [n for n, length in enumerate(lengths) if length % mesh.shape[axis] == 0]
        if fitting:
            n = min(fitting, key=lambda n: len(layout[n]))
            lengths[n], layout[n] = lengths[n] // mesh.shape[axis], (*layout[n], axis)
    return PartitionSpec(*(axes or None for axes in layout))


def _split_in_order(f: _Elementwise, *points: Array) -> list[Array]:
    """Apply `f` to the shards of `spec_in_order`. Another layout is moved, but not gathered."""
    mesh = max((jax.typeof(x).sharding.mesh for x in points), key=lambda mesh: mesh.size)
    spec = spec_in_order(mesh, points[0].shape)
    mapped = jax.shard_map(
        f, mesh=mesh, in_specs=spec, out_specs=spec, axis_names=set(mesh.auto_axes)
    )
    return list(mapped(*points))


def _would_miss_the_disk_cache() -> bool:
    """Tell whether the address of a partitioning rule would enter the key of JAX's disk cache."""
    settings = jax.config.values
    in_use = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    return bool(in_use and not settings.get("jax_remove_custom_partitioning_ptr_from_cache_key"))


def _on_shards(f: _Elementwise, count: int, *points: Array) -> list[Array]:
    sharding = max(
        (jax.typeof(x).sharding for x in points), key=lambda s: (_split_axes(s.spec), s.mesh.size)
    )
    mesh, spec = sharding.mesh, sharding.spec
    if mesh.explicit_axes and mesh.auto_axes and not mesh.manual_axes:
        with jax.sharding.use_abstract_mesh(mesh):
            automatic = jax.sharding.auto_axes(
                functools.partial(_on_shards, f, count), out_sharding=spec
            )
            return list(automatic(*points))
    if _split_axes(spec):  # only explicit sharding shows in a type
        with jax.sharding.use_abstract_mesh(mesh):
            shards = [jax.sharding.reshard(x, spec) for x in points]
            return jax.shard_map(f, in_specs=spec, out_specs=spec)(*shards)
    size = points[0].size
    if jax.device_count() == 1 or jax.export.is_symbolic_dim(size) or size <= 1:
        return f(*points)
    if mesh.auto_axes and (mesh.manual_axes or _would_miss_the_disk_cache()):
        return _split_in_order(f, *points)
    if mesh.manual_axes or mesh.explicit_axes:
        return f(*points)
    return _split_by_compiler(f, count, *points)


def elementwise(f: Callable[..., list[Array]], count: int) -> _Elementwise:
    """Wrap f for `vmap` and sharding. The result takes arrays that broadcast.

    f(shared, *points) maps one device's arrays, of one shape, to `count` more. `shared` lists the
    axes along which only the last array varies.
    """

    @jax.custom_batching.custom_vmap
    def wrapped(*arguments: Array) -> list[Array]:
        on_points, points = functools.partial(f, shared_axes(arguments)), aligned(*arguments)
        return _on_shards(on_points, count, *points)

    @wrapped.def_vmap
    def mapped(_: int, batched: list[bool], *arguments: Array) -> tuple[list[Array], list[bool]]:
        rank = max(x.ndim - own for x, own in zip(arguments, batched, strict=True))
        widened = (
            jnp.expand_dims(x, range(1, rank + 2 - x.ndim)) if own else x
            for x, own in zip(arguments, batched, strict=True)
        )
        return wrapped(*widened), [True] * count

    return wrapped


def shared_axes(arguments: Sequence[Any]) -> tuple[int, ...]:
    """Return the axes of the broadcast shape along which only the last argument varies."""
    rank = max(x.ndim for x in arguments)
    shapes = [(1,) * (rank - x.ndim) + x.shape for x in arguments[:-1]]
    return tuple(n for n in range(rank) if all(shape[n] == 1 for shape in shapes))


def _unset_mesh(arguments: Any) -> Any:
    """Return the explicit mesh of any traced argument, if the caller has not set one."""
    if not jax.sharding.get_abstract_mesh().empty:
        return None
    traced = (x for x in jax.tree.leaves(arguments) if is_traced(x))
    return next((mesh for x in traced if (mesh := jax.typeof(x).sharding.mesh).explicit_axes), None)


def on_own_mesh(f: Callable[..., T]) -> Callable[..., T]:
    """Trace f on its arguments' explicit mesh, as `vmap` needs. Only `jit` can run on that."""

    @jax.jit
    def on_mesh(*arguments: Any) -> T:
        with jax.sharding.use_abstract_mesh(_unset_mesh(arguments)):
            return f(*arguments)

    @functools.wraps(f)
    def either(*arguments: Any) -> T:
        return f(*arguments) if _unset_mesh(arguments) is None else on_mesh(*arguments)

    return either


@contextmanager
def lenient_promotion() -> Iterator[None]:
    """Promote types and ranks as JAX does by default, whatever the caller has chosen."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def varying_like(like: Array, tree: T) -> T:
    """Let a loop's starting state vary over the `shard_map` axes that `like` does."""
    never = (like != like).ravel()[0] & False
    return jax.tree.map(lambda x: jnp.where(never, x, x), tree)


def varying_axes(tree: Any) -> frozenset[str]:
    """Return the `shard_map` axes over which any of these arrays varies."""
    types = map(jax.typeof, jax.tree.leaves(tree))
    return frozenset().union(*(x.manual_axis_type.varying for x in types))


def varying_over(axes: frozenset[str], tree: T) -> T:
    """Let every array vary over these `shard_map` axes, as its cotangent or a loop's state will."""
    return jax.tree.map(lambda x: pcast(x, tuple(axes - varying_axes(x)), to="varying"), tree)


def largest_across(x: Array, kept: frozenset[str] = frozenset()) -> Array:
    """Return the largest x on the devices of a `shard_map`, along all its axes but those `kept`."""
    axes = tuple(sorted(varying_axes(x) - kept))
    return jax.lax.pmax(x, axes) if axes else x


def flushed(x: Array) -> Array:
    """Return x with subnormal numbers as zero, as a CPU has them and a GPU has not.

    The derivative stays 1.
    """
    if not jnp.issubdtype(jnp.result_type(x), jnp.floating):
        return x
    x = jnp.asarray(x)
    return x - jax.lax.stop_gradient(jnp.where((x != 0) & (abs(x) < jnp.finfo(x.dtype).tiny), x, 0))


def aligned(*arrays: Array) -> list[Array]:
    """Broadcast arrays to one shape, one sharding, and one set of varying `shard_map` axes."""
    with jax.numpy_rank_promotion("allow"):
        never = jnp.zeros((), bool)
        for x in arrays:
            never = never & (x != x)
        return [jnp.where(never, 0, x) for x in arrays]
