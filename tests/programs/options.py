"""A memory, a radius, the fluxes and a reaction, on a field that is sharded over four devices."""

import jax
import numpy as np
from jax.sharding import AxisType
from scipy import special

from tests.helpers import assert_close
from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 4)

K, X = np.pi / 4, np.arange(16.0)
WAVE, ROOT = np.cos(K * X), diffusion.Memory.terms([0.5], [1])
mesh = jax.make_mesh((4,), ("i",), (AxisType.Explicit,))
x, wave = (jax.device_put(y, jax.NamedSharding(mesh, jax.P("i"))) for y in (X, WAVE))


def require(got, want, atol=1e-10):
    assert got.sharding.is_equivalent_to(x.sharding, 1)
    assert_close(got, want, rtol=0, atol=atol)


require(diffusion.green(x, 1, diffusion.Memory(lambda s: s)), np.exp(-X * X / 4) / 2 / np.pi**0.5)
u, (flux,) = diffusion.solve(wave, 1, ROOT, return_flux=True)
require(u, want := special.erfcx(K * K) * WAVE)
assert_close(flux[1:-1], -np.diff(want), rtol=0, atol=1e-10)
require(diffusion.solve(1 + 0 * wave, 1, 0.5, boundary="reflecting", dim=3), 1 + 0 * X)
require(diffusion.evolve(lambda u: u, wave, 1, 0.5), special.erfcx(1) * WAVE)
u = diffusion.solve(wave, 1, 0.5, reaction=lambda u, t: -u, steps=24)
require(u, special.erfcx(K * K + 1) * WAVE, 1e-6)
print("sharded")
