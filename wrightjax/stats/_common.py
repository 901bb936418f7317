"""What the distributions share."""

import operator
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array


def probability(log: Array) -> Array:
    """Return exp(log), with zero derivatives where that is zero."""
    zero = log == -jnp.inf
    return jnp.where(zero, 0, jnp.exp(jnp.where(zero, 0, log)))


def standardised(x: Array, loc: Array, scale: Array) -> Array:
    """Return (x - loc) / scale, with no slopes at an infinite x."""
    endless = jnp.isinf(x) & (scale > 0)
    return jnp.where(endless, x, (jnp.where(endless, 0, x) - loc) / scale)


def sample_shape(
    name: str, shape: Sequence[int] | None, parameters: Sequence[Array]
) -> list[Array]:
    """Broadcast parameters of one shape to that of the samples, which by default is their own."""
    own = parameters[0].shape
    if shape is None:
        shape = own
    shape = tuple(shape) if np.iterable(shape) else (operator.index(shape),)
    try:
        return [jnp.broadcast_to(x, shape) for x in parameters]
    except ValueError:
        raise ValueError(f"{name}: parameters of shape {own} do not fit shape {shape}.") from None
