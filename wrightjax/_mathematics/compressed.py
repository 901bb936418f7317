"""A monotonic code for a quotient, such as x / scale, that may lie outside the floats.

A law of small order varies with the logarithm of its argument, so 1e-400 differs from 0. With L a
little less than the logarithm of the largest float, a magnitude exp(L + d) is stored as
exp(L) (1 + d), and exp(-L - d) as the reciprocal of that. All others are stored as they are.
The code is one float, so it can be the variable of a grid.
"""

import math

import jax.numpy as jnp
from jax import Array

from wrightjax._mathematics.elementary import is_double, quick_log


def compression_limit(x: Array) -> float:
    """Return exp(L) for the precision of x."""
    return 2.0**994 if is_double(x) else 2.0**106


def compress(x: Array, product: Array, log_factor: Array) -> Array:
    """Return the code of x exp(log_factor). `product` is that, as far as the floats hold it."""
    limit, ordinary = compression_limit(x), (x != 0) & jnp.isfinite(x) & jnp.isfinite(log_factor)
    log = quick_log(jnp.where(ordinary, abs(x), 1)) + jnp.where(ordinary, log_factor, 0)
    stretch = jnp.clip(abs(log) + (1 - math.log(limit)), 1, jnp.finfo(x.dtype).max / limit / 8)
    code = jnp.where(log > 0, stretch * limit, (1 / stretch) / limit)
    return jnp.where(stretch > 1, jnp.where(x < 0, -code, code), product)


def compress_times_exp(x: Array, log_factor: Array) -> Array:
    """Return the code of x exp(log_factor)."""
    reach = 1.98 * math.log(jnp.finfo(x.dtype).max)  # beyond this no product is stored as it is
    half = jnp.exp(jnp.clip(log_factor, -reach, reach) / 2)
    return compress(x, x * half * half, log_factor)


def decompress(code: Array) -> tuple[Array, Array]:
    """Return (x, d) for the number x exp(d). d is 0 unless |x| is exp(L) or exp(-L)."""
    limit = compression_limit(code)
    large, small = abs(code) > limit, (abs(code) < 1 / limit) & (code != 0)
    excess = jnp.where(large, abs(code) / limit - 1, 1 - 1 / jnp.where(small, abs(code) * limit, 1))
    edge = jnp.where(large, limit, 1 / limit).astype(code.dtype)
    return jnp.where(large | small, jnp.where(code < 0, -edge, edge), code), excess
