"""The Bessel functions f = (x / 2)**nu W(1, nu + 1, kind x**2 / 4): I for kind 1, and J for -1.

With W_k the k-th derivative of W in z, the m-th derivative of f in x is

    sum over k of c(m, k) (x / 2)**(nu - m + 2 k) W_k,
    c(m + 1, k) = (nu - m + 2 k) / 2 * c(m, k) + kind * c(m, k - 1).

Near x = 0 nothing cancels there: at a whole order the singular terms have c = 0 exactly.

The series are DLMF 10.2.2 and 10.25.2.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, nan_unless, no_slope
from wrightjax._driver import floats, from_formula, interpolated, public_eager
from wrightjax._mathematics import Order, Orders, eps_of, parity
from wrightjax._wright import log_W, relative_derivatives

_LOG_ZERO = -1e9  # stands for log 0, so that the most singular term still decides a sign
_Derivatives = dict[Order, Array]


class _Wanted(NamedTuple):
    """The function, and how many of its derivatives."""

    kind: int
    in_order: int = 0
    in_x: int = 0

    def pairs(self) -> list[tuple[int, int]]:
        return list(itertools.product(range(self.in_order + 1), range(self.in_x + 1)))


def _is_mirrored(nu: Array) -> Array:
    return (nu == jnp.round(nu)) & (nu < 0)


@functools.partial(jax.jit, static_argnums=0)
def _arguments(wanted: _Wanted, nu: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return orders, b and z. A negative whole order is mirrored, except for its own slopes."""
    mirrored, z = _is_mirrored(nu), wanted.kind * (x / 2) ** 2
    rows = 1 + (wanted.in_order > 0)
    orders = jnp.stack([jnp.where(mirrored, -nu, nu), jnp.where(mirrored, nu, 0)][:rows])
    return orders, orders + 1, jnp.stack([z, jnp.where(mirrored, z, 1)][:rows])


def _signed_sum(terms: Sequence[tuple[Array, Array]]) -> Array:
    """Add up factor * exp(level), which is out of range only if the sum is."""
    levels = [
        jnp.where(factor == 0, -jnp.inf, level + jnp.log(abs(factor))) for factor, level in terms
    ]
    top = jnp.maximum(functools.reduce(jnp.maximum, levels), 8 * _LOG_ZERO)
    total = sum(jnp.sign(f) * jnp.exp(x - top) for (f, _), x in zip(terms, levels, strict=True))
    return jnp.sign(total) * jnp.exp(top + jnp.log(jnp.abs(total)))


@functools.partial(jax.jit, static_argnums=0)
def _assemble(
    wanted: _Wanted, nu: Array, x: Array, orders: Array, outputs: list[Array]
) -> _Derivatives:
    kind, (log, sign, *ratios) = wanted.kind, outputs
    ratio = dict(zip(wanted.pairs(), [jnp.ones_like(log), *ratios], strict=True))
    log_x = jnp.where(x == 0, _LOG_ZERO, jnp.log(jnp.where(x == 0, 1, abs(x))) - math.log(2))[None]

    @functools.cache
    def c(m: int, k: int, j: int) -> Array:
        """The j-th derivative of c(m, k) in the order."""
        if m == 0 or not 0 <= k <= m or j < 0:
            return jnp.full_like(orders, m == k == j == 0)
        own = (orders + (2 * k - m + 1)) * c(m - 1, k, j) + j * c(m - 1, k, j - 1)
        return own / 2 + kind * c(m - 1, k - 1, j)

    def factor(j: int, m: int, k: int) -> Array:
        splits = [(p, q) for p in range(j + 1) for q in range(j + 1 - p)]
        return sign * sum(
            math.comb(j, p) * math.comb(j - p, q) * c(m, k, p) * log_x**q * ratio[j - p - q, k]
            for p, q in splits
        )

    mirrored, huge, results = _is_mirrored(nu), jnp.isinf((x / 2) ** 2), _Derivatives()
    valid = (
        ((x >= 0) | (nu == jnp.round(nu))) & ~jnp.isnan(nu) & ((kind > 0) | ~huge | jnp.isinf(x))
    )
    for j, m in wanted.pairs():
        terms = [(factor(j, m, k), log + (orders + (2 * k - m)) * log_x) for k in range(m + 1)]
        rows = _signed_sum(terms)
        image = rows[0] * parity(nu) if kind < 0 else rows[0]
        value = jnp.where(mirrored, rows[-1] if j else image, rows[0])
        if j:  # at x = 0 the function jumps as the order passes m
            value = jnp.where((x == 0) & (abs(value) > 1), value * jnp.inf, value)
        value = jnp.where(huge, (-1) ** j * jnp.inf if kind > 0 else 0, value)
        results[j, m] = nan_unless(valid, value * jnp.where(x < 0, parity(nu + m), 1))
    return results


