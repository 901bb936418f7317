"""A start for each curve: the candidate that comes nearest, with its best linear parameters.

Curves that share their x share the candidates' curves too. Matching is then a product of matrices,
and costs less than one step of the fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax.fit._model import Model
from wrightjax.fit.many.curves import Curve
from wrightjax.fit.solver.small_matrices import inverse
from wrightjax.fit.solver.starts import candidates

_COUNTS = 1, 96, 384, 1024, 2048  # of candidates, by the number of parameters sought
_FEWER = 4  # the divisor of that, where each curve needs candidates of its own
_LEAST = 1e-3  # of the range of the readings: the part that a positive linear parameter has


class Candidates(NamedTuple):
    """Trial values, and for each the curve as `base` plus multiples of `columns`."""

    values: dict[str, Array]
    height: Array  # of the readings. In this unit, no square leaves the floats.
    base: Array
    columns: Array  # each with a largest element of 1
    sizes: Array  # by which they were divided
    faults: Array  # 1 at the readings where any of that is not finite


def candidate_count(sought: int, shared: bool) -> int:
    """Return how many candidates are tried."""
    return max(_COUNTS[min(sought, len(_COUNTS) - 1)] // (1 if shared else _FEWER), 1)


def candidates_for(
    model: Model,
    linear: Sequence[str],
    count: int,
    variables: tuple[Array, ...],
    given: dict[str, Array],
    height: Array,
) -> Candidates:
    """Draw the parameters that are neither `given` nor `linear`, and evaluate the model."""
    sought = [x for x in model._specs if x.name not in (*given, *linear)]
    drawn = candidates(jnp, sought, count, variables, height)
    values = {name: x.astype(height.dtype) for name, x in drawn.items()}
    known = given | dict.fromkeys(linear, jnp.zeros_like(height))
    base, columns = jax.vmap(
        lambda p: model._with_slopes(variables, known | p, linear), axis_size=count
    )(values)
    finite = jnp.isfinite(base) & jnp.isfinite(columns).all(axis=1)
    base, columns = jnp.where(finite, base, 0), jnp.where(finite[:, None], columns, 0)
    sizes = abs(columns).max(axis=-1)
    faults = (~finite).astype(base.dtype)
    return Candidates(values, height, base / height, columns / sizes[..., None], sizes, faults)


def _matched(trials: Candidates, curve: Curve, least: Array) -> tuple[Array, Array]:
    """Return each candidate's cost, up to a constant, and the multiples of its columns."""
    base, columns = trials.base, trials.columns
    squares = (curve.weights / curve.weights.max()) ** 2
    gram = (columns[:, :, None] * columns[:, None]) @ squares
    overlap = columns @ (squares * curve.y) - (columns * base[:, None]) @ squares
    factors = jnp.maximum(jnp.sum(jax.vmap(inverse)(gram) * overlap[:, None], axis=-1), least)
    slack = jnp.sum(gram * factors[:, None], axis=-1) - 2 * overlap
    cost = base**2 @ squares - 2 * base @ (squares * curve.y) + jnp.sum(factors * slack, axis=-1)
    return jnp.where(jnp.isfinite(cost) & (trials.faults @ squares == 0), cost, jnp.inf), factors


def best_start(
    model: Model, linear: Sequence[str], trials: Candidates, curve: Curve
) -> dict[str, Array]:
    """Return the value of every parameter."""
    positive = {x.name for x in model._specs if x.lowest == 0}
    least = jnp.array([_LEAST if name in positive else -jnp.inf for name in linear], curve.y.dtype)
    scaled = curve._replace(y=curve.y / trials.height)
    cost, factors = _matched(trials, scaled, least * curve.range / trials.height)
    best = jnp.argmin(cost)
    found = factors[best] * trials.height / trials.sizes[best]
    drawn = {name: x[best] for name, x in trials.values.items()}
    return drawn | dict(zip(linear, found, strict=True)) | curve.given
