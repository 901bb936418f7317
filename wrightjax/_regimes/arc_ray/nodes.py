"""The trapezoidal rules, and the choice of the one that ends where the integrand does."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import repeat, take
from wrightjax._mathematics import (
    Planar,
    eps_of,
    expm1_of_parts,
    is_double,
    primal_expm1,
    primal_log,
    small_cos,
    small_sin,
)
from wrightjax._regimes.arc_ray.peak import Terms

# With these nodes, and within the regime's limits, the rule differs from one of 80 by rounding.
_NODES_DOUBLE, _NODES_SINGLE = 24, 12
_MAX_TURN = 3.4  # the angle a Y through which B turns; past pi it rises again
# Rule n ends at sinh(t)**2 = _WIDEST / 2**(n / _RULES_PER_OCTAVE).
_WIDEST, _RULES_PER_OCTAVE, _RULES = 64.0, 6, 256
_RULE_STEPS = 2


class Nodes(NamedTuple):
    """sinh t, X and Y, by point and node; the step; and whether the integrand ends with them."""

    u: Array
    X: Array
    Y: Array
    step: Array
    ends_well: Array


class _Rules(NamedTuple):
    """sinh t, X and Y at the nodes, one row a rule; and each rule's step."""

    u: np.ndarray
    X: np.ndarray
    Y: np.ndarray
    step: np.ndarray


@functools.cache
def _rules(count: int) -> _Rules:
    """Tabulate the nodes t = step / 2, ..., (count - 1 / 2) step."""
    ends = np.arcsinh(np.sqrt(_WIDEST / 2 ** (np.arange(_RULES) / _RULES_PER_OCTAVE)))
    step = ends / (count - 0.5)
    u = np.sinh(np.outer(step, np.arange(count) + 0.5))
    return _Rules(u, np.log1p(u * u), 2 * np.arctan(u), step)


def _rows(table: np.ndarray, rule: Array, like: Array) -> Array:
    """Return each point's row of a table of rules."""
    return take(jnp.asarray(table, like.dtype), rule)


def exponent_at(
    p: Terms, u: Array, X: Array, Y: Array, if_reused: Callable[[Array], Array] = lambda x: x
) -> tuple[Planar, Planar]:
    """Return phi less its value on the axis, and exp(-a (X + i Y)) - 1."""
    grown, angle = primal_expm1(-p.a * X), -0.5 * p.a * Y
    sine = small_sin(angle)
    change = expm1_of_parts(grown, sine, 2 * sine * small_cos(angle)).map(if_reused)
    return change * p.B + Planar(-u * u, 2 * u) * p.A + Planar(X, Y) * p.c, change


def choose_nodes(p: Terms) -> Nodes:
    """Pick the rule that ends where the integrand becomes negligible."""
    depth = 1 - math.log(eps_of(p.a))
    rules = _rules(_NODES_DOUBLE if is_double(p.a) else _NODES_SINGLE)

    def rule_ending_at(log_end: Array) -> Array:
        index = (math.log(_WIDEST) - log_end) * (_RULES_PER_OCTAVE / math.log(2))
        return jnp.clip(index.astype(jnp.int32), 0, _RULES - 1)

    def improve(ends: Array) -> Array:
        """Return the logarithms of sinh(t)**2 at the next end, and at the one just tried."""
        u, X, Y = (_rows(table[:, -1], rule_ending_at(ends[0]), p.a) for table in rules[:3])
        fall = jnp.maximum(-exponent_at(p, u, X, Y)[0].real, 1)
        return primal_log(jnp.stack([u * u * depth / fall, u * u]))

    first = primal_log(depth / jnp.maximum(1.5 * (p.A + p.a * p.a * p.B), depth / _WIDEST))
    end, tried = repeat(_RULE_STEPS, improve, jnp.stack([first, first]))
    rule = rule_ending_at(end)
    settled = (tried - end > math.log(0.8)) & (tried - end < math.log(1.6))
    turn = p.a * _rows(rules.Y[:, -1], rule, p.a)
    ends_well = settled & (end < math.log(_WIDEST)) & (turn < _MAX_TURN)
    u, X, Y, step = (_rows(table, rule, p.a) for table in rules)
    return Nodes(u, X, Y, step, ends_well)
