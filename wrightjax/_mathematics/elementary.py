"""Elementary functions written as arithmetic, which XLA vectorises on every backend.

On the CPU, XLA's own float64 sine and logarithm call a scalar library, several times slower.
The larger functions are jitted only so that each is traced once for a shape.
"""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import custom_jvp, without_derivative

# Taylor coefficients in x**2. Each odd function is divided by x, and cosh(x) - 1 by x**2.
_SERIES: dict[str, Callable[[int], Fraction]] = {
    "sin": lambda n: Fraction((-1) ** n, math.factorial(2 * n + 1)),
    "cos": lambda n: Fraction((-1) ** n, math.factorial(2 * n)),
    "sinh": lambda n: Fraction(1, math.factorial(2 * n + 1)),
    "cosh": lambda n: Fraction(1, math.factorial(2 * n + 2)),
    "atan": lambda n: Fraction((-1) ** n, 2 * n + 1),
    "atanh": lambda n: Fraction(1, 2 * n + 1),
}
_LN2 = math.log(2)


def eps_of(x: Array) -> float:
    """Return the machine epsilon of the array's precision."""
    return float(jnp.finfo(x.dtype).eps)


def is_double(x: Array) -> bool:
    """Tell float64 and complex128 from float32 and complex64."""
    return jnp.finfo(x.dtype).bits == 64


def as_complex(x: Array) -> Array:
    """Return a complex array of the same precision."""
    return x if jnp.iscomplexobj(x) else lax.complex(x, jnp.zeros_like(x))


def parity(n: Array) -> Array:
    """Return (-1)**n for a whole n."""
    return 1 - 2 * lax.stop_gradient(n % 2)


def floor_of_quotient(x: Array, y: Array) -> Array:
    """Return floor(x / y) for y > 0, also where division is approximate, as it is on a GPU."""
    nearest = jnp.round(x / y)
    return jnp.where(nearest * y > x, nearest - 1, nearest)


def times_real(x: Array, factor: Array | float) -> Array:
    """Multiply by a real factor, part by part, so that an infinite part spoils no other."""
    if jnp.iscomplexobj(x):
        return lax.complex(x.real * factor, x.imag * factor)
    return x * factor


def magnitude(x: Array) -> Array:
    """Return |Re x| + |Im x|, a cheap norm that cannot overflow in between."""
    return abs(x.real) + abs(x.imag) if jnp.iscomplexobj(x) else abs(x)


def reciprocal(x: Array) -> Array:
    """Return 1 / x for a finite complex x. XLA's division is several times as slow to compile."""
    unit = lax.stop_gradient(1 / magnitude(x))
    real, imag = x.real * unit, x.imag * unit
    size = unit / (real * real + imag * imag)
    return lax.complex(real * size, -imag * size)


def horner(x: Array, coefficients: Sequence[float | Array]) -> Array:
    """Evaluate the polynomial whose coefficients rise in degree."""
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        if isinstance(coefficient, float):  # the same, and traced in half the time
            total = lax.add(lax.mul(total, x), np.asarray(coefficient, x.dtype))
        else:
            total = total * x + coefficient
    return total


def split_horner(x: Array, coefficients: Sequence[float]) -> Array:
    """Like `horner`, in two chains that a processor can run side by side."""
    if len(coefficients) < 7:
        return horner(x, coefficients)
    square = x * x
    odd, even = horner(square, coefficients[1::2]), horner(square, coefficients[2::2])
    return coefficients[0] + x * (odd + x * even)


@functools.cache
def _economised(name: str, bound: float, eps: float) -> list[float]:
    """Shorten a Taylor series for use on [0, bound], by exact Chebyshev economisation."""
    series = [_SERIES[name](n) for n in range(22 if "atan" in name else 13)]
    end = Fraction(math.ceil(256 * bound), 256)
    while True:
        n = len(series) - 1
        # The Chebyshev polynomial of degree n, shifted to [0, end].
        chebyshev = [
            Fraction((-4) ** k * n * math.comb(n + k, 2 * k), n + k) / end**k for k in range(n + 1)
        ]
        error = series[n] / chebyshev[n]
        if abs(error / series[0]) > eps / 4:
            return [float(c) for c in series]
        series = [c - error * t for c, t in zip(series[:n], chebyshev, strict=False)]


