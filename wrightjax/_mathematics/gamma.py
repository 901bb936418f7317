"""The reciprocal gamma function and its derivatives, real or complex, right at the poles too."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics.elementary import horner, is_double, sin_cos_pi, times_real

# B_2n / (2n (2n - 1)), Stirling's series. From 10 up, the ninth term is below 2e-18.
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
_PIVOT = 10


def _log_gamma_split(y: Array) -> tuple[Array, Array]:
    """Return (L, P) with Gamma(y) = exp(L) / P, for Re y >= 1/2.

    A small y is shifted up to the pivot, and L is taken relative to Gamma(pivot). It then stays
    near zero, where its rounding costs nothing.
    """
    nearest = lax.stop_gradient(jnp.round(y.real))
    small = nearest < _PIVOT
    offset = y - nearest.astype(y.dtype)
    product = jnp.ones_like(y)
    for n in range(_PIVOT):
        product = product * jnp.where(nearest <= n, (offset + n) / max(n, 1), 1)
    shifted = jnp.where(small, offset + _PIVOT, y)
    series = _STIRLING if is_double(y) else _STIRLING[:3]
    tail = horner(1 / (shifted * shifted), series) / shifted
    tail_at_pivot = sum(c / _PIVOT ** (2 * n + 1) for n, c in enumerate(series))
    log = jnp.log1p(jnp.where(small, offset / _PIVOT, y - 1))
    near = (shifted - 0.5) * log + offset * (math.log(_PIVOT) - 1) + (tail - tail_at_pivot)
    far = (y - 0.5) * (log - 1) + (0.5 * math.log(2 * math.pi) - 0.5) + tail
    # The product above lacks the factorial of the steps that were skipped.
    skipped = jnp.ones_like(nearest)
    for n in range(2, _PIVOT):
        skipped = jnp.where(nearest > n, float(math.factorial(n)), skipped)
    return jnp.where(small, near, far), jnp.where(small, times_real(product, 1 / skipped), 1)


def _scaled_sin_pi(x: Array) -> tuple[Array, Array]:
    """Return (s, g) with sin(pi x) = s exp(g)."""
    sine, cosine = sin_cos_pi(x.real)
    if not jnp.iscomplexobj(x):
        return sine, jnp.zeros_like(x)
    growth = math.pi * abs(x.imag)
    half = -0.5 * jnp.expm1(-2 * growth)
    return lax.complex(sine * (1 - half), cosine * jnp.sign(x.imag) * half), growth


def reciprocal_gamma(base: Array, shift: Array, count: int) -> tuple[Array, list[Array], Array]:
    """Evaluate 1 / Gamma and its first `count` derivatives at base + shift.

    Returns (L, derivatives, bound): each derivative is to be multiplied by exp(L), and `bound` is
    what the first would be without the sine that vanishes at the poles. The sum is kept in two
    parts so that a tiny shift from a pole is not rounded away.
    """
    x = base + shift
    reflected = x.real < 0.5
    turns = (2 * jnp.round(base.real / 2)).astype(x.dtype)
    odd = abs((base - turns).real) > 0.5
    angle = base - turns - jnp.where(odd, jnp.sign((base - turns).real), 0).astype(x.dtype) + shift

    def parts(step: Array) -> tuple[Array, Array, Array, Array]:
        log, product = _log_gamma_split(jnp.where(reflected, 1 - (x + step), x + step))
        sine, growth = _scaled_sin_pi(angle + step)
        return (
            jnp.where(reflected, log, -log),
            jnp.where(reflected, 1 / (math.pi * product), product),
            jnp.where(reflected, jnp.where(odd, -sine, sine), 1),
            jnp.where(reflected, growth, 0),
        )

    zero = jnp.zeros_like(x)
    log, factor, _, growth = parts(zero)

    def mantissa(step: Array) -> Array:
        moved_log, moved_factor, sine, _ = parts(step)
        return jnp.exp(moved_log - log.real.astype(x.dtype)) * moved_factor * sine

    def differentiated(f: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda step: jax.jvp(f, (step,), (jnp.ones_like(step),))[1]

    functions: list[Callable[[Array], Array]] = [mantissa]
    for _ in range(count):
        functions.append(differentiated(functions[-1]))
    return log.real + growth, [f(zero) for f in functions], abs(factor)
