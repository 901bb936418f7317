"""Check float32 accuracy as JAX starts, with x64 off."""

import jax
import numpy as np
from scipy import special

from tests import reference, regions
from tests.helpers import assert_close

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
assert_close(log, np.log(special.jv(n, n)) - n * np.log(n / 2), rtol=2e-6)
# Just off the real axis, where the curves on which two saddles lie all but meet
points = [(-0.5, 1, 10.828627 - 9.017575e-5j), (0.5, -18.724508, 4.8162433e-4 - 62.390007j)]
points += [(-0.5, 0.5, points[0][2]), (0.01000362, 438.2964 - 7.79183e-4j, -95.06133 - 2.54e-6j)]
a, b, z = np.array(points, np.complex64).T
references = [reference.wright(*point) for point in zip(a.real, b, z, strict=True)]
assert regions.errors(a.real, b, z, references).units.max() <= 32
print("accurate")