def _even(name: str, x: Array, bound: float) -> Array:
    return split_horner(x * x, _economised(name, bound * bound, eps_of(x)))


@jax.jit
def small_sin(x: Array) -> Array:
    """Return sin x for |x| <= 1.8."""
    return x * _even("sin", x, 1.8)


@jax.jit
def small_cos(x: Array) -> Array:
    """Return cos x for |x| <= 1.8."""
    return _even("cos", x, 1.8)


@jax.jit
def sin_pi(x: Array) -> Array:
    """Return sin(pi x), exactly zero where it vanishes."""
    r = x - 2 * jnp.floor(0.5 * x + 0.5)
    return small_sin(math.pi * jnp.where(abs(r) > 0.5, jnp.where(r > 0, 1 - r, -1 - r), r))


@jax.jit
def cos_pi(x: Array) -> Array:
    """Return cos(pi x), exactly zero where it vanishes."""
    return small_sin(math.pi * (0.5 - abs(x - 2 * jnp.floor(0.5 * x + 0.5))))


@jax.jit
def unit_atan(x: Array) -> Array:
    """Return atan x for 0 <= x <= 1, with an absolute error of a rounding."""
    middle = math.tan(math.pi / 8)
    r = (x - middle) / (1 + middle * x)
    return math.pi / 8 + r * _even("atan", r, middle)


@jax.jit
@without_derivative
def primal_angle(x: Array, y: Array) -> Array:
    """Return the argument of x + i y. Unlike `unit_atan`, it keeps the digits of a small one."""
    low, high = jnp.minimum(abs(x), abs(y)), jnp.maximum(abs(x), abs(y))
    is_steep = low > (middle := math.tan(math.pi / 8)) * high
    r = jnp.where(is_steep, low - high, low) / jnp.where(is_steep, low + high, high)
    angle = r * _even("atan", r, middle) + jnp.where(is_steep, math.pi / 4, 0)
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return jnp.copysign(jnp.where(x < 0, math.pi - angle, angle), y)


def bits_of(x: Array) -> Array:
    """Return the bits of a float as a signed integer."""
    return lax.bitcast_convert_type(x, jnp.dtype(f"int{jnp.finfo(x.dtype).bits}"))


def _bits_of_constant(value: float, like: Array) -> int:
    return int(np.array(value, like.dtype).view(f"int{jnp.finfo(like.dtype).bits}"))


@jax.jit
def power_of_two(n: Array) -> Array:
    """Return 2**n exactly for integer-valued n: 0 below the normal range, inf above it."""
    info = jnp.finfo(n.dtype)
    # Adding 2**nmant leaves the biased exponent in the lowest bits.
    biased = jnp.clip(n, 1 - info.maxexp, info.maxexp) + (2.0**info.nmant + info.maxexp - 1)
    return lax.bitcast_convert_type(bits_of(biased) << int(info.nmant), n.dtype)


@jax.jit
def binary_exponent(x: Array) -> Array:
    """Return floor(log2 x) for a positive x, as a float."""
    info = jnp.finfo(x.dtype)
    return (bits_of(x) >> int(info.nmant)).astype(jnp.int32).astype(x.dtype) - (info.maxexp - 1)


def minus_multiple_of_ln2(x: Array, n: Array) -> Array:
    """Return x - n log 2. The leading part of log 2 is short, so its product with n is exact."""
    return (x - n * 0.693359375) + n * 2.1219444005469058277e-4


@jax.jit
def small_expm1(x: Array) -> Array:
    """Return exp(x) - 1 for |x| <= 0.35."""
    return x * (_even("sinh", x, 0.35) + x * _even("cosh", x, 0.35))


def _exp_parts(x: Array) -> tuple[Array, Array]:
    reach = _LN2 * jnp.finfo(x.dtype).maxexp
    x = jnp.clip(x, -reach, reach)
    n = jnp.floor(x * (1 / _LN2) + 0.5)
    return small_expm1(minus_multiple_of_ln2(x, n)), power_of_two(n)


