"""The modified Bessel functions of a complex q that Laplace transforms of diffusion contain.

A ratio comes from a continued fraction, or for a large q from its asymptotic series. That series
omits a term of the size exp(-2 q), which is large only at nodes whose weights are negligible.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LARGE, _SMALL = math.log(30), math.log(2)  # log |q|, from which a method changes
_LEVELS, _TERMS = 36, 14  # of a continued fraction, and of a series
_STEP, _STEPS = 1 / 3, 18  # of the trapezoidal rule for K_0


def _polynomial(coefficients: list[float], x: Array) -> Array:
    return functools.reduce(lambda total, c: total * x + c, coefficients[::-1], 0 * x)


def _fraction(level: Callable[[Array, Array], Array], like: Array) -> Array:
    """Evaluate a continued fraction from its deepest level up to level 1.

    Unrolled, its complex divisions would take a GPU's compiler many minutes.
    """
    depths = jnp.arange(_LEVELS, 0, -1, dtype=like.real.dtype)
    return lax.scan(lambda below, n: (level(below, n), None), jnp.zeros_like(like), depths)[0]


@functools.cache
def _asymptotic_series(dim: int) -> list[float]:
    """Return R = I_(dim/2) / I_(dim/2 - 1) in powers of 1 / q: R' = 1 - (dim - 1) R / q - R**2."""
    c = [Fraction(1)]
    for n in range(1, _TERMS):
        c.append(((n - dim) * c[-1] - sum(c[k] * c[n - k] for k in range(1, n))) / 2)
    return list(map(float, np.trim_zeros(c)))


def body_transform(dim: int, log_q: Array) -> Array:
    """Return dim I_(dim/2)(q) / (q I_(dim/2 - 1)(q)), which is tanh(q) / q for a slab."""
    large = log_q.real > _LARGE
    square = jnp.exp(2 * jnp.where(large, 0, log_q)) / 4
    inverse = jnp.exp(-jnp.where(large, log_q, _LARGE))
    rest = _fraction(lambda below, n: square / (dim / 2 + n + below), square)
    series = dim * inverse * _polynomial(_asymptotic_series(dim), inverse)
    return jnp.where(large, series, 1 / (1 + rest * (2 / dim)))


def _of_order_zero(log_q: Array) -> tuple[Array, Array]:
    """Return I_0(q) and K_0(q) for |q| up to 2, from their power series."""
    square = jnp.exp(2 * log_q) / 4
    terms = [math.factorial(k) ** -2.0 for k in range(_TERMS)]
    harmonic = [x * sum(1 / n for n in range(1, k + 1)) for k, x in enumerate(terms)]
    i0 = _polynomial(terms, square)
    return i0, _polynomial(harmonic, square) - (log_q - _SMALL + np.euler_gamma) * i0


def _ratio_of_k(q: Array) -> Array:
    """Return K_0(q) / K_1(q) for |q| from 2 on, by Temme's continued fraction."""
    rest = _fraction(lambda below, n: (n - 0.5) ** 2 / (2 * (n + q) - below), q)
    return q / (q + 0.5 - rest)


def disc_transform(log_q: Array) -> Array:
    """Return 2 I_1(q) K_1(q), through the Wronskian I_0 K_1 + I_1 K_0 = 1 / q."""
    small, cylinder = log_q.real < _SMALL, body_transform(2, log_q)
    near = jnp.where(small, log_q, 0)
    for_small = 1 - jnp.exp(2 * near) / 2 * cylinder * jnp.multiply(*_of_order_zero(near))
    is_huge = log_q.real > -math.log(jnp.finfo(log_q.dtype).eps)  # both ratios are then 1
    q = jnp.exp(jnp.where(small | is_huge, _SMALL, log_q))
    ratios = jnp.where(is_huge, 1, q * jnp.where(small, 0, cylinder) / 2 * _ratio_of_k(q))
    return cylinder * jnp.where(small, for_small, 1 / (1 + ratios))


def scaled_k0(q: Array) -> Array:
    """Return K_0(q) exp(q), for |arg q| up to 60 degrees.

    Beyond its series, it is the integral of exp(-v**2) / sqrt(2 q + v**2) over the real line.
    """
    small = abs(q) < 2
    near, far = jnp.where(small, q, 1), jnp.where(small, 2, q)
    squares = ((np.arange(_STEPS) + 0.5) * _STEP).astype(q.real.dtype) ** 2

    def add(total: Array, square: Array) -> tuple[Array, None]:
        return total + 2 * _STEP * jnp.exp(-square) * lax.rsqrt(2 * far + square), None

    integral = lax.scan(add, jnp.zeros_like(far), squares)[0]
    return jnp.where(small, _of_order_zero(jnp.log(near))[1] * jnp.exp(near), integral)
