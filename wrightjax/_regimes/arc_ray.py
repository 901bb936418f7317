"""One double-exponential sum over the arc and the ray: the regime for most real arguments.

The contour is xi = eps (1 + i sinh t)**2, that is

    w = log eps + X + i Y,    X = 2 log cosh t,    Y = 2 atan(sinh t).

It leaves the real saddle along the arc |xi| = eps and turns into the ray Im w = pi. With the
corner rounded the integrand is analytic in t and falls double-exponentially, so the plain
trapezoidal rule is the DE rule. For real arguments the half t >= 0 is enough.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import CPU_FUSES_SUMS, materialised
from wrightjax._mathematics import (
    Orders,
    Scaled,
    eps_of,
    expm1,
    is_double,
    log,
    sin_cos_pi,
    small_cos,
    small_sin,
)
from wrightjax._regimes.integrand import poisson_moment, weight_exponents

# With these nodes, and within the limits below, the rule differs from one of 80 nodes by rounding.
_NODES_DOUBLE, _NODES_SINGLE = 24, 12
_MAX_SLOPE = 2.1  # phi' where the contour starts, in peak widths: just admits b = 0 at small z
_MAX_TURN = 3.4  # the angle a Y through which B turns; past pi it rises again
_MAX_OPPOSITION = 0.3  # -a B / A, for a z < 0; at 1 / |a| or before, the saddle leaves the axis
_MAX_CANCELLATION = 32.0  # keeps the rounding error under 10 units
# Rule n ends at sinh(t)**2 = _WIDEST / 2**(n / _RULES_PER_OCTAVE).
_WIDEST, _RULES_PER_OCTAVE, _RULES = 64.0, 6, 256
_NEWTON_STEPS = 4  # enough down to a = -0.97


class _Rules(NamedTuple):
    """sinh t, X and Y at the nodes, one row a rule; and each rule's step."""

    u: np.ndarray
    X: np.ndarray
    Y: np.ndarray
    step: np.ndarray


@functools.cache
def _rules(count: int) -> _Rules:
    """Tabulate the nodes t = step, ..., count * step."""
    step = np.arcsinh(np.sqrt(_WIDEST / 2 ** (np.arange(_RULES) / _RULES_PER_OCTAVE))) / count
    u = np.sinh(np.outer(step, np.arange(1, count + 1)))
    return _Rules(u, np.log1p(u * u), 2 * np.arctan(u), step)


class _Point(NamedTuple):
    """The terms of phi where the contour crosses the real axis, at w = x."""

    a: Array
    c: Array
    x: Array
    A: Array
    B: Array


class _Functions(NamedTuple):
    expm1: Callable[[Array], Array]
    small_sin: Callable[[Array], Array]
    small_cos: Callable[[Array], Array]
    sin_cos: Callable[[Array], tuple[Array, Array]]
    shared: Callable[[Array], Array] = lambda x: x  # marks a result that several sums use


_NATIVE = _Functions(jnp.expm1, jnp.sin, jnp.cos, lambda x: (jnp.sin(x), jnp.cos(x)))
_POLYNOMIAL = _Functions(
    expm1,
    small_sin,
    small_cos,
    lambda x: sin_cos_pi(x * (1 / math.pi)),
)


def _saddle(a: Array, c: Array, z: Array) -> _Point:
    """Solve eps - a z eps**-a = max(b - 1, 1): the real saddle, kept away from the origin."""
    pull = jnp.maximum(-c, 1)
    az = a * z
    log_az = log(jnp.maximum(abs(az), jnp.finfo(a.dtype).tiny))
    x = jnp.maximum(log(pull), jnp.where(az > 0, log_az / (1 + a), 0))

    def newton(_: Array, x: Array) -> Array:
        aB = az * jnp.exp(-a * x)
        total = jnp.maximum(pull + aB, 1)
        return x - (x - log(total)) / (1 + a * jnp.maximum(aB, 0) / total)

    x = lax.fori_loop(0, _NEWTON_STEPS, newton, x)
    if not is_double(a):
        return _Point(a, c, x, jnp.exp(x), z * jnp.exp(-a * x))
    # Short x and a have an exact product, whose rounding would be the largest error in the tails.
    x, short = jnp.floor(x * 2**22) / 2**22, jnp.floor(a * 2**24) / 2**24
    rest = (short - a) * x
    return _Point(a, c, x, jnp.exp(x), z * jnp.exp(-short * x) * (1 + rest * (1 + rest / 2)))


def _exponent(
    p: _Point, u: Array, X: Array, Y: Array, f: _Functions
) -> tuple[Array, Array, Array, Array]:
    """Return phi less its value on the axis, then exp(-a (X + i Y)), each as two real arrays."""
    grown = f.expm1(-p.a * X)
    angle = -0.5 * p.a * Y
    sine, cosine = f.shared(f.small_sin(angle)), f.shared(f.small_cos(angle))
    twice = 2 * (grown + 1) * sine
    real, imag = grown - twice * sine, twice * cosine
    return (
        p.B * real - p.A * (u * u) + p.c * X,
        p.B * imag + p.A * (2 * u) + p.c * Y,
        real + 1,
        imag,
    )


def _weighted(
    p: _Point, orders: Orders, at: Sequence[Array], growth: Sequence[Array], value: Sequence[Array]
) -> list[Array]:
    """Return the real part of `value` times each order's weight, in real arithmetic."""

    def times(x: Sequence[Array], y: Sequence[Array]) -> tuple[Array, Array]:
        return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]

    rows = []
    for i, j, k in orders:
        term = value
        for factor in [(-p.x - at[0], -at[1])] * (i + j) + [growth] * k:
            term = times(term, factor)
        parts = []
        for coefficient in poisson_moment(i, k):
            parts += [coefficient * term[0]] if coefficient else []
            term = times(term, (p.B * growth[0], p.B * growth[1]))
        rows.append(functools.reduce(jnp.add, parts))
    return rows


