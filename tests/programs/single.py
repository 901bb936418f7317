"""Check float32 accuracy as JAX starts, with x64 off."""

import jax
import numpy as np

from tests import reference, regions

assert not jax.config.jax_enable_x64
for name in [name for name in regions.REGIONS if "complex" not in name]:
    points = regions.draw(name, np.random.default_rng(9), 30, single=True)
    references = [reference.wright(*point, budget=5e4) for point in zip(*points, strict=True)]
    reached = [r is not None for r in references]
    units, slopes = regions.errors(*(x[reached] for x in points), [r for r in references if r])
    assert units.max() <= 32, name
    assert slopes.max() <= 2e-3, name
print("accurate")
