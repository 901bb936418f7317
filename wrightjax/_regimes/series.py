"""The defining series, for points where few terms matter and they do not cancel."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import materialised
from wrightjax._mathematics import (
    Orders,
    Scaled,
    binary_exponent,
    eps_of,
    magnitude,
    minus_multiple_of_ln2,
    power_of_two,
    reciprocal_gamma,
    times_real,
)
from wrightjax._regimes.interface import (
    Attempt,
    Points,
    Task,
    in_main_domain,
    is_polynomial,
    without_neighbours,
)

# The contour integral fails only if the terms peak within about one step, which happens before
# term 6a. Points that need more terms than this are left to it.
_BASE_TERMS, _TERMS_PER_UNIT_A, _MAX_TERMS = 48, 6, 20_000
_NEAR_POLES = 1e-3  # how far from the poles of Gamma the leading terms may be, and still vanish
# Their derivatives may cancel down to this share of the largest: before dW/db misses 1e-11, and,
# unless a is whole, before the rounding of a n costs W more than about 16 units.
_POLE_SUM_FOR_SLOPES, _POLE_SUM_IF_ROUNDED = 5e-4, 0.02
# The sum is final if cancellation magnifies its rounding errors by less than the first factor.
# Up to the second it is usable. That one grows with a, as does the effect of rounding a itself.
_GOOD_LOSS, _TOLERABLE_LOSS = 6.0, 48.0
_NOTHING = -1e30  # the binary exponent that stands for zero


class _Wide(NamedTuple):
    """mantissa * 2**exponent: a float whose range has no limit."""

    mantissa: Array
    exponent: Array


def _normalised(mantissa: Array, exponent: Array) -> _Wide:
    size = magnitude(mantissa)
    shift = materialised(jnp.minimum(binary_exponent(size), jnp.finfo(size.dtype).maxexp - 2))
    scaled = times_real(mantissa, power_of_two(-shift))
    return _Wide(scaled, jnp.where(size == 0, _NOTHING, exponent + shift))


def _add(total: _Wide, term: _Wide) -> tuple[_Wide, Array, Array]:
    """Return the sum, on the larger exponent; the factor that put `total` there; and the addend."""
    exponent = jnp.maximum(total.exponent, term.exponent)
    shrink = power_of_two(total.exponent - exponent)
    addend = times_real(term.mantissa, power_of_two(term.exponent - exponent))
    return _Wide(times_real(total.mantissa, shrink) + addend, exponent), shrink, addend


class _State(NamedTuple):
    n: Array
    powers: list[_Wide]  # z**m / m! for m = n, n - 1, ...: one more for each derivative in z
    sums: list[_Wide]  # by order, each with the exponent of its largest term
    moment: Array  # the sum of n * term, which is z dW/dz
    mass: Array  # the sum of (1 + n) |term|, which bounds the rounding error
    poles: _Wide  # dW/db / pi of the leading terms that vanish
    converged: Array


def _vanishing_terms(a: Array, b: Array) -> Array:
    """Count the leading terms that all lie on poles of Gamma, as for whole a > 0 and b <= 0.

    W is then far smaller than its integrand, and only the series can resolve it.
    """
    count = jnp.floor((0.5 - b.real) / jnp.maximum(a, 0.5)) + 1
    drift = abs(b - jnp.round(b.real)) + count * abs(a - jnp.maximum(jnp.round(a), 1))
    return materialised(jnp.where((b.real < 0.5) & (drift < _NEAR_POLES), count, 0))


def _terms_keep_falling(a: Array, b: Array, log_z: Array, n: Array) -> Array:
    """Tell whether each term after the n-th is well below the one before, sines aside."""
    x = a * n + b.real
    base = jnp.where(a < 0, abs(b) - a * n + 1, jnp.maximum(x, 1))
    return log_z - jnp.log(n + 1) - a * jnp.log(base) < math.log(0.7)


def _loss(a: Array, end: _State, orders: Orders) -> Array:
    """Return by what factor cancellation magnifies the rounding errors of a finished sum."""
    value, exponent = abs(end.sums[0].mantissa), end.sums[0].exponent
    loss = jnp.where(end.mass == 0, 1, end.mass / (value + abs(end.moment)))
    # An integral has the rounding error of dW/db. A series with less is the better, at any loss.
    size, largest = magnitude(end.poles.mantissa), power_of_two(end.poles.exponent - exponent)
    loss = jnp.where((size > math.sqrt(eps_of(a))) & (size * largest > end.mass), 1, loss)
    if_exact = _POLE_SUM_FOR_SLOPES if any(i + j for i, j, _ in orders) else 0.0
    least = jnp.where(a == jnp.round(a), if_exact, jnp.full_like(a, _POLE_SUM_IF_ROUNDED))
    spoiled = (end.poles.exponent > _NOTHING) & (size < least) & (least * largest > value)
    return jnp.where(end.converged & ~spoiled, loss, jnp.inf)


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where W is defined and z is finite."""
    return in_main_domain(a, b, z) | is_polynomial(a, b, z)


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Sum until the terms are negligible, or the budget of terms is spent."""
    orders = task.orders
    finite, vanishing = a <= -1, _vanishing_terms(a, b)
    budget = _BASE_TERMS + _TERMS_PER_UNIT_A * jnp.maximum(a, 0) + 1.5 * vanishing
    budget = jnp.minimum(jnp.where(finite, b.real / -a + 2, budget), _MAX_TERMS)
    wide_z = _normalised(z, jnp.zeros_like(a))
    log_z = jnp.log(abs(z))
    depth = max(k for _, _, k in orders)

    def add_term(state: _State) -> _State:
        n = state.n
        log, slopes, bound = reciprocal_gamma(
            b, materialised(a * n).astype(b.dtype), max(i + j for i, j, _ in orders)
        )
        shift = materialised(jnp.round(log / math.log(2)))
        rest = jnp.exp(jnp.clip(minus_multiple_of_ln2(log, shift), -1, 1))
        sums, negligible = [], n > depth
        for (i, j, k), total in zip(orders, state.sums, strict=True):
            power = state.powers[k]
            term = _normalised(
                times_real(power.mantissa * slopes[i + j], rest * n**i), power.exponent + shift
            )
            total, shrink, addend = _add(total, term)
            sums.append(total)
            ceiling = bound * n**i * power_of_two(power.exponent + shift - total.exponent)
            all_poles = (a == 0) & (total.exponent == _NOTHING)
            negligible &= (ceiling < eps_of(a) / 32) | all_poles | (z == 0)
            if i + j + k == 0:
                moment = times_real(state.moment, shrink) + times_real(addend, n)
                mass = state.mass * shrink + (1 + n) * abs(addend)
        latest = state.powers[0]
        residue = jnp.where(n < vanishing, bound * rest * (1 - 2 * (jnp.round(a) * n % 2)), 0)
        poles = _add(
            state.poles, _normalised(times_real(latest.mantissa, residue), latest.exponent + shift)
        )[0]
        following = _normalised(
            times_real(latest.mantissa * wide_z.mantissa, 1 / (n + 1)),
            latest.exponent + wide_z.exponent,
        )
        ended = jnp.where(
            finite, a * n + b.real < 1, negligible & _terms_keep_falling(a, b, log_z, n)
        )
        converged = state.converged | (ended & ((n < budget) | finite))
        return _State(n + 1, [following, *state.powers[:-1]], sums, moment, mass, poles, converged)

    zero = jnp.zeros_like(a)
    nothing = _Wide(jnp.zeros_like(z), zero + _NOTHING)
    start = _State(
        jnp.zeros((), a.dtype),
        [_Wide(jnp.ones_like(z), zero)] + [nothing] * depth,
        [nothing] * len(orders),
        nothing.mantissa,
        zero,
        nothing,
        zero > 0,
    )
    end = lax.while_loop(
        lambda s: jnp.any(~s.converged & ((s.n < budget) | (s.n == 0))), add_term, start
    )
    mantissas, exponents = map(jnp.stack, zip(*end.sums, strict=True))
    result = Scaled(zero, without_neighbours(finite, mantissas, orders), exponents)
    loss = materialised(_loss(a, end, orders))
    return Attempt(result, loss < _TOLERABLE_LOSS * jnp.maximum(a / 10, 1), loss < _GOOD_LOSS)
