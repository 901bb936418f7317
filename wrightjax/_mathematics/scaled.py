"""Functions and their derivatives in a form that neither overflows nor underflows."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import settled
from wrightjax._mathematics.elementary import (
    eps_of,
    minus_multiple_of_ln2,
    power_of_two,
    small_expm1,
    times_real,
)

Order = tuple[int, ...]
"""How often a function is differentiated in each of its arguments."""
Orders = tuple[Order, ...]
"""The derivatives that one pass computes. The first is always the value itself."""

VALUE: Order = (0, 0, 0)
"""The order of W itself."""


def stepped(order: Order, axis: int, step: int = 1) -> Order:
    """Return the order with this many more derivatives in one argument."""
    return tuple(k + step * (n == axis) for n, k in enumerate(order))


class Scaled(NamedTuple):
    """The derivative in row n is `mantissas[n] * 2**exponents[n] * exp(log_scale)`."""

    log_scale: Array
    mantissas: Array
    exponents: Array


def expand(mantissa: Array, exponent: Array, log_scale: Array) -> Array:
    """Return mantissa * 2**exponent * exp(log_scale), out of range only if the product is."""
    reach = 3 * (jnp.finfo(log_scale.dtype).maxexp - 3)
    whole = jnp.round(settled(log_scale / math.log(2) + exponent))
    rest = minus_multiple_of_ln2(log_scale, whole - jnp.round(exponent))
    rest = jnp.where(abs(whole) < reach, rest + (exponent - jnp.round(exponent)) * math.log(2), 0)
    rest = jnp.where(jnp.isnan(whole), whole, jnp.clip(rest, -0.35, 0.35))
    whole = jnp.clip(whole, -reach, reach)
    third = jnp.round(whole / 3)
    for factor in (1 + small_expm1(rest), *map(power_of_two, (third, third, whole - 2 * third))):
        mantissa = times_real(mantissa, factor)
    return jnp.where(whole == -reach, 0, mantissa)


def as_values(result: Scaled) -> Array:
    """Return the function and its derivatives, one row each."""
    return expand(result.mantissas, result.exponents, result.log_scale[None])


def as_logarithm(result: Scaled) -> Array:
    """Return the rows log|f|, f / |f|, and each derivative over f. Complex f gets its whole log."""
    value, exponent = result.mantissas[:1], result.exponents[:1]
    size, log_scale = abs(value), result.log_scale[None]
    log = log_scale + (exponent * math.log(2) + jnp.log(size))
    # A lost phase leaves log|f| known if the scale swamps everything else.
    swamped = jnp.isnan(size) & (abs(log_scale) * eps_of(size) > 0.01)
    log = jnp.where(size == 0, -jnp.inf, jnp.where(swamped, log_scale, log))
    if jnp.iscomplexobj(value):
        log = lax.complex(log, jnp.angle(value))
    ratios = expand(
        result.mantissas[1:] / value, result.exponents[1:] - exponent, jnp.zeros_like(size)
    )
    return jnp.concatenate([log, jnp.where(size > 0, jnp.sign(value), value), ratios])
