"""How the curves reach the devices: where they lie already, or in blocks from the host."""

import contextlib
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, Mesh, PartitionSpec

from wrightjax._backend import (
    CPU_BLOCK,
    committed_device,
    expected_block,
    lenient_promotion,
    split_of,
    where_the_data_are,
)
from wrightjax.fit.many.batch import Batch, fit_batch, slot_count
from wrightjax.fit.many.steps import Inputs, Outcome
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.tracing import compiled
from wrightjax.fit.solver.problem import Progress

_ROUNDS, _ACCELERATOR_ROUNDS = 128, 8  # curves for each slot of a device, in one block


def _local(model: Model, block: int, own: Inputs, shared: Inputs) -> Outcome:
    """Fit curves of any leading shape, on one device."""
    shape = own["y", ""].shape[:-1]
    flat = {key: x.reshape(math.prod(shape), *x.shape[len(shape) :]) for key, x in own.items()}
    with lenient_promotion(), jax.default_matmul_precision("highest"):
        outcome = fit_batch(Batch(model, flat, shared, block))
    return jax.tree.map(lambda x: x.reshape((*shape, *x.shape[1:])), outcome)


def _on_mesh(
    model: Model, block: int, mesh: Any, spec: PartitionSpec, own: Inputs, shared: Inputs
) -> Outcome:
    if mesh is None:
        return _local(model, block, own, shared)
    with jax.sharding.use_abstract_mesh(mesh):
        if mesh.explicit_axes:
            own = jax.sharding.reshard(own, spec)
            shared = jax.sharding.reshard(shared, PartitionSpec())
        return jax.shard_map(
            functools.partial(_local, model, block),
            in_specs=(spec, PartitionSpec()),
            out_specs=spec,
            check_vma=False,
        )(own, shared)


def in_place(model: Model, own: Inputs, shared: Inputs) -> Outcome:
    """Fit each curve on the device that holds it."""
    split = split_of(jnp.sum(own["y", ""], axis=-1))
    mesh = split.mesh if any(split.axes) and not split.mesh.manual_axes else None
    return compiled(model, _on_mesh, 3)(
        expected_block(list(own.values())), mesh, split.spec(), own, shared
    )


def _dealt(rows: np.ndarray, devices: int, size: int) -> np.ndarray:
    """Deal rows to the devices in turn, and fill each up to this size with NaN."""
    block = np.full((size * devices, *rows.shape[1:]), np.nan, rows.dtype)
    block[: len(rows)] = rows
    return block.reshape(size, devices, *rows.shape[1:])


def in_blocks(model: Model, own: Inputs, shared: Inputs, progress: Progress | None) -> Outcome:
    """Fit the curves on all devices, or on the one that the data are committed to."""
    values = [*own.values(), *shared.values()]
    devices = jax.local_devices() if committed_device(values) is None else []
    run = functools.partial(
        _in_blocks, model, expected_block(values), devices, own, shared, progress
    )
    return Outcome(*where_the_data_are(run, values))


def _in_blocks(
    model: Model,
    platform_block: int,
    devices: list[Any],
    own: Inputs,
    shared: Inputs,
    progress: Progress | None,
) -> list[np.ndarray]:
    """The blocks have one size, so that one program serves."""
    *shape, readings = own["y", ""].shape
    total, slots = math.prod(shape), slot_count(readings, platform_block)
    devices = devices if total >= 2 * len(devices) > 0 else jax.local_devices()[:1]
    share = -(-total // len(devices))
    rounds = _ROUNDS if platform_block == CPU_BLOCK else _ACCELERATOR_ROUNDS
    size = rounds * slots if 4 * share > slots else 1 << (share - 1).bit_length()
    mesh = Mesh(np.array(devices), ("curves",), axis_types=(AxisType.Auto,))
    spec, hosted, parts = PartitionSpec(None, "curves"), jax.tree.map(np.asarray, own), []
    shared = jax.tree.map(np.asarray, shared)
    for begin in range(0, total, size * len(devices)):
        rows = np.arange(begin, min(begin + size * len(devices), total))
        if progress:
            progress(f"fitting curves {begin + 1} to {rows[-1] + 1} of {total}")
        places = np.unravel_index(rows, shape) if shape else (None,)
        block = {key: _dealt(x[places], len(devices), size) for key, x in hosted.items()}
        with jax.set_mesh(mesh) if len(devices) > 1 else contextlib.nullcontext():
            outcome = compiled(model, _on_mesh, 3)(
                platform_block,
                mesh.abstract_mesh if len(devices) > 1 else None,
                spec,
                block,
                shared,
            )
        parts.append([np.asarray(x).reshape(-1, *x.shape[2:])[: rows.size] for x in outcome])
    joined = (np.concatenate(x) for x in zip(*parts, strict=True))
    return [x.reshape((*shape, *x.shape[1:])) for x in joined]
