"""Recover alpha and D from two noisy images of a spreading dye, with optax.

The dye starts as a known pattern, between reflecting walls.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from wrightjax import diffusion

TIMES = jnp.array([1.0, 10.0])
x, y = np.meshgrid(*[np.linspace(-1, 1, 64)] * 2)
pattern = np.exp(-(((np.hypot(x, y) - 0.5) / 0.1) ** 2)) + np.exp(-(x**2 + y**2) / 0.01)


def images(alpha, D):
    return diffusion.solve(pattern, TIMES, alpha, D, boundary="reflecting")


def parameters(free):
    """Map two real numbers to 0 < alpha < 1 and D > 0."""
    return jax.nn.sigmoid(free[0]), jnp.exp(free[1])


measured = images(0.6, 5.0) + np.random.default_rng(0).normal(0, 0.02, (2, *pattern.shape))
optimiser = optax.adam(optax.cosine_decay_schedule(0.2, 200))


@jax.jit
def step(free, state):
    gradient = jax.grad(lambda free: jnp.sum((images(*parameters(free)) - measured) ** 2))(free)
    updates, state = optimiser.update(gradient, state)
    return optax.apply_updates(free, updates), state


free = jnp.array([2.0, 0.0])
state = optimiser.init(free)
for _ in range(200):
    free, state = step(free, state)
print("alpha = {:.3f}, D = {:.2f}".format(*parameters(free)))
