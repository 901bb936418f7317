"""Derivatives of the Gaussian, of any real order."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._wright import W, broadcast_floats, public
from wrightjax.special._mirror import combined, parity, with_mirror_image


@jax.jit
def _arguments(n: ArrayLike, x: ArrayLike) -> tuple[Array, Array, Array, Array]:
    n, x = broadcast_floats("gaussian_derivative", n=n, x=x)
    mirrored = (n == jnp.round(n)) & (n >= 0) & (x > 0)
    orders, points = with_mirror_image(mirrored, n, x, (n, -x))
    return mirrored, parity(n), (1 - orders) / 2, points


@jax.jit
def _value(mirrored: Array, sign: Array, values: Array) -> Array:
    return combined(mirrored, values[0], sign * values[1])


@public(staged=True)
def gaussian_derivative(n: ArrayLike, x: ArrayLike) -> Array:
    """The n-th derivative of exp(-x**2 / 4) / sqrt(pi), which is W(-1/2, (1 - n) / 2, x).

    A fractional n is the Liouville derivative from -infinity, and a negative n an integral.
    For n = 0, 1, 2, ... both tails keep their relative accuracy.
    """
    mirrored, sign, b, z = _arguments(n, x)
    return _value(mirrored, sign, W(-0.5, b, z))
