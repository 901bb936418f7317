"""The solution on a line with two ends, for alpha <= 1, from its Laplace transform.

A mode's `response` is a sum of partial fractions, and so the solution is a sum of solves with
sigma + t**alpha A, which is tridiagonal. The cost depends on neither D, the spacing nor t.

In a stiff line, sigma would be lost in the rounding of the diagonal. So the diagonal is never
formed: a cell is described by its rates to its neighbours, and by the excess that it loses
otherwise. Eliminating a cell then needs no subtraction (Grassmann, Taksar and Heyman, Oper. Res.
33, 1985). The line is cut into blocks, which are eliminated side by side, all but the first cell of
each. Those form a shorter line of the same kind.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import ACCELERATOR_BLOCK, CPU_BLOCK, expected_block
from wrightjax._mathematics import is_double, reciprocal, sum_over_nodes
from wrightjax.diffusion._fields.chebyshev import random_like
from wrightjax.diffusion._fields.checks import Failure, Solution, judged, tolerance_for
from wrightjax.diffusion._fields.medium import Stencil
from wrightjax.diffusion._fields.response import (
    Hyperbola,
    factor_of,
    hyperbola_for,
    partial_fractions,
)
from wrightjax.diffusion._fields.sources import Term
from wrightjax.diffusion._time.integrals import power_of_time

# A front that has not yet arrived is a delay, which grows to the left. These stay nearly upright.
_FOR_DRIFT_DOUBLE, _FOR_DRIFT_SINGLE = Hyperbola(0.3, 6, 0.052, 72), Hyperbola(0.3, 4, 0.1, 34)


# Each level of blocks is compiled, and each cell of a block is a step that a GPU's host launches.
_LONGEST_BLOCKS = {CPU_BLOCK: 512, ACCELERATOR_BLOCK: 64}


def _in_blocks(x: Array, length: int, spare: float = 0) -> Array:
    """Return x by place in the block, and by block. A spare cell touches no other."""
    widths = [(0, -len(x) % length)] + [(0, 0)] * (x.ndim - 1)
    return (
        jnp.pad(x, widths, constant_values=spare).reshape(-1, length, *x.shape[1:]).swapaxes(0, 1)
    )


def _inverse(x: Array) -> Array:
    return reciprocal(x) if jnp.iscomplexobj(x) else 1 / x


def _eliminated(state: tuple[Array, ...], cell: tuple[Array, ...]) -> Any:
    """Take out the cell that is linked to its block's first, and link that to the next instead."""
    (first_excess, first_given, from_first, to_first, more_excess, more_given) = state
    excess, to_next, from_next, given = cell
    excess, given = excess + more_excess, given + more_given
    stay = _inverse(excess + to_first + to_next)  # how long the cell holds what enters it
    own, by_first, by_next = given * stay, from_first * stay, from_next * stay
    first = first_excess + by_first * excess, first_given + own * to_first
    links = by_first * to_next, by_next * to_first
    return (*first, *links, by_next * excess, own * to_next), (own, by_first, by_next)


def _balanced(excess: Array, forward: Array, backward: Array, given: Array) -> Array:
    """Return the u at which each cell loses what it is `given`. The cells are the first axis."""
    if (count := len(given)) == 1:
        return given * _inverse(excess)
    length = math.ceil(count ** (1 / math.ceil(math.log(count, _LONGEST_BLOCKS[expected_block()]))))
    cells = (
        _in_blocks(excess, length, 1),
        *(_in_blocks(x, length) for x in (forward, backward, given)),
    )
    excess, forward, backward, given = (x[0] for x in cells)
    links = (x + 0 * excess for x in (forward, backward))
    start = excess, given, *links, 0 * excess, 0 * given
    end, shares = lax.scan(_eliminated, start, tuple(x[1:] for x in cells))
    excess, given = (
        x + jnp.roll(more, 1, axis=0) for x, more in zip(end[:2], end[4:], strict=True)
    )
    firsts = _balanced(excess, end[2], end[3], given)

    def restored(following: Array, share: tuple[Array, ...]) -> tuple[Array, Array]:
        u = share[0] + share[1] * firsts + share[2] * following
        return u, u

    others = lax.scan(restored, jnp.roll(firsts, -1, axis=0), shares, reverse=True)[1]
    return (
        jnp.concatenate([firsts[None], others]).swapaxes(0, 1).reshape(-1, *given.shape[1:])[:count]
    )


def _inverted(
    stencil: Stencil, terms: list[Term], t: Array, alpha: Array, contour: Hyperbola, checked: bool
) -> Array:
    """Return the solution by rule, cell, side and time.

    If it is `checked`, there is a second rule, and a second side: the solution from a random field.
    """
    forward, backward = stencil.faces[0]
    loss, forward, backward = (
        power_of_time(t, alpha) * jnp.broadcast_to(x, forward.shape)[:, None, None]
        for x in (stencil.loss, forward, forward if backward is None else backward)
    )
    fields = [factor_of(x, t, alpha) * x.field[:, None] for x in terms]
    volume = 1 if stencil.volume is None else stencil.volume[:, None, None]
    sigma, weights = partial_fractions(terms, alpha, contour, both=checked)
    rule_of = np.eye(1 + checked, dtype=t.dtype).repeat(len(sigma) // (1 + checked), axis=0)

    def term(sigma: Array, weights: list[Array], rule: Array) -> Array:
        sides = [sum(map(jnp.multiply, weights, fields))]
        sides += [weights[0] * random_like(fields[0])] * checked
        u = _balanced(volume * (sigma + loss), forward, backward, volume * jnp.stack(sides, axis=1))
        return rule[:, None, None, None] * u.imag

    like = jnp.tile(
        jnp.stack(fields).sum(axis=0)[:, None] + forward + loss, (1 + checked, 1, 1 + checked, 1)
    )
    return sum_over_nodes(term, [sigma, weights, jnp.asarray(rule_of)], like)


def along_a_line(stencil: Stencil, terms: list[Term], t: Array, alpha: Array) -> Solution:
    """Return the solution at valid times.

    Without drift the spectrum is real, and the rule is as right as it is for a mode. With drift,
    two rules must agree. So they must for a random field, since derivatives are solutions from any.
    """
    none = jnp.zeros(t.shape, jnp.int32)
    if not stencil.has_drift:
        sums = _inverted(stencil, terms, t, alpha, hyperbola_for(t).extended_for(terms, t), False)
        return Solution(sums[0, :, 0].T, none, 0 * t)
    contour = (_FOR_DRIFT_DOUBLE if is_double(t) else _FOR_DRIFT_SINGLE).extended_for(terms, t)
    sums = _inverted(stencil, terms, t, alpha, contour, True)
    fine, other = lax.stop_gradient(sums)
    (error, of_probe), size = abs(fine - other).max(axis=0), abs(fine[:, 1]).max(axis=0)
    error = jnp.where(of_probe <= tolerance_for(t) * jnp.maximum(size, 1), error, jnp.inf)
    found = Solution(sums[0, :, 0].T, none + Failure.FRONT, 0 * t)
    return judged(stencil, terms, t, alpha, found, error)


def resolvent_on_a_line(stencil: Stencil, d: Array, K: Array, v: Array) -> Array:
    """Return (1 + d (A + K))**-1 v, less any growth."""
    forward, backward = stencil.faces[0]
    volume = jnp.ones_like(v) if stencil.volume is None else stencil.volume
    excess = volume * (1 + d * jnp.maximum(stencil.loss + K, 0))
    return _balanced(
        excess, d * forward, d * (forward if backward is None else backward), volume * v
    )
