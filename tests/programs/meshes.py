"""Idioms that need several devices, on simulated ones. Run the checks that are named."""

import math
import re
import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from scipy import special

import wrightjax
from tests.helpers import assert_close
from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 4)
X = np.linspace(0.1, 6, 8 * 30).reshape(8, 30)


def sharded(types, spec):
    mesh = jax.make_mesh((2, 2), ("i", "j"), types)
    return jax.device_put(X, NamedSharding(mesh, spec))


def bessel(x):
    return wrightjax.W(1, 1, x * x / 4, assume="positive")


def stays_in_place(f, x, expected):
    program = jax.jit(f).lower(x).compile()
    assert not re.search("all-gather|all-to-all|all-reduce|collective-permute", program.as_text())
    got = program(x)
    assert got.sharding.is_equivalent_to(x.sharding, 2)
    assert_close(got, expected, rtol=1e-12)


def without_jit():
    with jax.disable_jit():
        assert_close(bessel(jnp.asarray(X)), special.i0(X), rtol=1e-13)
        assert_close(jax.vmap(bessel)(jnp.asarray(X)), special.i0(X), rtol=1e-13)


def eager():
    for kind in (AxisType.Auto, AxisType.Explicit):
        x = sharded((kind,) * 2, P("i", "j"))
        got = bessel(x)
        assert got.sharding.is_equivalent_to(x.sharding, 2)
        assert_close(got, special.i0(X), rtol=1e-13)


def mixed_mesh():
    stays_in_place(bessel, sharded((AxisType.Explicit, AxisType.Auto), P("i", "j")), special.i0(X))


def partial_shard_map():
    x = sharded((AxisType.Auto,) * 2, P("i", "j"))
    mapped = jax.shard_map(
        bessel, mesh=x.sharding.mesh, in_specs=P("i"), out_specs=P("i"), axis_names={"i"}
    )
    assert_close(jax.jit(mapped)(x), special.i0(X), rtol=1e-13)


def mittag_leffler():
    for kind in (AxisType.Auto, AxisType.Explicit):
        x = sharded((kind,) * 2, P("i", "j"))
        stays_in_place(lambda x: wrightjax.special.mittag_leffler(0.5, 1, -x), x, special.erfcx(X))


def mapped_over_an_explicit_axis():
    x, table = sharded((AxisType.Explicit,) * 2, P("i")), wrightjax.tabulate(1, 1, 0, 9)
    for f, expected in [
        (table, special.i0(2 * X**0.5)),
        (wrightjax.special.airy_ai, special.airy(X)[0]),
        (lambda t: diffusion.subordinate(lambda tau: tau, t, 0.5), X**0.5 / math.gamma(1.5)),
        (lambda r: diffusion.green(r, 1, 1, dim=2), np.exp(-X * X / 4) / (4 * math.pi)),
    ]:
        assert_close(jax.vmap(f)(x), expected, rtol=1e-9)


def committed():
    """Outside `jit`, the work is done on the device that holds the data."""
    device, used, real = jax.devices()[1], set(), np.concatenate

    def watched(parts, *args, **kwargs):
        used.update(*(x.devices() for x in parts if isinstance(x, jax.Array)))
        return real(parts, *args, **kwargs)

    x = jax.device_put(X, device)
    with mock.patch("numpy.concatenate", watched):
        results = wrightjax.W(1, 1, x), diffusion.green(x, 1, 1)
    assert used == {device} == results[0].devices() == results[1].devices()
    assert_close(results[0], special.i0(2 * X**0.5), rtol=1e-13)


def disk_cache():
    """Print how many programs came from the cache."""
    hits = []
    jax.monitoring.register_event_listener(lambda event, **_: hits.append("cache_hits" in event))
    x = sharded((AxisType.Auto,) * 2, P("i", "j"))
    hits.clear()
    stays_in_place(bessel, x, special.i0(X))
    print("hits:", sum(hits))
    x = sharded((AxisType.Auto,) * 2, P("j"))
    assert_close(jax.jit(bessel)(x), special.i0(X), rtol=1e-13)
    got = bessel(x)
    assert got.sharding.is_equivalent_to(x.sharding, 2)
    assert_close(got, special.i0(X), rtol=1e-13)


for name in sys.argv[1:]:
    globals()[name]()
print("done")
