"""Train a small network on the residual of D_t**alpha u = D u_xx, and check it against `solve`.

The walls at x = 0 and 1 absorb. The trial function has the right initial and boundary values, and
sees time as t**alpha, in which the solution is smooth.
"""

import jax
import jax.numpy as jnp
import optax

from wrightjax import diffusion

jax.config.update("jax_enable_x64", True)

ALPHA, D, WIDTH, STEPS = 0.6, 0.05, 12, 500
X, T = (jnp.arange(16) + 0.5) / 16, jnp.linspace(0.2, 1, 8) ** 2


def initial(x):
    return jnp.sin(jnp.pi * x) + 0.5 * jnp.sin(2 * jnp.pi * x)


def trial(weights, x, t):
    in_x, in_t, bias, out = weights
    hidden = jnp.tanh(x[..., None] * in_x + t[..., None] ** ALPHA * in_t + bias)
    return initial(x) + t**ALPHA * x * (1 - x) * (hidden @ out)


def loss(weights):
    x, t = jnp.meshgrid(X, T)
    memory = diffusion.caputo(lambda t: trial(weights, x, t), t, ALPHA, nodes=66, tolerance=1e-2)
    curvature = jnp.vectorize(jax.hessian(lambda x, t: trial(weights, x, t)))(x, t)
    return jnp.mean((memory - D * curvature) ** 2)


optimiser = optax.lbfgs()


@jax.jit
def step(weights, state):
    value, gradient = optax.value_and_grad_from_state(loss)(weights, state=state)
    updates, state = optimiser.update(
        gradient, state, weights, value=value, grad=gradient, value_fn=loss
    )
    return optax.apply_updates(weights, updates), state, value


weights = jax.random.normal(jax.random.key(0), (4, WIDTH)) * jnp.array([[3], [1], [2], [0.1]])
state = optimiser.init(weights)
for _ in range(STEPS):
    weights, state, value = step(weights, state)

exact = diffusion.solve(initial(X), T, ALPHA, D, spacing=1 / X.size, boundary="absorbing")
print(f"rms residual = {jnp.sqrt(value):.1e}")
print(f"largest error = {abs(trial(weights, *jnp.meshgrid(X, T)) - exact).max():.1e}")
