"""What the distributions share."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array


def probability(log: Array) -> Array:
    """Return exp(log), with zero derivatives where that is zero."""
    zero = log == -jnp.inf
    return jnp.where(zero, 0, jnp.exp(jnp.where(zero, 0, log)))


def sample_shape(
    name: str, shape: Sequence[int] | None, parameters: Sequence[Array]
) -> list[Array]:
    """Broadcast parameters of one shape to that of the samples, which by default is their own."""
    own = parameters[0].shape
    shape = own if shape is None else (shape,) if isinstance(shape, int) else tuple(shape)
    try:
        return [jnp.broadcast_to(x, shape) for x in parameters]
    except ValueError:
        raise ValueError(f"{name}: parameters of shape {own} do not fit shape {shape}.") from None
