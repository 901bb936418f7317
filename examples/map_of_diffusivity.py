"""Recover a map of D, and alpha, from three noisy images of a spreading dye, with optax.

The dye starts as a known pattern, between reflecting walls. The medium has a slow inclusion.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from wrightjax import diffusion

TIMES, NOISE, STEPS = jnp.array([0.3, 2.0, 10.0]), 0.005, 200
x, y = np.meshgrid(*[np.linspace(-1, 1, 32)] * 2)
pattern = 1 + np.cos(2 * np.pi * x) * np.cos(2 * np.pi * y) / 2 + np.sin(3 * x + 2 * y) / 2
true_log_D = np.log(2) - 1.5 * np.exp(-((x - 0.3) ** 2 + y**2) / 0.15)


def images(alpha, log_D):
    return diffusion.solve(
        pattern, TIMES, alpha, jnp.exp(log_D), boundary="reflecting", max_terms=1024
    )


measured = images(0.6, true_log_D) + np.random.default_rng(0).normal(0, NOISE, (3, *x.shape))


def loss(free):
    """The misfit, and a price on a rough map, which decides it where the dye shows nothing."""
    order, log_D = free
    roughness = sum(jnp.sum(jnp.diff(log_D, axis=axis) ** 2) for axis in (0, 1))
    misfit = (images(jax.nn.sigmoid(order), log_D) - measured) / NOISE
    return jnp.sum(misfit**2) + 100 * roughness


optimiser = optax.adam(optax.cosine_decay_schedule(0.1, STEPS))


@jax.jit
def step(free, state):
    updates, state = optimiser.update(jax.grad(loss)(free), state)
    return optax.apply_updates(free, updates), state


free = jnp.ones(()), jnp.zeros(x.shape)
state = optimiser.init(free)
for _ in range(STEPS):
    free, state = step(free, state)
error = jnp.sqrt(jnp.mean((free[1] - true_log_D) ** 2))
print(f"alpha = {jax.nn.sigmoid(free[0]):.3f}, typical error of log D = {error:.3f}")
