"""The Airy function."""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._driver import floats, interpolated, public_eager
from wrightjax._wright import W


@jax.jit
def _arguments(x: Array) -> tuple[Array, Array, Array]:
    finite = jnp.where(jnp.isinf(x), 0, x)
    left, one = finite < -1, (x == x).astype(x.dtype)
    cube = jnp.where(left, finite, 0) ** 3 / 9
    a = jnp.stack([jnp.where(left, one, -1 / 3), one])
    z = jnp.stack([jnp.where(left, cube, -math.cbrt(3) * finite), cube])
    return a, jnp.stack([one * (2 / 3), one * (4 / 3)]), nan_unless(jnp.isfinite(cube)[None], z)


@jax.jit
def _value(x: Array, values: Array) -> Array:
    odd = 3 ** (-4 / 3) * jnp.where((x < -1) & ~jnp.isinf(x), x, 0) * values[1]
    return jnp.where(jnp.isinf(x), 0, 3 ** (-2 / 3) * values[0] - odd)


@functools.partial(interpolated, jit=False)
def _airy(x: Array) -> Array:
    return _value(x, W(*_arguments(x)))


@public_eager()
def airy_ai(x: ArrayLike) -> Array:
    """The Airy function Ai(x) = 3**(-2/3) M_{1/3}(3**(1/3) x), for real x.

    For x < -1 it uses the same function written with a = 1, because 1/3 is not a float and the
    phase of the oscillation depends on it.
    """
    return _airy(*floats("airy_ai", x=x))
