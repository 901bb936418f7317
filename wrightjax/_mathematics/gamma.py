"""The reciprocal gamma function and its derivatives, real or complex, right at the poles too.

It uses Stirling's series, the recurrence and the reflection formula (DLMF 5.11.1, 5.5.1 and 5.5.3).
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import settled, take
from wrightjax._mathematics.elementary import cos_pi, is_double, quick_log1p, sin_pi, split_horner

# B_2n / (2n (2n - 1)), Stirling's series. From the pivot up, the ninth term is below 1e-16.
_STIRLING = (
    1 / 12,
    -1 / 360,
    1 / 1260,
    -1 / 1680,
    1 / 1188,
    -691 / 360360,
    1 / 156,
    -3617 / 122400,
)
PIVOT = 8
"""The argument from which `stirling_tail` holds."""
_TAIL_AT_PIVOT = sum(c / PIVOT ** (2 * n + 1) for n, c in enumerate(_STIRLING))
_LAST_ANCHOR = 255
_Function = Callable[[Array], Array]


def stirling_tail(y: Array) -> Array:
    """Return log Gamma(y) - (y - 1/2) log y + y - log(2 pi) / 2, for Re y >= PIVOT."""
    inverse = 1 / y
    return inverse * split_horner(inverse * inverse, _STIRLING if is_double(y) else _STIRLING[:3])


def _beyond_pivot(x: Array) -> Array:
    """Return by how much x exceeds the pivot, once a small x has been shifted up by that."""
    return jnp.where(x.real < PIVOT, x, x - PIVOT)


def _slope(f: _Function) -> _Function:
    return lambda x: jax.jvp(f, (x,), (jnp.ones_like(x),))[1]


def gamma_exponent(x: Array) -> Array:
    """Return L, for Re x >= 0, such that 1 / Gamma(x) = `gamma_factor`(x) exp(-L).

    L is taken relative to Gamma(PIVOT), so for a small x it is small, and so is its rounding.
    """
    offset = _beyond_pivot(x)
    y = offset + PIVOT
    tail = stirling_tail(y) - _TAIL_AT_PIVOT
    return (
        (offset + (PIVOT - 0.5)) * quick_log1p(offset * (1 / PIVOT))
        + offset * (math.log(PIVOT) - 1)
        + tail
    )


@functools.cache
def _anchors() -> np.ndarray:
    """For each whole n, a power of two and the rest of log(Gamma(n) / Gamma(PIVOT)), and log n."""

    def row(n: int) -> tuple[float, float, float]:
        ratio = math.factorial(n - 1) // math.factorial(PIVOT - 1)
        twos, tail = ratio.bit_length(), sum(c / n ** (2 * k + 1) for k, c in enumerate(_STIRLING))
        return twos, math.log(ratio / 2**twos) - tail, math.log(n)

    return np.array([row(n) for n in range(PIVOT, _LAST_ANCHOR + 1)]).T


def _split_exponent(whole: Array, part: Array, shifted: Array) -> tuple[Array, Array]:
    """Return (n, r) with `gamma_exponent`(whole + part) = n log 2 + r.

    `shifted` is where the sum is below the pivot. It is taken from the nearest factorial,
    so r is small, and so is its rounding.
    """
    whole = jnp.where(shifted, whole + PIVOT, whole)
    anchor = settled(jnp.clip(whole + jnp.round(part.real), PIVOT, _LAST_ANCHOR))
    index = jnp.clip(anchor.astype(jnp.int32) - PIVOT, 0, _LAST_ANCHOR - PIVOT)
    twos, rest, log_anchor = (take(jnp.asarray(row, whole.dtype), index) for row in _anchors())
    offset = (whole - anchor) + part
    log_ratio = quick_log1p(offset / anchor)
    rest += (anchor - 0.5 + offset) * log_ratio + offset * (log_anchor - 1)
    return twos, rest + stirling_tail(anchor + offset)


def gamma_factor(x: Array) -> Array:
    """Return the factor of 1 / Gamma(x) that `gamma_exponent` leaves out. It vanishes at 0."""
    small = x.real < PIVOT
    x = jnp.where(small, x, 0)
    pair = x * (x + (PIVOT - 1))  # (x + n) (x + PIVOT - 1 - n) is this plus a constant
    factors = [pair + n * (PIVOT - 1 - n) for n in range(PIVOT // 2)]
    return jnp.where(small, functools.reduce(jnp.multiply, factors), 1) / math.factorial(PIVOT - 1)


def _derivatives(factor: _Function, exponent: _Function, x: Array, count: int) -> list[Array]:
    """Return factor exp(exponent) and its derivatives at x, each divided by exp(exponent)."""

    def following(f: _Function) -> _Function:
        return lambda x: _slope(f)(x) + _slope(exponent)(x) * f(x)

    functions = [factor]
    for _ in range(count):
        functions.append(following(functions[-1]))
    return [f(x) for f in functions]


def gamma_factors(x: Array, count: int) -> list[Array]:
    """Return 1 / Gamma(x) and its first `count` derivatives, each over exp(-`gamma_exponent`)."""
    return _derivatives(gamma_factor, lambda x: -gamma_exponent(x), x, count)


def _scaled_sin_pi(x: Array) -> tuple[Array, Array, Array]:
    """Return (s, c, g) with sin(pi x) = s exp(g) and cos(pi x) = c exp(g)."""
    sine, cosine = sin_pi(x.real), cos_pi(x.real)
    if not jnp.iscomplexobj(x):
        return sine, cosine, jnp.zeros_like(x)
    growth = math.pi * abs(x.imag)
    half = -0.5 * jnp.expm1(-2 * growth)
    odd, even = jnp.sign(x.imag) * half, 1 - half
    return lax.complex(sine * even, cosine * odd), lax.complex(cosine * even, -sine * odd), growth


class ReciprocalGamma(NamedTuple):
    """1 / Gamma and its derivatives, each to be multiplied by 2**twos exp(log)."""

    twos: Array
    log: Array
    derivatives: list[Array]
    bound: Array  # what the first would be without the sine that vanishes at the poles


def reciprocal_gamma(base: Array, whole: Array | int, shift: Array, count: int) -> ReciprocalGamma:
    """Evaluate 1 / Gamma and its first `count` derivatives at base + whole + shift.

    The sum is kept in parts so that a tiny shift from a pole is not rounded away.
    """
    nearest = jnp.round(base.real) + whole
    part = base - jnp.round(base.real).astype(base.dtype) + shift
    x = nearest.astype(base.dtype) + part
    reflected = x.real < 0.5
    sine, cosine, growth = _scaled_sin_pi(part)
    parity = (1 - 2 * (nearest - 2 * jnp.floor(nearest / 2))).astype(x.dtype)

    def mirrored(x: Array) -> Array:
        return jnp.where(reflected, 1 - x, x)

    def exponent(x: Array) -> Array:
        return jnp.where(reflected, 1, -1).astype(x.dtype) * gamma_exponent(mirrored(x))

    def factor(x: Array) -> Array:
        product = gamma_factor(mirrored(x))
        return jnp.where(reflected, 1 / (math.pi * product), product)

    twos, log = (
        jnp.where(reflected, y, -y)
        for y in _split_exponent(
            jnp.where(reflected, 1 - nearest, nearest),
            jnp.where(reflected, -part, part),
            mirrored(x).real < PIVOT,
        )
    )
    smooth = _derivatives(factor, exponent, x, count)
    waves = [(sine, cosine, -sine, -cosine)[n % 4] * parity * math.pi**n for n in range(count + 1)]
    derivatives = [
        jnp.where(
            reflected, sum(math.comb(n, k) * smooth[k] * waves[n - k] for k in range(n + 1)), f
        )
        for n, f in enumerate(smooth)
    ]
    if jnp.iscomplexobj(x):
        derivatives = [f * lax.complex(jnp.cos(log.imag), jnp.sin(log.imag)) for f in derivatives]
    return ReciprocalGamma(
        twos, log.real + jnp.where(reflected, growth, 0), derivatives, abs(smooth[0])
    )
