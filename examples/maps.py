"""Make maps of alpha and D from a simulated diffusion-weighted image, with a fit in each voxel.

python examples/maps.py [OUT.png]
"""

import sys

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

from wrightjax import fit
from wrightjax.special import mittag_leffler

model = fit.Model(
    lambda b, alpha, D, signal: signal * mittag_leffler(alpha, 1, -((b * D) ** alpha)),
    {"alpha": fit.Between(0, 1), "D": fit.Positive(), "signal": fit.Positive()},
)

# A round sample with a slower, more anomalous core. b is in s / mm**2, and D in mm**2 / s.
x, y = np.meshgrid(*[np.linspace(-1, 1, 96)] * 2)
core = np.exp(-((((x - 0.2) ** 2 + y**2) / 0.15) ** 2))
truth = {"alpha": 0.9 - 0.35 * core, "D": 1e-3 * (1.2 + 0.4 * y - 0.6 * core)}
b = np.linspace(0, 6000, 24)
clean = model(b, signal=1000.0, **{name: jnp.asarray(v)[..., None] for name, v in truth.items()})
image = np.random.default_rng(0).normal(clean, 5)
image[np.hypot(x, y) > 0.95] = np.nan  # voxels outside the sample are left out

fits = fit.fit_many(model, b, image)

figure = Figure(figsize=(8, 3.2), layout="constrained")
inside = np.asarray(fits.converged)
print(f"{inside.sum()} of {np.isfinite(image[..., 0]).sum()} voxels converged")
for axes, (name, true) in zip(figure.subplots(1, 2), truth.items(), strict=True):
    covered = abs(fits.params[name] - true) < 1.96 * fits.stderr[name]
    print(f"{name}: the 95% interval covers the truth in {covered[inside].mean():.1%}")
    figure.colorbar(axes.imshow(fits.params[name], origin="lower"))
    axes.set(title=name, xticks=[], yticks=[])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "maps.png", dpi=90)