def _derivatives(kind: int, orders: Orders, nu: Array, x: Array) -> list[Array]:
    """Return the derivatives, given how often each is taken in the order and in x."""
    wanted, (nu, x) = _Wanted(kind, *map(max, zip(*orders, strict=True))), jax.jit(aligned)(nu, x)
    rows, b, z = _arguments(wanted, nu, x)
    outputs = relative_derivatives(1.0, b, z, tuple((0, j, k) for j, k in wanted.pairs()))
    known = _assemble(wanted, nu, x, rows, outputs)
    return [known[order] for order in orders]


_J, _I = (from_formula(functools.partial(_derivatives, kind)) for kind in (-1, 1))


@public_eager()
def bessel_j(nu: ArrayLike, x: ArrayLike) -> Array:
    """The Bessel function J_nu(x) = (x / 2)**nu W(1, nu + 1, -x**2 / 4), for real order.

    As in SciPy, negative x gives NaN unless the order is an integer.

    Examples:
        >>> from wrightjax import special
        >>> print(f"{special.bessel_j(0, 1):.5f}")
        0.76520
    """
    return _J(*floats("bessel_j", nu=nu, x=x))


@public_eager()
def bessel_i(nu: ArrayLike, x: ArrayLike) -> Array:
    """The modified Bessel function I_nu(x) = (x / 2)**nu W(1, nu + 1, x**2 / 4), for real order.

    As in SciPy, negative x gives NaN unless the order is an integer.
    """
    return _I(*floats("bessel_i", nu=nu, x=x))


@jax.jit
def _log_arguments(nu: Array, x: Array) -> tuple[Array, Array, Array, Array]:
    """Stack the function's own arguments, and those of its mirror image or of a cheap point."""
    mirrored = _is_mirrored(nu)
    orders = jnp.stack([nu, jnp.where(mirrored, lax.stop_gradient(-nu), 0)])
    points = jnp.stack([x, jnp.where(mirrored, x, 1)])
    z = (points / 2) ** 2
    return orders, points, orders + 1, jnp.where(jnp.isinf(z), 1, z)


@jax.jit
def _log_value(
    nu: Array, x: Array, orders: Array, points: Array, logs: Array, signs: Array
) -> Array:
    mirrored = _is_mirrored(nu)
    own, image = logs + orders * (jnp.log(jnp.where(points == 0, 2, abs(points))) - math.log(2))
    # Where the function's own terms are lost, the image has all but the slopes in the order.
    lost = mirrored & ~(abs(own - image) < 16 * eps_of(x) * (1 + abs(logs[0]) + abs(image)))
    log = jnp.where(lost, image + no_slope(lost, nu), own)
    log = jnp.where(jnp.isinf((x / 2) ** 2), abs(x), log)  # there log I is x to rounding
    log = log - lax.stop_gradient(jnp.where((x == 0) & (nu == 0), log, 0))  # I_0(0) is exactly 1
    log = jnp.where((x == 0) & (nu != 0), jnp.where(mirrored | (nu > 0), -jnp.inf, jnp.inf), log)
    positive = mirrored | (signs[0] >= 0) | jnp.isinf((x / 2) ** 2)
    return nan_unless(((x >= 0) | (nu % 2 == 0)) & positive & ~jnp.isnan(nu), log)


@functools.partial(interpolated, jit=False)
def _log_I(nu: Array, x: Array) -> Array:
    orders, points, b, z = _log_arguments(nu, x)
    return _log_value(nu, x, orders, points, *log_W(1, b, z, return_sign=True))


@public_eager()
def log_bessel_i(nu: ArrayLike, x: ArrayLike) -> Array:
    """The logarithm of `bessel_i`, finite beyond the float range, and NaN where I is negative."""
    return _log_I(*floats("log_bessel_i", nu=nu, x=x))
