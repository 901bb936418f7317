"""A start for each curve: the candidate that comes nearest, with its best linear parameters.

Curves that share their x share the candidates' curves too. Matching is then a product of matrices,
and costs less than one step of the fit.
"""

import functools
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
from wrightjax.fit.solver.scores import Curves, centred, scored
from wrightjax.fit.solver.starts import between_readings, candidates, is_aliased

_COUNTS = 1, 96, 384, 1024, 2048  # of candidates, by the number of parameters sought
_FEWER = 4  # the divisor of that, where each curve needs candidates of its own
_PARTS = 7  # into which the candidates are divided for later rounds
_SPREAD = 0.5  # in the logarithm, by which a borrowed scale is moved
_ALIAS_PENALTY = 1e6


class Candidates(NamedTuple):
    """Trial values, and the curve of each."""

    values: dict[str, Array]
    curves: Curves
    is_alias: Array
    takes_part: Array  # in this round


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
    else:
        rows, is_alias = curves(*variables), jnp.zeros(count, bool)
    return Candidates(values, centred(jnp, rows, height), is_alias, takes_part)


def may_be_aliases(trials: Candidates, optima: dict[str, Array]) -> Array:
    """Tell which optima are worth the test, which would add half to the time of a fit.

    Where no candidate is an alias, those are the optima that lie beyond all the candidates.
    """
    beyond = ((optima[k] < x.min()) | (optima[k] > x.max()) for k, x in trials.values.items())
    return functools.reduce(jnp.logical_or, beyond, trials.is_alias.any())


def best_start(
    model: Model, linear: Sequence[str], trials: Candidates, curve: Curve
) -> dict[str, Array]:
    """Return the value of every parameter."""
    specs = {x.name: x for x in specs_of(model)}
    solved_for = [specs[name] for name in linear]
    cost, factors = scored(jnp, trials.curves, solved_for, curve.y, curve.weights, curve.range)
    cost = jnp.where(trials.is_alias, _ALIAS_PENALTY * cost, cost)
    best = jnp.argmin(jnp.where(trials.takes_part, cost, jnp.inf))
    drawn = {name: x[best] for name, x in trials.values.items()}
    return drawn | dict(zip(linear, factors[best], strict=True)) | curve.given
