"""The compiled models: values at each measurement, and their derivatives in the parameters."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._wright import decaying_log_W, log_W
from wrightjax.diffusion import _green, breakthrough
from wrightjax.diffusion._profiles import Wright, log_profile

_CHEBYSHEV_NODES = 64  # interpolates log G in log s to 1e-8 over twelve decades


def _positive_log_W(thorough: bool) -> Wright:
    return log_W if thorough else decaying_log_W


def _by_recurrence(log_wright: Wright) -> Wright:
    """Return log W as that of b W(a, b + 1) + a z W(a, a + b + 1), for a z > 0 and b >= 0.

    Near b = 0 this keeps every point on the arc and ray.
    """

    def log(a: Array, b: Array, z: Array) -> Array:
        shifts = jnp.stack([jnp.zeros_like(z), jnp.zeros_like(z) + a])
        first, second = log_wright(a, b + 1 + shifts, z[None])
        return second + jnp.log(a * z + b * jnp.exp(first - second))

    return log


def _interpolated(f: Callable[[Array], Array], x: Array) -> Array:
    """Return a smooth, costly f at many points, from its Chebyshev interpolant on their range."""
    low, high = lax.stop_gradient((x.min() - 0.01, x.max() + 0.01))
    angles = np.pi * (np.arange(_CHEBYSHEV_NODES) + 0.5) / _CHEBYSHEV_NODES
    transform = np.cos(np.outer(np.arange(_CHEBYSHEV_NODES), angles)) * 2 / _CHEBYSHEV_NODES
    coefficients = transform @ f((high + low) / 2 + (high - low) / 2 * np.cos(angles))
    t = (2 * x - high - low) / (high - low)

    def clenshaw(state: tuple[Array, Array], c: Array) -> tuple[tuple[Array, Array], None]:
        return (2 * t * state[0] - state[1] + c, state[0]), None

    (last, previous), _ = lax.scan(clenshaw, (jnp.zeros_like(t),) * 2, coefficients[:0:-1])
    return t * last - previous + coefficients[0] / 2


def _log_density(dim: int, thorough: bool, values: Array, r: Array, t: Array) -> Array:
    alpha, D = values
    log_length = (jnp.log(D) + alpha * jnp.log(t)) / 2
    log_wright = (
        _positive_log_W(thorough) if dim == 1 else _by_recurrence(_positive_log_W(thorough))
    )
    if dim == 2:
        log = _interpolated(
            lambda v: log_profile(log_wright, jnp.exp(v), alpha, 2), jnp.log(r) - log_length
        )
    else:
        log = log_profile(log_wright, r * jnp.exp(-log_length), alpha, dim)
    return log - dim * log_length


def _profile(model: str, thorough: bool, values: Array, x: Array, t: Array) -> Array:
    alpha, D, amplitude = values
    at = {
        "green": _green.green_at,
        "signalling": _green.signalling_at,
        "step_response": _green.step_response_at,
    }
    shape: Callable[..., Array] = at[model]
    log_wright = _positive_log_W(thorough)
    return amplitude * shape(
        _green.scaling(model, x, t, alpha, D, 1), lambda *p: jnp.exp(log_wright(*p))
    )


@functools.partial(jax.jit, static_argnums=(0, 1))
def _with_jacobian(
    model: str | int, thorough: bool, values: Array, *inputs: Array
) -> tuple[Array, Array]:
    def twice(values: Array) -> tuple[Array, Array]:
        if isinstance(model, int):
            output = _log_density(model, thorough, values, *inputs)
        elif model == "breakthrough":
            x, t, *pulse = inputs
            output = breakthrough(x, t, *values, pulse=pulse[0] if pulse else None)
        else:
            output = _profile(model, thorough, values, *inputs)
        return output, output

    jacobian, output = jax.jacfwd(twice, has_aux=True)(values)
    return output, jacobian


def evaluate(
    model: str | int, values: np.ndarray, *inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a model's output and its Jacobian. Model 1, 2 or 3 is the log density in that space.

    Nearly all fits need only the arc and ray, so the other regimes are compiled on first need.
    """
    with jax.enable_x64(True), jax.debug_nans(False):
        output, jacobian = _with_jacobian(model, False, values, *inputs)
        if model != "breakthrough" and np.isnan(np.asarray(output)).any():
            output, jacobian = _with_jacobian(model, True, values, *inputs)
    return np.asarray(output), np.asarray(jacobian)
