"""Derivatives of the Gaussian, of any real order."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from wrightjax._backend import custom_jvp, total_change
from wrightjax._driver import broadcast_floats, public_eager
from wrightjax._mathematics import parity
from wrightjax._wright import W


@jax.jit
def _arguments(n: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return a sign, b and z. At a whole order a large part of W vanishes, so x is mirrored."""
    mirrored = (n == jnp.round(n)) & (n >= 0) & (x > 0)
    return jnp.where(mirrored, parity(n), 1), (1 - n) / 2, jnp.where(mirrored, -x, x)


@custom_jvp
def _derivative(n: Array, x: Array) -> Array:
    sign, b, z = _arguments(n, x)
    return sign * W(-0.5, b, z)


def _derivative_jvp(primals: tuple[Array, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
    """The slope in x is the next order. That in n has no symmetry."""
    (n, x), slopes = primals, []
    value, following = _derivative(jnp.stack([n, n + 1]), jnp.stack([x, x]))
    if not isinstance(tangents[0], SymbolicZero):
        slopes.append(jax.jvp(lambda n: W(-0.5, (1 - n) / 2, x), (n,), (jnp.ones_like(n),))[1])
    if not isinstance(tangents[1], SymbolicZero):
        slopes.append(following)
    return value, total_change(slopes, [t for t in tangents if not isinstance(t, SymbolicZero)])


_derivative.defjvp(_derivative_jvp, symbolic_zeros=True)


@public_eager()
def gaussian_derivative(n: ArrayLike, x: ArrayLike) -> Array:
    """The n-th derivative of exp(-x**2 / 4) / sqrt(pi), which is W(-1/2, (1 - n) / 2, x).

    A fractional n is the Liouville derivative from -infinity, and a negative n an integral.
    For n = 0, 1, 2, ... both tails keep their relative accuracy.
    """
    return _derivative(*broadcast_floats("gaussian_derivative", n=n, x=x))
