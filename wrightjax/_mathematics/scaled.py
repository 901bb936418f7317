"""What every regime returns: derivatives of W in a form that neither overflows nor underflows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import materialised
from wrightjax._mathematics.elementary import (
    eps_of,
    minus_multiple_of_ln2,
    power_of_two,
    times_real,
)

Order = tuple[int, int, int]
"""How often W is differentiated in a, in b and in z."""
Orders = tuple[Order, ...]
"""The derivatives that one pass computes. The first is always `VALUE`."""

VALUE: Order = (0, 0, 0)


class Scaled(NamedTuple):
    """Derivative number n is `mantissas[n] * 2**exponents[n] * exp(log_scale)`."""

    log_scale: Array
    mantissas: Sequence[Array]
    exponents: Sequence[Array]


def expand(mantissa: Array, exponent: Array, log_scale: Array) -> Array:
    """Return mantissa * 2**exponent * exp(log_scale), out of range only if the product is."""
    reach = 3 * (jnp.finfo(log_scale.dtype).maxexp - 3)
    whole = materialised(jnp.round(log_scale / math.log(2) + exponent))
    rest = jnp.where(abs(whole) < reach, minus_multiple_of_ln2(log_scale, whole - exponent), 0)
    whole = jnp.clip(whole, -reach, reach)
    third = jnp.round(whole / 3)
    for factor in (jnp.exp(rest), *map(power_of_two, (third, third, whole - 2 * third))):
        mantissa = times_real(mantissa, factor)
    return jnp.where(whole == -reach, 0, mantissa)


def as_values(result: Scaled) -> list[Array]:
    """Return W and its derivatives."""
    pairs = zip(result.mantissas, result.exponents, strict=True)
    return [expand(mantissa, exponent, result.log_scale) for mantissa, exponent in pairs]


def as_logarithm(result: Scaled) -> list[Array]:
    """Return log|W|, W / |W|, and each derivative divided by W. Complex W gets its whole log."""
    (value, *slopes), (exponent, *slope_exponents) = result.mantissas, result.exponents
    size = abs(value)
    log = result.log_scale + (exponent * math.log(2) + jnp.log(size))
    # A lost phase leaves log|W| known if the scale swamps everything else.
    swamped = jnp.isnan(size) & (abs(result.log_scale) * eps_of(size) > 0.01)
    log = jnp.where(size == 0, -jnp.inf, jnp.where(swamped, result.log_scale, log))
    ratios = [
        expand(slope / value, slope_exponent - exponent, jnp.zeros_like(size))
        for slope, slope_exponent in zip(slopes, slope_exponents, strict=True)
    ]
    if jnp.iscomplexobj(value):
        log = lax.complex(log, jnp.angle(value))
    return [log, jnp.where(size > 0, jnp.sign(value), value), *ratios]
