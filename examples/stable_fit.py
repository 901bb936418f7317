"""Fit a stable law by maximum likelihood, with optax's L-BFGS."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy import stats

from wrightjax.stats import levy_stable

jax.config.update("jax_enable_x64", True)

# In the form S0, which is smooth at alpha = 1: alpha = 1.5, beta = 0.4, loc = 1 and scale = 2.
x = 1 + 2 * (stats.levy_stable.rvs(1.5, 0.4, size=2000, random_state=1) + 0.4)


def parameters(free):
    """Map four real numbers into the law's domain."""
    return jnp.stack([2 * jax.nn.sigmoid(free[0]), jnp.tanh(free[1]), free[2], jnp.exp(free[3])])


def log_densities(values):
    return levy_stable.logpdf(x, *values, parameterization="S0")


def loss(free):
    return -log_densities(parameters(free)).mean()


optimiser = optax.lbfgs()


@jax.jit
def step(free, state):
    value, gradient = optax.value_and_grad_from_state(loss)(free, state=state)
    updates, state = optimiser.update(
        gradient, state, free, value=value, grad=gradient, value_fn=loss
    )
    return optax.apply_updates(free, updates), state


free = jnp.array([1.0, 0.0, np.median(x), np.log(stats.iqr(x) / 2)])
state = optimiser.init(free)
for _ in range(15):
    free, state = step(free, state)

scores = jax.jacfwd(log_densities)(parameters(free))
errors = np.sqrt(np.diag(np.linalg.inv(scores.T @ scores)))
for name, value, error in zip(
    ("alpha", "beta", "loc", "scale"), parameters(free), errors, strict=True
):
    print(f"{name} = {value:.3f} +/- {error:.3f}")
