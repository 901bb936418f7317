"""The polynomials W(-n, m | z), where their terms cancel."""

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import settled
from wrightjax._driver import Attempt, Points, Task
from wrightjax._mathematics import (
    Scaled,
    binary_exponent,
    magnitude,
    power_of_two,
    times_real,
)
from wrightjax._regimes.domain import is_polynomial, without_neighbours

_MAX_STEP, _MAX_DEGREE = 16, 100_000  # of n and m: the recurrence's memory and number of steps


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where the recurrence applies."""
    return is_polynomial(a, b, z) & (a >= -_MAX_STEP) & (b.real <= _MAX_DEGREE)


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Run m W(m + 1) = W(m) + n z W(m + 1 - n) upwards from W(1) = 1, in which W is dominant.

    The k-th derivative in z is W(m - k n).
    """
    orders, applies = task.orders, suits(a, b, z)
    targets = jnp.stack([jnp.where(applies, b.real + k * a, 0) for _, _, k in orders])
    lag = jnp.arange(1, _MAX_STEP + 1, dtype=a.dtype)[:, None, None]
    # For n = 1 this forms 1 + z first, and so keeps the zero of (1 + z)**(m - 1) sharp.
    weights = jnp.where(lag == -a, times_real(z, -a), 0) + (lag == 1)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        m, latest, exponent = state
        following = times_real((weights * latest).sum(axis=0), 1 / m)
        shifted = jnp.concatenate([following[None], latest[:-1]])
        shifted = jnp.where(lag <= -a, shifted, 0)
        shift = settled(jnp.clip(binary_exponent(magnitude(shifted).max(axis=0)) + 6, -100, 1000))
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
    result = Scaled(jnp.zeros_like(a), without_neighbours(applies, latest[0], orders), exponent)
    return Attempt(result, applies, applies)
