"""Check float32 accuracy as JAX starts, with x64 off."""

import jax
import numpy as np
from scipy import special

from tests import reference, regions

assert not jax.config.jax_enable_x64
for name in [name for name in regions.REGIONS if "complex" not in name]:
    points = regions.draw(name, np.random.default_rng(9), 30, single=True)
    references = [reference.wright(*point, budget=5e4) for point in zip(*points, strict=True)]
    reached = [r is not None for r in references]
    units, slopes = regions.errors(*(x[reached] for x in points), [r for r in references if r])
    assert units.max() <= 32, name
    assert slopes.max() <= 2e-3, name
# J_n(n), where two saddles merge
n = np.arange(5, 200, dtype=np.float32)
log = regions.log_gradient_and_value(np.float32(1), n + 1, -n * n / 4)[0]
np.testing.assert_allclose(log, np.log(special.jv(n, n)) - n * np.log(n / 2), rtol=2e-6)
print("accurate")
