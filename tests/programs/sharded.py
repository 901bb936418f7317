"""Evaluate on a sharded grid: on simulated devices, or as one of two processes on loopback."""

import re

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from scipy import special

import wrightjax
from tests.helpers import assert_close
from tests.programs.devices import set_up_devices

jax.config.update("jax_enable_x64", True)
distributed = set_up_devices()

x = np.linspace(0.1, 40, 8 * 30).reshape(8, 30)


def value_and_slope(z):
    value, pull = jax.vjp(lambda z: wrightjax.W(1, 1, z), z)
    return value, *pull(jax.numpy.ones_like(value))


def check(axis_type, wrap):
    mesh = jax.make_mesh((2, 2), ("i", "j"), (axis_type,) * 2)
    sharding = NamedSharding(mesh, P("i", "j"))
    z = jax.make_array_from_callback(x.shape, sharding, lambda index: -(x[index] ** 2) / 4)
    program = jax.jit(wrap(value_and_slope, mesh)).lower(z).compile()
    assert not re.search("all-gather|all-to-all|all-reduce|collective-permute", program.as_text())
    for got, expected in zip(program(z), (special.j0(x), 2 * special.j1(x) / x), strict=True):
        assert got.sharding.is_equivalent_to(sharding, 2)
        for shard in got.addressable_shards:
            assert_close(shard.data, expected[shard.index], atol=1e-14)


check(AxisType.Auto, lambda f, _: f)
if not distributed:
    check(AxisType.Explicit, lambda f, _: jax.vmap(f))
    check(
        AxisType.Auto,
        lambda f, mesh: jax.shard_map(f, mesh=mesh, in_specs=P("i", "j"), out_specs=P("i", "j")),
    )
print("sharded")
