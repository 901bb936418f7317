"""A start for each curve: the candidate that comes nearest, with its best linear parameters.

Curves that share their x share the candidates' curves too. Matching is then a product of matrices,
and costs less than one step of the fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax.fit.many.steps import Curve
from wrightjax.fit.model.model import Model, specs_of
from wrightjax.fit.model.parameters import Parameter
from wrightjax.fit.model.tracing import curve_and_slopes
from wrightjax.fit.solver.iteration import inverse
from wrightjax.fit.solver.starts import between_readings, candidates, is_aliased

_COUNTS = 1, 96, 384, 1024, 2048  # of candidates, by the number of parameters sought
_FEWER = 4  # the divisor of that, where each curve needs candidates of its own
_LEAST = 1e-3  # of the range of the readings: the part that a positive linear parameter has
_PARTS = 7  # into which the candidates are divided for later rounds
_SPREAD = 0.5  # in the logarithm, by which a borrowed scale is moved
_ALIAS_PENALTY = 1e6


class Candidates(NamedTuple):
    """Trial values, and for each the curve as `base` plus multiples of `columns`."""

    values: dict[str, Array]
    height: Array  # of the readings. In this unit, no square leaves the floats.
    base: Array  # less its mean
    level: Array  # that mean
    columns: Array  # each with a largest element of 1, and less its `means`
    means: Array  # 0, unless there is an offset, which can make up for them
    is_offset: Array  # for each column, whether it is the first constant one
    sizes: Array  # by which they were divided
    faults: Array  # 1 at the readings where any of that is not finite
    penalty: Array  # a factor on the cost, for an alias; inf for one that is not in this round


class Round(NamedTuple):
    """What a later search knows of the earlier ones."""

    number: Array
    optima: dict[str, Array]  # of some curves whose fits are beyond doubt
    has_optima: Array


def candidate_count(sought: int, shared: bool) -> int:
    """Return how many candidates are tried."""
    return max(_COUNTS[min(sought, len(_COUNTS) - 1)] // (1 if shared else _FEWER), 1)


def _drawn(
    sought: Sequence[Parameter], count: int, variables: tuple[Array, ...], height: Array, now: Round
) -> tuple[dict[str, Array], Array]:
    """Return the candidates of this round, and which of them take part.

    All do at first. Later rounds take turns: the optima of other curves, some of them moved a
    little; and a part of the first candidates, moved too, whose best lies elsewhere.
    """
    borrows, index = now.has_optima & (now.number % 2 == 1), np.arange(count)
    rng, values = np.random.default_rng(1), {}
    for x, drawn in zip(
        sought, candidates(jnp, sought, count, variables, height).values(), strict=True
    ):
        optima = now.optima[x.name]
        spread = _SPREAD * rng.normal(size=count) * (index >= optima.size) * x.by_factors
        borrowed = jnp.resize(jnp.roll(optima, now.number), (count,)) * np.exp(spread).astype(
            height.dtype
        )
        factors = jnp.roll(np.exp(spread).astype(height.dtype), now.number)
        moved = drawn.astype(height.dtype) * jnp.where(now.number > 0, factors, 1)
        values[x.name] = jnp.where(borrows, borrowed, moved)
    part = jnp.where(now.has_optima, now.number // 2, now.number)
    return values, borrows | (now.number == 0) | ((index - part) % min(_PARTS, count) == 0)


def candidates_for(
    model: Model,
    linear: Sequence[str],
    count: int,
    now: Round,
    variables: tuple[Array, ...],
    given: dict[str, Array],
    height: Array,
) -> Candidates:
    """Draw the parameters that are neither `given` nor `linear`, and evaluate the model."""
    sought = [x for x in specs_of(model) if x.name not in (*given, *linear)]
    values, takes_part = _drawn(sought, count, variables[model.hints._keys :], height, now)
    known = given | dict.fromkeys(linear, jnp.zeros_like(height))

    def curves(*variables: Array) -> Array:
        def rows(p: dict[str, Array]) -> Array:
            return jnp.vstack(curve_and_slopes(model, variables, known | p, linear))

        return jax.vmap(rows, axis_size=count)(values)

    if sought and len(variables) == 1:
        between, order = between_readings(jnp, variables[0])
        both = jax.vmap(curves)(jnp.vstack([variables[0], between]))
        rows, is_alias = both[0], is_aliased(jnp, both[0], both[1:], order).any(axis=1)
        penalty = jnp.where(is_alias, _ALIAS_PENALTY, 1.0)
    else:
        rows, penalty = curves(*variables), jnp.ones(count)
    return _centred(
        values, height, rows, jnp.where(takes_part, penalty, jnp.inf).astype(height.dtype)
    )


def _centred(values: dict[str, Array], height: Array, rows: Array, penalty: Array) -> Candidates:
    """Take the means out of the curves, for a large offset would swamp their products."""
    finite = jnp.isfinite(rows).all(axis=1)
    rows = jnp.where(finite[:, None], rows, 0)
    base, sizes = rows[:, 0] / height, abs(rows[:, 1:]).max(axis=-1)
    columns, level = rows[:, 1:] / sizes[..., None], base.mean(axis=-1)
    constant = (jnp.ptp(columns, axis=-1) == 0).all(axis=0) & (columns[..., 0] == 1).all(axis=0)
    is_offset = constant & (jnp.cumsum(constant) == 1)
    means = jnp.where(is_offset.any() & ~is_offset, columns.mean(axis=-1), 0)
    centred = base - level[:, None], level, columns - means[..., None], means
    return Candidates(
        values, height, *centred, is_offset, sizes, (~finite).astype(base.dtype), penalty
    )


def _matched(trials: Candidates, curve: Curve, least: Array) -> tuple[Array, Array]:
    """Return each candidate's cost, and the multiples of its columns."""
    base, columns = trials.base, trials.columns
    squares = (curve.weights / curve.weights.max()) ** 2
    mean = squares @ curve.y / squares.sum()
    y, rise = curve.y - mean, mean - trials.level
    gap = jnp.where(trials.is_offset.any(), 0, rise)  # between the means, which is left to fit
    gram = (columns[:, :, None] * columns[:, None]) @ squares
    overlap = columns @ (squares * y) - (columns * base[:, None]) @ squares
    overlap += gap[:, None] * (columns @ squares)
    factors = jnp.sum(jax.vmap(inverse)(gram) * overlap[:, None], axis=-1)
    factors = jnp.where(trials.is_offset, factors, jnp.maximum(factors, least))
    slack = jnp.sum(gram * factors[:, None], axis=-1) - 2 * overlap
    cost = squares @ y**2 + base**2 @ squares - 2 * base @ (squares * y)
    cost += gap * (gap * squares.sum() - 2 * base @ squares) + jnp.sum(factors * slack, axis=-1)
    # Rounding could make a cost of large terms look small.
    cost = abs(cost) + jnp.finfo(y.dtype).eps * jnp.sum(factors**2, axis=-1) * squares.sum()
    offset = rise - jnp.sum(factors * trials.means, axis=-1)
    factors = jnp.maximum(factors + trials.is_offset * offset[:, None], least)
    usable = jnp.isfinite(cost) & (trials.faults @ squares == 0) & jnp.isfinite(trials.penalty)
    return jnp.where(usable, cost * trials.penalty, jnp.inf), factors


def best_start(
    model: Model, linear: Sequence[str], trials: Candidates, curve: Curve
) -> dict[str, Array]:
    """Return the value of every parameter."""
    positive = {x.name for x in specs_of(model) if x.lowest == 0}
    least = jnp.array([_LEAST if name in positive else -jnp.inf for name in linear], curve.y.dtype)
    scaled = curve._replace(y=curve.y / trials.height)
    cost, factors = _matched(trials, scaled, least * curve.range / trials.height)
    best = jnp.argmin(cost)
    found = factors[best] * trials.height / trials.sizes[best]
    drawn = {name: x[best] for name, x in trials.values.items()}
    return drawn | dict(zip(linear, found, strict=True)) | curve.given