def _integrand(p: _Point, nodes: Sequence[Array], orders: Orders, f: _Functions) -> list[Array]:
    """Return Im(weight * exp(phi) * dw/dt) / 2, where dw/dt = 2 i exp(-i Y / 2)."""
    u, X, Y = nodes
    X, Y = f.shared(X), f.shared(Y)
    level, phase, *growth = _exponent(p, u, X, Y, f)
    size = jnp.exp(level)
    sine, cosine = f.sin_cos(phase - 0.5 * Y)
    return _weighted(p, orders, (X, Y), growth, (f.shared(size * cosine), f.shared(size * sine)))


def _rows(table: np.ndarray | Array, rule: Array, like: Array) -> Array:
    rows = jnp.asarray(table, like.dtype)
    return rows.at[rule].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _choose_rule(p: _Point, rules: _Rules) -> tuple[Array, Array]:
    """Pick the rule that ends where the integrand becomes negligible. Also tell if one does."""
    depth = 1 - math.log(eps_of(p.a))
    end = depth / jnp.maximum(1.5 * (p.A + p.a * p.a * p.B), depth / _WIDEST)

    def rule_ending_at(end: Array) -> Array:
        index = (math.log(_WIDEST) - log(end)) * (_RULES_PER_OCTAVE / math.log(2))
        return jnp.clip(materialised(index).astype(jnp.int32), 0, _RULES - 1)

    for _ in range(2):
        rule = rule_ending_at(end)
        u, X, Y = (_rows(table[:, -1], rule, p.a) for table in rules[:3])
        fall = -_exponent(p, u, X, Y, _POLYNOMIAL)[0]
        end = u * u * depth / jnp.maximum(fall, 1)
    ends = (fall > 0.8 * depth) & (fall < 1.6 * depth) & (end < _WIDEST)
    return rule_ending_at(end), ends & (p.a * Y < _MAX_TURN)


def _sum_along_rows(p: _Point, rule: Array, rules: _Rules, orders: Orders) -> list[Array]:
    """Sum with the nodes on the last axis: one fused kernel on a GPU, and on newer CPU backends."""
    nodes = [_rows(table, rule, p.a) for table in rules[:3]]
    terms = _integrand(_Point(*(x[:, None] for x in p)), nodes, orders, _NATIVE)
    if len(orders) == 1:
        return [terms[0].sum(axis=-1)]
    # One reduction for all orders, so that the integrand is evaluated once.
    selectors = np.eye(len(orders), dtype=p.a.dtype)[:, :, None]
    rows = [term[:, None] * selector for term, selector in zip(terms, selectors, strict=True)]
    return list(functools.reduce(jnp.add, rows).sum(axis=-1).T)


def _sum_node_by_node(p: _Point, rule: Array, rules: _Rules, orders: Orders) -> list[Array]:
    """Sum in a loop over the nodes, which older CPU backends vectorise over the points."""
    f = _POLYNOMIAL._replace(shared=materialised) if len(orders) > 1 else _POLYNOMIAL

    def add(sums: list[Array], columns: Sequence[Array]) -> tuple[list[Array], None]:
        terms = _integrand(p, [_rows(x, rule, p.a) for x in columns], orders, f)
        return list(map(jnp.add, sums, terms)), None

    columns = [jnp.asarray(table.T, p.a.dtype) for table in rules[:3]]
    return lax.scan(add, [jnp.zeros_like(p.B)] * len(orders), columns)[0]


def arc_ray(a: Array, b: Array, z: Array, orders: Orders) -> tuple[Scaled, Array]:
    """Integrate for one-dimensional real arguments. Also return where this contour is good."""
    rules = _rules(_NODES_DOUBLE if is_double(a) else _NODES_SINGLE)
    p = _saddle(a, 1 - b, z)
    rule, ends_well = _choose_rule(p, rules)
    along_rows = functools.partial(_sum_along_rows, p, rule, rules, orders)
    if CPU_FUSES_SUMS or a.size < 8:
        sums = along_rows()
    else:
        node_by_node = functools.partial(_sum_node_by_node, p, rule, rules, orders)
        sums = lax.platform_dependent(cpu=node_by_node, default=along_rows)
    zero, one = jnp.zeros_like(a), jnp.ones_like(a)
    on_axis = _weighted(p, orders, (zero, zero), (one, zero), (one / 2, zero))
    step = _rows(rules.step, rule, a)
    mantissas = [(x + y) * (step * (2 / math.pi)) for x, y in zip(sums, on_axis, strict=True)]
    result = Scaled(p.A + p.B + p.c * p.x, mantissas, weight_exponents(orders, a, p.x))

    curvature = jnp.maximum(p.A + a * a * p.B, 1)
    near_saddle = (p.A - a * p.B + p.c) ** 2 < _MAX_SLOPE**2 * curvature
    width = lax.rsqrt(jnp.maximum(2 * curvature - jnp.maximum(p.c, 0), 1))
    no_cancellation = width < _MAX_CANCELLATION * abs(mantissas[0])
    # For a > 1 more saddles follow at intervals of 2 pi / a, each lower by about 20 A / a**2.
    alone = ((a < 3) | (2 * a * a < p.A)) & (-a * p.B < _MAX_OPPOSITION * p.A)
    return result, ends_well & near_saddle & no_cancellation & alone
