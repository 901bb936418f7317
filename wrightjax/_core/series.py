"""The defining series, for points where few terms matter and they do not cancel."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._core.elementary import (
    binary_exponent,
    eps_of,
    magnitude,
    minus_multiple_of_ln2,
    power_of_two,
    times_real,
)
from wrightjax._core.gamma import reciprocal_gamma
from wrightjax._core.kernels import materialised
from wrightjax._core.scaled import Orders, Scaled

# The contour integral fails only if the terms peak within about one step, which happens before
# term 6a. Points that need more terms than this are left to it.
_BASE_TERMS, _TERMS_PER_UNIT_A, _MAX_TERMS = 48, 6, 20_000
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


class _State(NamedTuple):
    n: Array
    powers: list[_Wide]  # z**m / m! for m = n, n - 1, ...: one more for each derivative in z
    sums: list[_Wide]  # by order, each with the exponent of its largest term
    moment: Array  # the sum of n * term, which is z dW/dz
    mass: Array  # the sum of (1 + n) |term|, which bounds the rounding error
    converged: Array


def _terms_keep_falling(a: Array, b: Array, log_z: Array, n: Array) -> Array:
    """Tell whether each term after the n-th is well below the one before, sines aside."""
    x = a * n + b.real
    base = jnp.where(a < 0, abs(b) - a * n + 1, jnp.maximum(x, 1))
    return log_z - jnp.log(n + 1) - a * jnp.log(base) < math.log(0.7)


def series(a: Array, b: Array, z: Array, twos: Array, orders: Orders) -> tuple[Scaled, Array]:
    """Sum the series. Also return by what factor cancellation magnifies its rounding errors.

    That factor is infinite where the sum did not converge within its budget of terms.
    """
    budget = jnp.minimum(_BASE_TERMS + _TERMS_PER_UNIT_A * jnp.maximum(a, 0), _MAX_TERMS)
    finite = a <= -1
    budget = jnp.where(finite, jnp.minimum(b.real / -a + 2, _MAX_TERMS), budget)
    wide_z = _normalised(z, twos)
    log_z = jnp.log(abs(z)) + twos * math.log(2)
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
            exponent = jnp.maximum(total.exponent, term.exponent)
            shrink = power_of_two(total.exponent - exponent)
            addend = times_real(term.mantissa, power_of_two(term.exponent - exponent))
            sums.append(_Wide(times_real(total.mantissa, shrink) + addend, exponent))
            ceiling = bound * n**i * power_of_two(power.exponent + shift - exponent)
            all_poles = (a == 0) & (exponent == _NOTHING)
            negligible &= (ceiling < eps_of(a) / 32) | all_poles | (z == 0)
            if i + j + k == 0:
                moment = times_real(state.moment, shrink) + times_real(addend, n)
                mass = state.mass * shrink + (1 + n) * abs(addend)
        latest = state.powers[0]
        following = _normalised(
            times_real(latest.mantissa * wide_z.mantissa, 1 / (n + 1)),
            latest.exponent + wide_z.exponent,
        )
        ended = jnp.where(
            finite, a * n + b.real < 1, negligible & _terms_keep_falling(a, b, log_z, n)
        )
        converged = state.converged | (ended & ((n < budget) | finite))
        return _State(n + 1, [following, *state.powers[:-1]], sums, moment, mass, converged)

    zero = jnp.zeros_like(a)
    nothing = _Wide(jnp.zeros_like(z), zero + _NOTHING)
    start = _State(
        jnp.zeros((), a.dtype),
        [_Wide(jnp.ones_like(z), zero)] + [nothing] * depth,
        [nothing] * len(orders),
        nothing.mantissa,
        zero,
        zero > 0,
    )
    end = lax.while_loop(
        lambda s: jnp.any(~s.converged & ((s.n < budget) | (s.n == 0))), add_term, start
    )
    mantissas = [total.mantissa for total in end.sums]
    loss = jnp.where(end.mass == 0, 1, end.mass / (abs(mantissas[0]) + abs(end.moment)))
    result = Scaled(zero, mantissas, [total.exponent for total in end.sums])
    return result, jnp.where(end.converged, loss, jnp.inf)
