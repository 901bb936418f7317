"""The polynomials W(-n, m | z), where their terms cancel."""

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import materialised
from wrightjax._mathematics import (
    Orders,
    Scaled,
    binary_exponent,
    magnitude,
    power_of_two,
    times_real,
)

MAX_STEP, MAX_DEGREE = 16, 100_000
"""The largest n and m that the recurrence takes: its memory and its number of steps."""


def is_polynomial(a: Array, b: Array) -> Array:
    """Tell where a is a negative integer and b an integer."""
    return (a <= -1) & (a == jnp.round(a)) & (b == jnp.round(b.real))


def polynomial(a: Array, b: Array, z: Array, orders: Orders) -> tuple[Scaled, Array]:
    """Run m W(m + 1) = W(m) + n z W(m + 1 - n) upwards from W(1) = 1, in which W is dominant.

    The k-th derivative in z is W(m - k n). Also return where the recurrence applies.
    """
    applies = (a >= -MAX_STEP) & (b.real <= MAX_DEGREE)
    targets = jnp.stack([jnp.where(applies, b.real + k * a, 0) for _, _, k in orders])
    lag = jnp.arange(1, MAX_STEP + 1, dtype=a.dtype)[:, None, None]
    # For n = 1 this forms 1 + z first, and so keeps the zero of (1 + z)**(m - 1) sharp.
    weights = jnp.where(lag == -a, times_real(z, -a), 0) + (lag == 1)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        m, latest, exponent = state
        following = times_real((weights * latest).sum(axis=0), 1 / m)
        shifted = jnp.concatenate([following[None], latest[:-1]])
        shifted = jnp.where(lag <= -a, shifted, 0)
        shift = materialised(
            jnp.clip(binary_exponent(magnitude(shifted).max(axis=0)) + 6, -100, 1000)
        )
        shifted = times_real(shifted, power_of_two(-shift))
        going = m < targets
        return (
            m + 1,
            jnp.where(going, shifted, latest),
            jnp.where(going, exponent + shift, exponent),
        )

    first = ((lag == 1) & (targets >= 1)).astype(z.dtype) / 64
    start = jnp.ones((), a.dtype), first, jnp.zeros_like(targets) + 6
    _, latest, exponent = lax.while_loop(lambda s: jnp.any(s[0] < targets), advance, start)
    return Scaled(jnp.zeros_like(a), list(latest[0]), list(exponent)), applies
