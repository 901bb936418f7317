"""`fit_many` on four devices."""

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from scipy.special import erfcx

from tests.helpers import assert_close
from wrightjax import fit, special

MODEL = fit.Model(
    lambda t, tau, size: size * special.mittag_leffler(0.5, 1, -((t / tau) ** 0.5)),
    {"tau": fit.Positive(), "size": fit.Real()},
)
T, TAU = np.linspace(0, 10, 24), np.geomspace(0.1, 30, 120).reshape(8, 15)
Y = np.float32(2 * erfcx(np.sqrt(T / TAU[..., None])))


def fitted(y):
    return fit.fit_many(MODEL, T, y).params["tau"]


assert_close(fitted(Y[:7]), TAU[:7], rtol=1e-4)
for kind, f in ((AxisType.Explicit, fitted), (AxisType.Auto, jax.jit(fitted))):
    sharding = NamedSharding(jax.make_mesh((4,), ("rows",), (kind,)), PartitionSpec("rows"))
    tau = f(jax.device_put(Y, sharding))
    assert {shard.data.shape for shard in tau.addressable_shards} == {(2, 15)}
    assert_close(tau, TAU, rtol=1e-4)
third = jax.devices()[2]
assert fitted(jax.device_put(Y[0], third)).devices() == {third}

seen = set()
line = fit.Model(
    lambda t, slope: seen.add(jax.config.jax_default_device) or slope * t, {"slope": fit.Real()}
)
assert_close(fit.fit_curve(line, T, jax.device_put(3 * T, third)).params["slope"], 3, rtol=1e-6)
assert seen == {third}
