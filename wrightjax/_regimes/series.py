"""The defining series, for points where few terms matter and they do not cancel.

Without the factorial in its terms, it is the series of the Mittag-Leffler function.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wrightjax._backend import repeat_while, settled
from wrightjax._driver import Attempt, Points, Task
from wrightjax._mathematics import (
    Orders,
    ReciprocalGamma,
    Scaled,
    binary_exponent,
    eps_of,
    floor_of_quotient,
    magnitude,
    minus_multiple_of_ln2,
    parity,
    power_of_two,
    reciprocal_gamma,
    times_real,
)
from wrightjax._regimes.domain import in_main_domain, is_polynomial, without_neighbours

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
_EXPONENT_OF_ZERO = -1e30  # the binary exponent that stands for zero


class _ExtendedFloat(NamedTuple):
    """mantissa * 2**exponent: a float whose range has no limit."""

    mantissa: Array
    exponent: Array


def _normalised(mantissa: Array, exponent: Array) -> _ExtendedFloat:
    size = magnitude(mantissa)
    shift = settled(jnp.minimum(binary_exponent(size), jnp.finfo(size.dtype).maxexp - 2))
    scaled = times_real(mantissa, power_of_two(-shift))
    return _ExtendedFloat(scaled, jnp.where(size == 0, _EXPONENT_OF_ZERO, exponent + shift))


def _add(total: _ExtendedFloat, term: _ExtendedFloat) -> tuple[_ExtendedFloat, Array, Array]:
    """Return the sum, on the larger exponent; the factor that put `total` there; and the addend."""
    exponent = jnp.maximum(total.exponent, term.exponent)
    shrink = power_of_two(total.exponent - exponent)
    addend = times_real(term.mantissa, power_of_two(term.exponent - exponent))
    return _ExtendedFloat(times_real(total.mantissa, shrink) + addend, exponent), shrink, addend


class _Series(NamedTuple):
    """What the terms depend on."""

    a: Array
    b: Array
    z: _ExtendedFloat
    log_z: Array
    vanishing: Array  # how many leading terms lie on poles of Gamma
    budget: Array  # of terms
    orders: Orders
    factorial: bool  # whether term n is divided by n!


class _State(NamedTuple):
    n: Array
    powers: list[_ExtendedFloat]  # z**n / n!, or z**n, and then its derivatives in z
    sums: list[_ExtendedFloat]  # by order, each with the exponent of its largest term
    moment: Array  # the sum of n * term, which is z dW/dz
    mass: Array  # the sum of (1 + n) |term|, which bounds the rounding error
    poles: _ExtendedFloat  # dW/db / pi of the leading terms that vanish
    converged: Array


def _vanishing_terms(a: Array, b: Array) -> Array:
    """Count the leading terms that all lie on poles of Gamma, as for whole a > 0 and b <= 0.

    W is then far smaller than its integrand, and only the series can resolve it.
    """
    count = floor_of_quotient(0.5 - b.real, jnp.maximum(a, 0.5)) + 1
    drift = abs(b - jnp.round(b.real)) + count * abs(a - jnp.maximum(jnp.round(a), 1))
    return settled(jnp.where((b.real < 0.5) & (drift < _NEAR_POLES), count, 0))


def _terms_keep_falling(series: _Series, n: Array) -> Array:
    """Tell whether each term after the n-th is well below the one before, sines aside."""
    a, b = series.a, series.b
    base = jnp.where(a < 0, abs(b) - a * n + 1, jnp.maximum(a * n + b.real, 1))
    return series.log_z - series.factorial * jnp.log(n + 1) - a * jnp.log(base) < math.log(0.7)


def _loss(a: Array, end: _State, orders: Orders) -> Array:
    """Return by what factor cancellation magnifies the rounding errors of a finished sum."""
    value, exponent = abs(end.sums[0].mantissa), end.sums[0].exponent
    loss = jnp.where(end.mass == 0, 1, end.mass / (value + abs(end.moment)))
    # An integral has the rounding error of dW/db. A series with less is the better, at any loss.
    size, largest = magnitude(end.poles.mantissa), power_of_two(end.poles.exponent - exponent)
    loss = jnp.where((size > math.sqrt(eps_of(a))) & (size * largest > end.mass), 1, loss)
    if_exact = _POLE_SUM_FOR_SLOPES if any(i + j for i, j, _ in orders) else 0.0
    least = jnp.where(a == jnp.round(a), if_exact, jnp.full_like(a, _POLE_SUM_IF_ROUNDED))
    spoiled = (end.poles.exponent > _EXPONENT_OF_ZERO) & (size < least) & (least * largest > value)
    return jnp.where(end.converged & ~spoiled, loss, jnp.inf)


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where W is defined and z is finite."""
    return in_main_domain(a, b, z) | is_polynomial(a, b, z)


