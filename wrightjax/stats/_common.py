"""What the distributions share."""

import operator
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import nan_unless
from wrightjax.stats._quantiles import signed_tail


def probability(log: Array) -> Array:
    """Return exp(log), with zero derivatives where that is zero."""
    zero = log == -jnp.inf
    return jnp.where(zero, 0, jnp.exp(jnp.where(zero, 0, log)))


def with_ends(y: Array, inside: Array, value: Array, left: float, right: float) -> Array:
    """Return `value` where y is `inside` the support, and the constants to its left and right."""
    ends = jnp.where(y > 0, right, left).astype(y.dtype)
    return nan_unless(~jnp.isnan(y), jnp.where(inside, value, ends))


def quantile_with_ends(
    of_tail: Callable[[Array], Array],
    q: Array,
    lower: bool,
    left: Array | float,
    right: Array | float,
) -> Array:
    """Return a quantile, given as a function of the `signed_tail`, and the ends of the support."""
    inside = (q > 0) & (q < 1)
    x = of_tail(signed_tail(jnp.where(inside, q, 0.5), lower))
    ends = jnp.where((q > 0) == lower, right, left).astype(x.dtype)
    return nan_unless((q >= 0) & (q <= 1), jnp.where(inside, x, ends))


def located(y: Array, loc: Array, scale: Array) -> Array:
    """Return loc + scale y, with no slopes at an infinite y."""
    endless = jnp.isinf(y)
    x = loc + scale * jnp.where(endless, 0, y)
    return jnp.where(endless & ~jnp.isnan(x), y, x)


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
