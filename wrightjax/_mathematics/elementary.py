"""Elementary functions written as arithmetic, which XLA vectorises on every backend.

On the CPU, XLA's own float64 sine and logarithm call a scalar library, several times slower.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import jax.numpy as jnp
from jax import Array, lax

# Taylor coefficients in x**2, of sin(x) / x, cos(x) and atanh(x) / x.
_SERIES: dict[str, Callable[[int], Fraction]] = {
    "sinc": lambda n: Fraction((-1) ** n, math.factorial(2 * n + 1)),
    "cos": lambda n: Fraction((-1) ** n, math.factorial(2 * n)),
    "atanh": lambda n: Fraction(1, 2 * n + 1),
}


def eps_of(x: Array) -> float:
    """Return the machine epsilon of the array's precision."""
    return float(jnp.finfo(x.dtype).eps)


def is_double(x: Array) -> bool:
    """Tell float64 and complex128 from float32 and complex64."""
    return jnp.finfo(x.dtype).bits == 64


def as_complex(x: Array) -> Array:
    """Return a complex array of the same precision."""
    return x if jnp.iscomplexobj(x) else lax.complex(x, jnp.zeros_like(x))


def times_real(x: Array, factor: Array) -> Array:
    """Multiply by a real factor, part by part, so that an infinite part spoils no other."""
    if jnp.iscomplexobj(x):
        return lax.complex(x.real * factor, x.imag * factor)
    return x * factor


def magnitude(x: Array) -> Array:
    """Return |Re x| + |Im x|, a cheap norm that cannot overflow in between."""
    return abs(x.real) + abs(x.imag) if jnp.iscomplexobj(x) else abs(x)


def horner(x: Array, coefficients: Sequence[float | Array]) -> Array:
    """Evaluate the polynomial whose coefficients rise in degree."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


@functools.cache
def _economised(name: str, bound: float, eps: float) -> list[float]:
    """Shorten a Taylor series for use on [0, bound], by exact Chebyshev economisation."""
    series = [_SERIES[name](n) for n in range(24)]
    while True:
        n = len(series) - 1
        # The Chebyshev polynomial of degree n, shifted to [0, bound].
        chebyshev = [
            Fraction((-4) ** k * n * math.comb(n + k, 2 * k), n + k) / Fraction(bound) ** k
            for k in range(n + 1)
        ]
        error = series[n] / chebyshev[n]
        if abs(error / series[0]) > eps / 4:
            return [float(c) for c in series]
        series = [c - error * t for c, t in zip(series[:n], chebyshev, strict=False)]


def _even(name: str, x: Array, bound: float) -> Array:
    return horner(x * x, _economised(name, bound * bound, eps_of(x)))


def small_sin(x: Array) -> Array:
    """Return sin x for |x| <= 1.8."""
    return x * _even("sinc", x, 1.8)


def small_cos(x: Array) -> Array:
    """Return cos x for |x| <= 1.8."""
    return _even("cos", x, 1.8)


def power_of_two(n: Array) -> Array:
    """Return 2**n exactly for integer-valued n: 0 below the normal range, inf above it."""
    info = jnp.finfo(n.dtype)
    biased = jnp.clip(n + (info.maxexp - 1), 0, 2 * info.maxexp - 1)
    bits = biased.astype(jnp.int32).astype(f"int{info.bits}") << int(info.nmant)
    return lax.bitcast_convert_type(bits, n.dtype)


def binary_exponent(x: Array) -> Array:
    """Return floor(log2 x) for a positive x, as a float."""
    info = jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(x, jnp.dtype(f"int{info.bits}"))
    return (bits >> int(info.nmant)).astype(jnp.int32).astype(x.dtype) - (info.maxexp - 1)


def minus_multiple_of_ln2(x: Array, n: Array) -> Array:
    """Return x - n log 2. The leading part of log 2 is short, so its product with n is exact."""
    return (x - n * 0.693359375) + n * 2.1219444005469058277e-4


def log(x: Array) -> Array:
    """Return the logarithm of a positive, normal x."""
    n = binary_exponent(x * math.sqrt(0.5)) + 1
    mantissa = x * power_of_two(-n)
    ratio = (mantissa - 1) / (mantissa + 1)
    return n * math.log(2) + 2 * ratio * _even("atanh", ratio, 0.172)


def expm1(x: Array) -> Array:
    """Return exp(x) - 1, to within 25 roundings."""
    near_zero = x * horner(x, [1 / math.factorial(n) for n in range(1, 9 if is_double(x) else 5)])
    return jnp.where(abs(x) < 0.04, near_zero, jnp.exp(x) - 1)


def sin_cos_pi(x: Array) -> tuple[Array, Array]:
    """Return sin(pi x) and cos(pi x), exactly zero where they vanish."""
    r = x - 2 * jnp.floor(0.5 * x + 0.5)
    folded = jnp.where(abs(r) > 0.5, jnp.where(r > 0, 1 - r, -1 - r), r)
    return small_sin(math.pi * folded), small_sin(math.pi * jnp.where(r > 0, 0.5 - r, 0.5 + r))


def modulus(x: Array) -> Array:
    """Return |x| for a complex x of moderate size, without the guards that slow `abs` down."""
    return jnp.sqrt(x.real * x.real + x.imag * x.imag)


def divide(x: Array, y: Array) -> Array:
    """Return x / y for a complex y of moderate size, without the guards of the operator."""
    return times_real(x * y.conj(), 1 / (y.real * y.real + y.imag * y.imag))


def rough_log(x: Array) -> Array:
    """Return log x to within 0.7 below it, and a large negative number at 0."""
    return binary_exponent(x) * math.log(2)
