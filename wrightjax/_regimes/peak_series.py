"""A fixed number of terms of the series round the largest, where all of them are positive.

For a, b and z >= 0 the terms are log-concave, so the sum is complete if both ends are negligible.
One element holds enough terms while their variance is below 0.6, and its copies while that is below
4. From a variance of 2 on, the arc and ray take over.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import repeat, reused, settled
from wrightjax._driver import COPIES, Attempt, Points, Task, first_index, namespace, pooled
from wrightjax._mathematics import (
    Orders,
    Scaled,
    binary_exponent,
    eps_of,
    frexp,
    gamma_exponent,
    gamma_factors,
    minus_multiple_of_ln2,
    power_of_two,
    primal_exp,
    primal_log,
    small_expm1,
)
from wrightjax._regimes.domain import in_main_domain
from wrightjax._regimes.integrand import node_sums

_TERMS = 16
_FEW_TERMS = (3.3, -2.3)  # for a > 1, that many suffice while log z is below this line in a
_NEGLIGIBLE = 4.0  # an end term, in roundings of the largest; the next is a tenth of it or less
_LATEST_START = 256  # few terms matter beyond it only if z overflows
_NEWTON_STEPS = 2  # place the largest term to within one


@functools.cache
def _log_factorials(count: int, depth: int) -> np.ndarray:
    """Return log (n - k)!, or inf if n < k, indexed by k, the first n, and the term."""
    logs = [math.inf] * depth + [math.log(math.factorial(n)) for n in range(_LATEST_START + count)]
    k, start, n = np.ogrid[: depth + 1, : _LATEST_START + 1, :count]
    return np.array(logs)[depth - k + start + n]


def _largest_term(a: Array, b: Array, log_z: Array) -> Array:
    """Solve n (a n + b)**a = z."""

    def newton(log_n: Array) -> Array:
        an = a * primal_exp(log_n)
        x = an + b + 0.5
        return log_n - (log_n + a * primal_log(x) - log_z) / (1 + a * an / x)

    above = jnp.minimum((log_z - a * primal_log(a)) / (1 + a), log_z - a * primal_log(b + 0.5))
    return primal_exp(repeat(_NEWTON_STEPS, newton, jnp.clip(above, -9, 9)))


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where no term is negative."""
    return in_main_domain(a, b, z) & (a >= 0) & (b >= 0) & (z >= 0)


def suits_best(a: Points, b: Points, z: Points) -> Points:
    """Tell where so few terms matter that this is the fastest regime."""
    few = z < namespace(a).exp(_FEW_TERMS[0] * a + _FEW_TERMS[1])
    return suits(a, b, z) & (a > 1) & few


class _Terms(NamedTuple):
    """By order, element and term: factors exp(logs) 2**twos, or 0 if `logs` is `_log_of_zero`."""

    factors: Array
    logs: Array
    twos: Array


def _log_of_zero(x: Array) -> float:
    return -float(jnp.finfo(x.dtype).max) / 4


def _first_term(a: Array, b: Array, log_z: Array, copies: Array | int) -> Array:
    """Return the n at which a point's terms start, so that the largest is in their middle."""
    start = _largest_term(a, b, log_z) - (_TERMS * jnp.asarray(copies, a.dtype) / 2 - 1.5)
    return jnp.clip(settled(start).astype(jnp.int32), 0, _LATEST_START - COPIES * _TERMS)


def _terms(
    a: Array, b: Array, z: Array, log_mantissa: Array, start: Array, orders: Orders
) -> _Terms:
    """Order (i, j, k) has the terms n**i z**(n - k) / (n - k)! times a derivative of 1 / Gamma."""
    if_reused = reused if len(orders) > 1 else lambda x: x
    n = start.astype(a.dtype)[:, None] + np.arange(_TERMS, dtype=a.dtype)[None]
    x = jnp.minimum(a[:, None] * n + b[:, None], -_log_of_zero(a))
    slopes = gamma_factors(x, max(i + j for i, j, _ in orders))
    factors = jnp.stack([slopes[i + j] * n**i if i else slopes[j] for i, j, _ in orders])
    depths = np.array([k for _, _, k in orders])
    table = jnp.asarray(_log_factorials(_TERMS, depths.max())[depths], a.dtype)
    log_factorials = table.at[:, start].get(mode="promise_in_bounds", wrap_negative_indices=False)
    power = n[None] - depths.astype(a.dtype)[:, None, None]
    logs = power * log_mantissa[:, None] - log_factorials - if_reused(gamma_exponent(x))
    present = (factors != 0) & (logs > _log_of_zero(a)) & ((z[:, None] > 0) | (power == 0))
    logs = settled(jnp.where(present, logs, _log_of_zero(a)))
    return _Terms(if_reused(factors), logs, power * frexp(z)[1][:, None])


def _on_one_scale(terms: _Terms, copies: Array | int) -> tuple[Array, Array]:
    """Return the terms over 2**top, and top, the binary exponent of a point's largest."""
    whole = jnp.round(terms.logs * (1 / math.log(2)))
    levels = whole + terms.twos
    top = reused(levels + binary_exponent(abs(terms.factors))).max(axis=-1)
    top = pooled(jnp.maximum, top, copies)
    rest = jnp.clip(minus_multiple_of_ln2(terms.logs, whole), -0.35, 0.35)
    scaled = terms.factors * power_of_two(levels - top[..., None]) * (1 + small_expm1(rest))
    return reused(jnp.where(terms.logs > _log_of_zero(rest), scaled, 0)), top


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Sum for real arguments."""
    # Powers of z are kept as powers of two and of a mantissa, so that a tiny z loses nothing.
    mantissa, twos = frexp(z)
    log_mantissa, own = reused(primal_log(mantissa)), first_index(a, task.copies, _TERMS)
    start = _first_term(a, b, log_mantissa + twos * math.log(2), task.copies) + own
    terms, top = _on_one_scale(_terms(a, b, z, log_mantissa, start, task.orders), task.copies)
    ends = jnp.where(own == _TERMS * (task.copies - 1), abs(terms[..., -1]), 0)
    ends += jnp.where((own == 0) & (start > 0), abs(terms[..., 0]), 0)
    sums, ends = pooled(jnp.add, reused(jnp.stack([node_sums(terms), ends])), task.copies)
    complete = (ends < _NEGLIGIBLE * eps_of(a)).all(axis=0) & suits(a, b, z)
    return Attempt(Scaled(jnp.zeros_like(a), sums, top), complete, complete)
