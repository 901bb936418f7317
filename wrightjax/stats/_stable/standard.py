"""The logarithms of the density and the tails, in either parameterization."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._driver import Regime, Traits, from_regimes, interpolated
from wrightjax._mathematics import (
    compression_limit,
    decompress,
    is_double,
    log1mexp,
    quick_log,
    sinc,
)
from wrightjax.stats._stable import path
from wrightjax.stats._stable.exponent import Exponent

NEAR_ONE = 0.25
"""The |alpha - 1| within which the forms that are smooth in S0 are used."""
_VERY_NEAR_ONE = 0.02
_POWER_LAW_DOUBLE, _POWER_LAW_SINGLE = 200.0, 40.0  # the alpha log x from which one term is exact

_TRAITS = Traits(cost=15, is_smooth=False)
_LOG_INTEGRALS = [
    from_regimes(
        Regime("panels", functools.partial(path.method, power), lambda *x: x[0] > 0),
        logarithmic=True,
    )
    for power in (0, 1)
]


def sine_and_cosine(alpha: Array) -> tuple[Array, Array]:
    """Return those of pi alpha / 2, each with its relative accuracy."""
    nearer = jnp.where(alpha > 1, 2 - alpha, alpha)
    return jnp.sin(math.pi / 2 * nearer), jnp.sin(math.pi / 2 * (1 - alpha))


def skew_shift(alpha: Array, beta: Array) -> Array:
    """Return x in S1 less x in S0: beta tan(pi alpha / 2), or 0 at alpha = 1."""
    sine, cosine = sine_and_cosine(alpha)
    return jnp.where(alpha == 1, 0, beta * sine / jnp.where(alpha == 1, 1, cosine))


def _exponent(alpha: Array, beta: Array, x0: Array, x1: Array) -> Exponent:
    """Choose the form in which nothing cancels. Beside the edge of the support, that is S1's."""
    (sine, cosine), gap = sine_and_cosine(alpha), alpha - 1
    smooth = (abs(gap) < NEAR_ONE) & ((abs(x0) < 2) | (2 * abs(x1) > abs(x0)))
    # S1's has terms of size beta / gap, whose slopes in alpha cancel unless the tail is light.
    smooth |= (abs(gap) < _VERY_NEAR_ONE) & (abs(beta) < 1)
    plain = beta * sine**2 / jnp.where(smooth, 1, cosine) - cosine
    return Exponent(
        alpha,
        jnp.where(smooth, -2 / math.pi * beta / sinc(math.pi / 2 * gap), 0),
        jnp.where(smooth, -(1 + beta) * cosine, plain),
        (1 + beta) * sine,
        jnp.where(smooth, x0 - beta * cosine / (1 + sine), x1),
    )


def _side(power: int, alpha: Array, beta: Array, x0: Array, x1: Array, excess: Array) -> Array:
    """Return 1 to the right of the bulk, and -1 to its left."""
    shift = abs(skew_shift(alpha, beta))
    # At a small alpha the mode is far nearer to x1 = 0 than the median is, and may underflow too.
    log_mode = jnp.minimum(jnp.log(shift), jnp.log(alpha * jnp.hypot(1, shift)) / alpha)
    is_short = (excess < 0) & (excess - math.log(compression_limit(x1)) < log_mode) & (beta != 0)
    offset = jnp.where(is_short, -beta, x1 - jnp.sign(beta) * jnp.exp(log_mode))
    offset = jnp.where(alpha < 1 - NEAR_ONE, offset, x0) if power else x0
    return lax.stop_gradient(
        jnp.where((offset > 0) | ((offset == 0) & (beta <= 0)), 1, -1).astype(x0.dtype)
    )


def _rescaled(E: Exponent, excess: Array) -> tuple[Exponent, Array]:
    """Return E, with p times exp(excess), for an r whose unit keeps the integrand's peak in range.

    The second result is -log(unit).
    """
    alpha, b, _, q_imag, p = lax.stop_gradient(E)
    log_peak = -jnp.log(abs(p)) - lax.stop_gradient(excess)
    log_peak = jnp.where(q_imag == 0, log_peak, jnp.minimum(log_peak, jnp.log(50 / alpha) / alpha))
    reach = 0.25 * math.log(jnp.finfo(p.dtype).max)
    usable = (b == 0) & jnp.isfinite(log_peak) & (alpha < 1)
    log_unit = jnp.where(usable, jnp.clip(log_peak, -reach, reach) - log_peak, 0)
    shrink = jnp.exp(-E.alpha * log_unit)
    half = jnp.exp(jnp.where(p == 0, jnp.minimum(-log_unit, 4 * reach), excess - log_unit) / 2)
    p = lax.optimization_barrier(E.p * half) * half
    return E._replace(q_real=E.q_real * shrink, q_imag=E.q_imag * shrink, p=p), log_unit


def outward(
    power: int, s1: Array | bool, alpha: Array, beta: Array, code: Array
) -> tuple[Array, Array]:
    """Return the log of the density if `power`, or else of the tail on x's side; and that side.

    `code` is x as `compress` gives it.
    """
    shift, (x, excess) = skew_shift(alpha, beta), decompress(code)
    # A tiny x differs from 0 only at the spike that a small alpha has.
    matters = (excess > 0) | ((s1 | (shift == 0)) & (alpha < 1 - NEAR_ONE))
    x, excess = x * jnp.exp(jnp.where(matters, 0, excess)), jnp.where(matters, excess, 0)
    x0, x1 = jnp.where(s1, x - shift, x), jnp.where(s1, x, x + shift)
    side = _side(power, alpha, beta, x0, x1, excess)
    x0, x1, beta = side * x0, side * x1, side * beta

    # So far out that the sine's angle would underflow, the power law continues from a nearer point.
    log_end = lax.stop_gradient((_POWER_LAW_DOUBLE if is_double(x) else _POWER_LAW_SINGLE) / alpha)
    log_x = quick_log(jnp.where(x0 > 1, x0, 1)) + jnp.where(x0 > 1, excess, 0)
    far, log_limit = (log_x > log_end) & (beta > -1) & (alpha < 2), math.log(compression_limit(x))
    beyond = jnp.where(far, log_x - log_end, 0)
    x0, x1 = (jnp.where(far, jnp.exp(jnp.minimum(log_end, log_limit)), y) for y in (x0, x1))
    excess = jnp.where(far, jnp.maximum(log_end - log_limit, 0), excess)

    E, log_unit = _rescaled(_exponent(alpha, beta, x0, x1), jnp.where(alpha < 1, excess, 0))
    return _LOG_INTEGRALS[power](*E) - power * log_unit - (power + alpha) * beyond, side


@functools.cache
def log_density(s1: bool) -> Callable[..., Array]:
    """Return the function of alpha, beta and a compressed x. `s1` chooses the form."""
    return interpolated(lambda *arguments: outward(1, s1, *arguments)[0], traits=_TRAITS)


def either_log_tail(
    s1: Array | bool, lower: Array | bool, alpha: Array, beta: Array, x: Array
) -> Array:
    """Return log P(X <= x) where `lower`, and else log P(X > x)."""
    log, side = outward(0, s1, alpha, beta, x)
    return jnp.where((side < 0) == lower, log, jnp.where(log == -jnp.inf, 0, log1mexp(log)))


@functools.cache
def log_tail(s1: bool, lower: bool) -> Callable[..., Array]:
    """Like `log_density`, for one tail."""
    return interpolated(functools.partial(either_log_tail, s1, lower), traits=_TRAITS)
