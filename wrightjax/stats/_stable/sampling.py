"""Samples by the method of Chambers, Mallows and Stuck (1976), smooth through alpha = 1 in S0."""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax._mathematics import exp_remainder, sinc
from wrightjax.stats._stable.standard import NEAR_ONE, skew_shift


@functools.partial(jax.jit, static_argnums=0)
def draw(s1: bool, key: Array, alpha: Array, beta: Array) -> Array:
    """Draw one standard sample for each element of alpha and beta."""
    least = jnp.finfo(alpha.dtype).eps
    u, v = jax.random.uniform(key, (2, *alpha.shape), alpha.dtype, least, 1 - least)
    angle, cosine = math.pi * (u - 0.5), jnp.sin(math.pi * jnp.minimum(u, 1 - u))
    gap, shift = alpha - 1, skew_shift(alpha, beta)
    lean = -2 / math.pi * beta * jnp.cos(math.pi / 2 * gap) / sinc(math.pi / 2 * gap)  # shift * gap
    base = jnp.cos(gap * angle) - lean * angle * sinc(gap * angle)
    log = -jnp.log(jnp.maximum(base, least**2) / (-jnp.log(v) * cosine)) / alpha
    smooth = abs(gap) < NEAR_ONE
    size, growth = jnp.exp(gap * log), jnp.where(smooth, gap * log, 0)
    plain = size * (jnp.sin(alpha * angle) + shift * jnp.cos(alpha * angle)) / cosine
    turn = -angle * sinc(gap * angle / 2) * jnp.sin((alpha + 1) * angle / 2) / cosine
    rise = log * (1 + growth * exp_remainder(growth, 0 * growth))  # (size - 1) / gap
    centred = jnp.exp(growth) * (jnp.sin(alpha * angle) / cosine + lean * turn) + lean * rise
    if s1:
        return jnp.where(smooth, centred + shift, plain)
    return jnp.where(smooth, centred, plain - shift)
