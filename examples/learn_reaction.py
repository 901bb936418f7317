"""Learn a reaction term and alpha from noisy curves of growth, with optax."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)
starts, t = jnp.array([0.05, 0.4, 1.5]), jnp.linspace(0.25, 6, 24)


def growth(alpha, c):
    """The reaction is a polynomial here, but could be any JAX function, such as a network."""

    def reaction(u, t):
        return u * (c[0] + c[1] * u)

    return diffusion.evolve(None, starts, t, alpha, reaction=reaction, steps=16, tolerance=1e-2)


def loss(p, seen):
    return jnp.mean((growth(*p) - seen) ** 2)


@jax.jit
def step(p, state, seen):
    updates, state = optimiser.update(jax.grad(loss)(p, seen), state)
    return optax.apply_updates(p, updates), state


seen = np.random.default_rng(0).normal(growth(0.7, [1.0, -1.0]), 0.005)
optimiser, p = optax.adam(0.03), (jnp.array(0.9), jnp.array([0.5, -0.6]))
state = optimiser.init(p)
for _ in range(200):
    p, state = step(p, state, seen)
print(f"alpha = {p[0]:.3f}, linear = {p[1][0]:.3f}, quadratic = {p[1][1]:.3f}")
