"""The Hankel integrand in the variable w = log(xi), where it is entire.

    W(a, b | z) = 1 / (2 pi i) * integral of exp(phi(w)) dw
    phi(w) = A + B + c w,    A = exp(w),    B = z exp(-a w),    c = 1 - b

The contour runs from infinity - i pi to infinity + i pi. It can be moved freely, so a derivative
of W is the same integral with a weight, and needs no derivative of the contour.

The integral is that of Wright (J. London Math. Soc. 8, 1933).
"""

import math
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import settled
from wrightjax._mathematics import Order, Orders, Planar, binary_exponent, eps_of, power_of_two

Number = TypeVar("Number", Array, Planar)


def depth_of_floor(x: Array) -> float:
    """Return how far Re phi falls before the integrand is negligible in the precision of x."""
    return 3 - math.log(eps_of(x))


def _poisson_moment(i: int, k: int) -> list[int]:
    """Return the coefficients, in B, of the mean of (k + N)**i for a Poisson N of mean B."""
    coefficients = [1]
    for _ in range(i):
        pairs = zip([*coefficients, 0], [0, *coefficients], strict=True)
        coefficients = [(k + n) * same + lower for n, (same, lower) in enumerate(pairs)]
    return coefficients


def weighted(value: Number, order: Order, w: Number, B: Number, growth: Number) -> Number:
    """Multiply the integrand by the factor that differentiation puts under the integral.

    `growth` is exp(-a w) over its size at the anchor; `weight_exponents` restores that size.
    """
    i, j, k = order
    for factor in [-w] * (i + j) + [growth] * k:
        value = value * factor
    total = value
    for coefficient in _poisson_moment(i, k)[-2::-1]:
        total = total * B + value * coefficient if coefficient else total * B
    return total


def weight_exponents(orders: Orders, a: Array, x: Array) -> Array:
    """Return the binary exponents that `weighted` leaves out, for an anchor at Re w = x."""
    return (a * x)[None] * np.array([[-k / math.log(2)] for _, _, k in orders], a.dtype)


class PartsFactors(NamedTuple):
    """By order, what integration by parts puts under the integral, besides 1 / A.

    That is 2**twos (constant + multiple exp(-a (w - anchor))), or else 1. Where b and a z are both
    small, so is this factor, and the terms of the sum do not cancel as the plain ones would.
    """

    constants: Array
    multiples: Array
    twos: Array


def parts_factors(a: Array, b: Array, B: Array, by_parts: Array, orders: Orders) -> PartsFactors:
    """Scale b + k a and a B, where k is the order in z, and B is that at the anchor."""
    k = np.array([[k] for _, _, k in orders], a.dtype)
    constant, lowest = b + k * a, 4.0 - 2 * jnp.finfo(a.dtype).maxexp
    # A factor of zero serves with or without its 1 / A, and gives the zero that a sum would miss.
    vanishes = (constant == 0) & (B == 0)[None]
    applies = np.array([[i + j == 0] for i, j, _ in orders]) & (by_parts[None] | vanishes)
    twos = jnp.maximum(
        jnp.where(constant == 0, lowest, binary_exponent(abs(constant))),
        jnp.maximum(binary_exponent(abs(a)) + binary_exponent(abs(B)), lowest),
    )
    half = jnp.floor(twos / 2)
    first, second = power_of_two(-half), power_of_two(half - twos)
    parts = jnp.stack([constant * first * second, (a * first) * (B * second), twos])
    plain = np.array([[[1]], [[0]], [[0]]], a.dtype)
    return PartsFactors(*settled(jnp.where(applies, parts, plain)))


def node_sums(x: Array, weights: np.ndarray | None = None) -> Array:
    """Sum over the last axis, plainly or with weights. A product is the fastest."""
    weights = np.ones(x.shape[-1]) if weights is None else weights
    return jnp.matmul(x, weights.astype(x.dtype), precision="highest")