@jax.jit
@without_derivative
def primal_exp(x: Array) -> Array:
    """Return exp(x), which overflows up to a factor of two early."""
    rest, scale = _exp_parts(x)
    return (1 + rest) * scale


@jax.jit
@without_derivative
def primal_expm1(x: Array) -> Array:
    """Return exp(x) - 1 where that is finite."""
    rest, scale = _exp_parts(x)
    return rest * scale + (scale - 1)


@jax.jit
@without_derivative
def frexp(x: Array) -> tuple[Array, Array]:
    """Return (m, n) with x = m 2**n and m within a factor sqrt(2) of 1, for a positive x.

    A subnormal x counts as 0 on every platform, and 0 as half the least normal float.
    """
    x = jnp.where(x < jnp.finfo(x.dtype).tiny, 0, x)
    nmant = int(jnp.finfo(x.dtype).nmant)
    lowest, one = (_bits_of_constant(v, x) for v in (math.sqrt(0.5), 1.0))
    shifted = bits_of(x) + (one - lowest)
    mantissa = lax.bitcast_convert_type((shifted & ((1 << nmant) - 1)) + lowest, x.dtype)
    return mantissa, binary_exponent(lax.bitcast_convert_type(shifted, x.dtype))


def _log_from(n: Array, ratio: Array) -> Array:
    return n * _LN2 + 2 * ratio * _even("atanh", ratio, 0.172)


@jax.jit
@without_derivative
def primal_log(x: Array) -> Array:
    """Return the logarithm of a positive x; for 0, see `frexp`."""
    mantissa, n = frexp(x)
    return _log_from(n, (mantissa - 1) / (mantissa + 1))


@custom_jvp
def quick_log(x: Array) -> Array:
    """Return `primal_log`, with derivatives."""
    return primal_log(x)


quick_log.defjvp(lambda x, change: (quick_log(x[0]), change[0] / x[0]))


@jax.jit
@without_derivative
def primal_log1p(x: Array, halvings: Array | int = 0) -> Array:
    """Return log((1 + x) / 2**halvings) for -1/2 <= x < a quarter of the largest float."""
    nmant, root = int(jnp.finfo(x.dtype).nmant), _bits_of_constant(math.sqrt(0.5), x)
    rounded = bits_of(1 + x) + (_bits_of_constant(1.0, x) - root)
    scale = lax.bitcast_convert_type(rounded & -(1 << nmant), x.dtype)  # the nearest power of 2
    return _log_from(binary_exponent(scale) - halvings, (x + (1 - scale)) / (x + (1 + scale)))


@custom_jvp
def quick_log1p(x: Array) -> Array:
    """Return `primal_log1p`, with derivatives, for a real or complex x."""
    return (jnp.log1p if jnp.iscomplexobj(x) else primal_log1p)(x)


quick_log1p.defjvps(lambda change, _, x: change / (1 + x))


def sinc(x: Array) -> Array:
    """Return sin(x) / x for |x| <= 1.8, with all its derivatives at 0."""
    return horner(x * x, [float(_SERIES["sin"](n)) for n in range(12)])


def log1mexp(x: Array) -> Array:
    """Return log(1 - exp(x)) for x < 0, without cancellation."""
    near = x > -1
    return jnp.where(near, jnp.log(-jnp.expm1(x)), jnp.log1p(-jnp.exp(jnp.where(near, -1, x))))


def modulus(x: Array) -> Array:
    """Return |x| for a complex x of moderate size, without the guards that slow `abs` down."""
    return jnp.sqrt(x.real * x.real + x.imag * x.imag)


def divide(x: Array, y: Array) -> Array:
    """Return x / y for a complex y of moderate size, without the guards of the operator."""
    return times_real(x * y.conj(), 1 / (y.real * y.real + y.imag * y.imag))


def rough_log(x: Array) -> Array:
    """Return log x to within 0.7 below it, and a large negative number at 0."""
    return binary_exponent(x) * _LN2