def _coefficient(series: _Series, n: Array) -> ReciprocalGamma:
    """Return 1 / Gamma(a n + b) with its derivatives, and with all its scale in `twos`."""
    count, b = max(i + j for i, j, _ in series.orders), series.b
    whole = jnp.round(jnp.maximum(series.a, 0))  # its multiples are exact
    gamma = reciprocal_gamma(b, whole * n, settled((series.a - whole) * n).astype(b.dtype), count)
    shift = settled(jnp.round(gamma.log / math.log(2)))
    rest = jnp.exp(jnp.clip(minus_multiple_of_ln2(gamma.log, shift), -1, 1))
    slopes = [times_real(x, rest) for x in gamma.derivatives]
    return ReciprocalGamma(gamma.twos + shift, jnp.zeros_like(rest), slopes, gamma.bound * rest)


def _next_powers(series: _Series, state: _State) -> list[_ExtendedFloat]:
    latest, n = state.powers[0], state.n
    following = _ExtendedFloat(
        times_real(latest.mantissa * series.z.mantissa, 1 / (n + 1) if series.factorial else 1),
        latest.exponent + series.z.exponent,
    )
    earlier = state.powers[:-1]
    if not series.factorial:
        earlier = [_normalised(times_real(x.mantissa, n + 1), x.exponent) for x in earlier]
    return [_normalised(*following), *earlier]


def _with_pole(series: _Series, state: _State, gamma: ReciprocalGamma) -> _ExtendedFloat:
    """Add the slope of a leading term that vanishes to the sum of those."""
    n, latest = state.n, state.powers[0]
    residue = jnp.where(n < series.vanishing, gamma.bound * parity(jnp.round(series.a) * n), 0)
    term = _normalised(times_real(latest.mantissa, residue), latest.exponent + gamma.twos)
    return _add(state.poles, term)[0]


def _add_term(series: _Series, state: _State) -> _State:
    """Return the state after one more term."""
    a, n, gamma = series.a, state.n, _coefficient(series, state.n)
    sums, negligible = [], n >= len(state.powers)
    for (i, j, k), total in zip(series.orders, state.sums, strict=True):
        mantissa, exponent = state.powers[k].mantissa, state.powers[k].exponent + gamma.twos
        term = _normalised(times_real(mantissa * gamma.derivatives[i + j], n**i), exponent)
        total, shrink, addend = _add(total, term)
        sums.append(total)
        ceiling = gamma.bound * n**i * power_of_two(exponent - total.exponent)
        all_poles = (a == 0) & (total.exponent == _EXPONENT_OF_ZERO)
        negligible &= (ceiling < eps_of(a) / 32) | all_poles | (series.z.mantissa == 0)
        if i + j + k == 0:
            moment = times_real(state.moment, shrink) + times_real(addend, n)
            mass = state.mass * shrink + (1 + n) * abs(addend)
    fallen = negligible & _terms_keep_falling(series, n) & (n < series.budget)
    converged = state.converged | jnp.where(a <= -1, a * n + series.b.real < 1, fallen)
    powers, poles = _next_powers(series, state), _with_pole(series, state, gamma)
    return _State(n + 1, powers, sums, moment, mass, poles, converged)


def _start(a: Array, z: Array, orders: Orders) -> _State:
    """Return the state before the first term."""
    zero, depth = jnp.zeros_like(a), max(k for _, _, k in orders)
    nothing = _ExtendedFloat(jnp.zeros_like(z), zero + _EXPONENT_OF_ZERO)
    powers = [_ExtendedFloat(jnp.ones_like(z), zero)] + [nothing] * depth
    sums = [nothing] * len(orders)
    return _State(jnp.zeros((), a.dtype), powers, sums, nothing.mantissa, zero, nothing, zero > 0)


def summed(a: Array, b: Array, z: Array, orders: Orders, factorial: bool) -> tuple[Scaled, Array]:
    """Sum until the terms are negligible or their budget is spent. Also return the `_loss`."""
    finite, vanishing, zero = a <= -1, _vanishing_terms(a, b), jnp.zeros_like(a)
    budget = _BASE_TERMS + _TERMS_PER_UNIT_A * jnp.maximum(a, 0) + 1.5 * vanishing
    budget = jnp.minimum(jnp.where(finite, b.real / -a + 2, budget), _MAX_TERMS)
    series = _Series(
        a, b, _normalised(z, zero), jnp.log(abs(z)), vanishing, budget, orders, factorial
    )
    end = repeat_while(
        lambda state: jnp.any(~state.converged & ((state.n < budget) | (state.n == 0))),
        functools.partial(_add_term, series),
        _start(a, z, orders),
        between_tests=12,
    )
    mantissas, exponents = map(jnp.stack, zip(*end.sums, strict=True))
    result = Scaled(zero, without_neighbours(finite, mantissas, orders), exponents)
    return result, settled(_loss(a, end, orders))


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Sum the series of W, and judge it by its cancellation."""
    result, loss = summed(a, b, z, task.orders, factorial=True)
    return Attempt(result, loss < _TOLERABLE_LOSS * jnp.maximum(a / 10, 1), loss < _GOOD_LOSS)
