"""Find the diffusivity of a coating from the release of a drug through it."""

import jax.numpy as jnp
import numpy as np

from wrightjax import diffusion, fit

CELLS, CORE = 40, 0.2  # the core's diffusivity is known from uncoated spheres
faces = np.linspace(0, 1, CELLS + 1)
in_core = faces[1:] < 0.81
shares = np.diff(faces**3)  # of the sphere's volume


def released(t, coating):
    """The drug starts in the core, and the surface is held at 0."""
    D, start = jnp.where(in_core, CORE, coating), in_core / shares[in_core].sum()
    u = diffusion.solve(start, t, 1, D, spacing=1 / CELLS, boundary="absorbing", dim=3)
    return 1 - u @ shares


model = fit.Model(released, {"coating": fit.Positive()})

t = np.geomspace(0.05, 20, 16)
y = np.random.default_rng(0).normal(released(t, 0.02), 0.002)
print(fit.fit_curve(model, t, y, initial={"coating": 0.1}))
