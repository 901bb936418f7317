"""Solve on a sharded field: on four simulated devices, or as one of two processes on loopback."""

import functools
import math
import re

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from scipy import special

from tests.helpers import assert_close
from tests.programs.devices import set_up_devices
from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)
distributed = set_up_devices()

K = 2 * np.pi * 3 / 40, np.pi * 5 / 22
FIELD = np.outer(np.cos(K[0] * np.arange(40)), np.sin(K[1] * (np.arange(22) + 0.5)))
RATE = K[0] ** 2 + K[1] ** 2
FACTOR = special.erfcx(RATE)


def solved(field, D, boundary=("periodic", "absorbing")):
    return diffusion.solve(field, 1.0, 0.5, D, boundary=boundary)


def with_gradient(field, D, **options):
    def energy(field, D):
        u = solved(field, D, **options)
        return (u * u).sum() / 2, u

    return jax.grad(energy, (0, 1), has_aux=True)(field, D)


def sharded(axis_type, spec, field=FIELD):
    sharding = NamedSharding(jax.make_mesh((2, 2), ("i", "j"), (axis_type,) * 2), spec)
    return jax.make_array_from_callback(field.shape, sharding, lambda index: field[index])


def require(got, expected, field):
    assert got.sharding.is_equivalent_to(field.sharding, field.ndim)
    for shard in got.addressable_shards:
        assert_close(shard.data, expected[shard.index], atol=1e-13)


field = sharded(AxisType.Explicit, P("i", "j"))
program = jax.jit(with_gradient).lower(field, 1.0).compile()
assert "all-gather" not in program.as_text()
shapes = re.findall(r"[fc]\d+\[([\d,]+)\]", program.as_text())
assert not [
    x for x in shapes if math.prod(map(int, x.split(","))) == FIELD.size and "22" in x and "40" in x
]
(in_field, in_D), u = program(field, 1.0)
require(u, FACTOR * FIELD, field)
require(in_field, FACTOR**2 * FIELD, field)
slope = RATE * (2 * RATE * FACTOR - 2 / math.sqrt(math.pi))
assert_close(in_D.addressable_data(0), FACTOR * slope * (FIELD**2).sum(), rtol=1e-11)


def check_line(boundary, wave, numbers):
    """A device has 11 of the 44 cells, so that the devices cannot split those evenly."""
    k = np.pi / 44 * np.array(numbers)
    modes, factors = wave(k[:, None] * (np.arange(44) + 0.5)), special.erfcx(k * k)
    line = sharded(AxisType.Explicit, P(("i", "j")), modes.sum(axis=0))
    f = jax.jit(functools.partial(with_gradient, boundary=boundary))
    program = f.lower(line, 1.0).compile()
    assert "all-gather" not in program.as_text()
    (in_line, _), u = program(line, 1.0)
    require(u, factors @ modes, line)
    require(in_line, factors**2 @ modes, line)


def in_medium(field, D):
    def energy(D):
        u = diffusion.solve(field, 1.0, 0.5, D, boundary=("periodic", "absorbing"))
        return (u * u).sum() / 2, u

    return jax.grad(energy, has_aux=True)(D)


def check_medium(axis_type):
    """The field is a mode of the finite volumes too."""
    rate = sum(4 * np.sin(k / 2) ** 2 for k in K)
    field, D = (sharded(axis_type, P("i", "j"), x) for x in (FIELD, np.ones_like(FIELD)))
    program = jax.jit(in_medium).lower(field, D).compile()
    assert "all-gather" not in program.as_text()
    (in_D, u), factor = program(field, D), special.erfcx(rate)
    require(u, factor * FIELD, field)
    assert in_D.sharding.is_equivalent_to(field.sharding, 2)
    slope = rate * (2 * rate * factor - 2 / math.sqrt(math.pi)) * factor * (FIELD**2).sum()
    assert_close(in_D.sum().addressable_data(0), slope, rtol=1e-10)


def check_a_shared_coefficient():
    """Inside `shard_map` each device solves for its own rows, and all share one number."""
    mesh, mode = jax.make_mesh((4,), ("i",)), np.cos(np.pi * (np.arange(6) + 0.5) / 6)
    rows, rate = np.arange(4.0)[:, None] * mode, 4 * np.sin(np.pi / 12) ** 2
    for f in (
        lambda u, D: diffusion.solve(u[0], 1.0, 1.0, D + 0 * mode, boundary="reflecting"),
        lambda u, D: diffusion.solve(u, 1.0, 1.0, D + 0 * mode, boundary="reflecting")[0],
        lambda u, D: diffusion.evolve(lambda v: D * rate * v, u[0], 1.0, 1.0),
    ):
        mapped = jax.shard_map(f, mesh=mesh, in_specs=(P("i"), P()), out_specs=P("i"))
        placed = jax.device_put(rows, NamedSharding(mesh, P("i")))
        with jax.set_mesh(mesh):
            slope = jax.jit(jax.grad(lambda u, D, g=mapped: (g(u, D) ** 2).sum(), 1))(placed, 0.5)
        assert_close(slope, -2 * rate * np.exp(-rate) * (rows**2).sum(), rtol=1e-11)


check_medium(AxisType.Explicit)
check_line("absorbing", np.sin, [1, 10, 43, 44])
if not distributed:
    check_medium(AxisType.Auto)
    check_a_shared_coefficient()
    check_line("reflecting", np.cos, [0, 1, 10, 43])
    check_line("periodic", lambda x: np.cos(x + 1), [0, 2, 14, 42, 44])
    for field in (sharded(AxisType.Auto, P(("i", "j"))), sharded(AxisType.Explicit, P(None, "j"))):
        require(solved(field, 1.0), FACTOR * FIELD, field)
print("sharded")
