"""Two uses of the Mittag-Leffler function E: a relaxation curve, and subdiffusion in a slab."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special

from wrightjax import diffusion
from wrightjax.special import mittag_leffler

jax.config.update("jax_enable_x64", True)

# Fit E_alpha(-(t / tau)**alpha). The data have alpha = 1/2 and tau = 3, where E is erfcx.
t = np.geomspace(0.01, 1000, 60)
measured = special.erfcx(np.sqrt(t / 3)) * np.random.default_rng(0).lognormal(0, 0.01, t.size)


@jax.jit
def residuals(parameters):
    alpha, tau = parameters
    return jnp.log(mittag_leffler(alpha, 1, -((t / tau) ** alpha)) / measured)


slopes = jax.jit(jax.jacfwd(residuals))
alpha, tau = optimize.least_squares(residuals, [0.9, 1], slopes, ([0.05, 0], [1, np.inf])).x
print(f"relaxation: alpha = {alpha:.3f}, tau = {tau:.2f}")

# A point source in 0 < x < 1, with absorbing walls. Each sine decays as E_alpha(-D k**2 t**alpha).
ALPHA, D, TIME, SOURCE = 0.7, 0.05, 2.0, 0.3
x = np.array([[0.1], [0.25], [0.5], [0.9]])
k = np.pi * np.arange(1, 20_001)
decay = mittag_leffler(ALPHA, 1, -D * k**2 * TIME**ALPHA)
by_sines = (2 * np.sin(k * SOURCE) * np.sin(k * x)) @ decay

images = 2 * np.arange(-6, 7)
sources, sinks = (diffusion.green(x - images - s, TIME, ALPHA, D) for s in (SOURCE, -SOURCE))
print(f"{'x':>5} {'sine series':>14} {'images':>14}")
for row in zip(x[:, 0], by_sines, (sources - sinks).sum(axis=1), strict=True):
    print("{:5g} {:14.9f} {:14.9f}".format(*row))
