"""One step of one curve in a batch, and how its fit ends.

It is the step of `solver.iteration`, on axes whose origin is the best point so far.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import Parameter
from wrightjax.fit.model.tracing import curve_and_slopes
from wrightjax.fit.solver import iteration
from wrightjax.fit.solver.coordinates import Axes, unit_of
from wrightjax.fit.solver.iteration import inverse, ridge
from wrightjax.fit.solver.starts import CLEARLY_BETTER, have_a_pattern

Inputs = dict[tuple[str, str], Array]
"""Arrays by their role (x, y, sigma, initial or fixed) and their name."""
RELATIVE = "(relative)"
"""The name of a sigma that is known only up to a factor."""


class Curve(NamedTuple):
    """One curve. A reading that is left out has the weight 0."""

    variables: tuple[Array, ...]
    y: Array
    weights: Array
    range: Array  # of the readings
    given: dict[str, Array]  # the initial and the fixed values


def variables_in(inputs: Inputs) -> tuple[Array, ...]:
    """Return the model's variables. One of its other values stands in for a NaN."""
    variables = (x for (role, _), x in sorted(inputs.items()) if role == "x")
    return tuple(jnp.where(jnp.isnan(x), jnp.nanmax(x), x) for x in variables)


def given_in(inputs: Inputs, *roles: str) -> dict[str, Array]:
    """Return the values of parameters by name. A later role overrides an earlier one."""
    return {name: x for role in roles for (own, name), x in inputs.items() if own == role}


def rows_used(inputs: Inputs) -> Array:
    """Tell which readings are used: those with no NaN in x, y or sigma."""
    columns = (x for (role, _), x in inputs.items() if role in ("x", "y", "sigma"))
    return ~functools.reduce(jnp.logical_or, map(jnp.isnan, columns))


def curve_of(inputs: Inputs) -> Curve:
    """Weigh the readings of one curve."""
    used, y = rows_used(inputs), inputs["y", ""]
    extent = jnp.max(y, where=used, initial=-jnp.inf) - jnp.min(y, where=used, initial=jnp.inf)
    y = jnp.where(used, y, 0)
    extent = jnp.where(extent > 0, extent, abs(y).max())
    sigma = inputs.get(("sigma", ""), inputs.get(("sigma", RELATIVE), extent))
    weights = jnp.where(used, 1 / jnp.where(sigma > 0, sigma, jnp.nan), 0)
    return Curve(variables_in(inputs), y, weights, extent, given_in(inputs, "initial", "fixed"))


def is_resolved(curve: Curve) -> Array:
    """Tell whether the floats are fine enough for the range of each variable."""
    return jnp.array([~loses_its_range(jnp, x, x.dtype) for x in curve.variables]).all()


def loses_its_range(xp: Any, x: Any, dtype: Any, share: float = 1e-2) -> Any:
    """Tell whether rounding to this type moves x by a notable `share` of its range."""
    extent = xp.nanmax(x) - xp.nanmin(x)
    return (extent > 0) & (jnp.finfo(dtype).eps * xp.nanmax(abs(x)) > share * extent)


_MOST_STEPS = 100
_CLOSE = 1e-2  # to the minimum, in standard errors
_TRUSTED_STEP = 0.1  # a last step that is shorter than this is taken without an evaluation
_ROUNDING = 20  # of a curve, in units of the last place


class Point(NamedTuple):
    """The free parameters, and the cost with its derivatives in the coordinates there."""

    values: Array
    units: Array
    cost: Array
    gradient: Array
    information: Array
    misfit: Array
    is_smooth: Array  # of the residuals


class Search(NamedTuple):
    """The best point so far, and what to try next."""

    state: iteration.Iteration
    trial: Array
    promised: Array  # the gain in cost that the trial should bring


class Outcome(NamedTuple):
    """The end of one curve's fit."""

    values: Array
    stderr: Array
    converged: Array
    misfit: Array


class End(NamedTuple):
    """An outcome, and what decides whether to search again."""

    outcome: Outcome
    cost: Array
    notable: Array  # the gain in cost that makes another optimum the better one
    doubtful: Array  # it has the signs of a wrong optimum


def search_from(start: Array) -> Search:
    """Return a search that has evaluated nothing."""
    zero, zeros = jnp.zeros((), start.dtype), jnp.zeros_like(start)
    nowhere = Point(
        zeros + jnp.nan, zeros, zero + jnp.inf, zeros, jnp.diag(zeros), zero + jnp.nan, zero > 0
    )
    return Search(iteration.started(jnp, nowhere), start, zero)


def _evaluated(model: Model, free: Sequence[Parameter], curve: Curve, values: Array) -> Point:
    """A slope that is not finite counts as 0, which it is for a power of 0."""
    names, used = [x.name for x in free], curve.weights != 0
    p = curve.given | dict(zip(names, values, strict=True))
    fitted, slopes = curve_and_slopes(model, curve.variables, p, names)
    misses = jnp.where(used, fitted - curve.y, 0)
    slopes = jnp.where(used & jnp.isfinite(slopes), slopes, 0)
    units = jnp.array(
        [unit_of(jnp, *x, curve.range) for x in zip(free, values, slopes, strict=True)]
    )
    chain = Axes(jnp, free, values, units).slopes(jnp.zeros_like(values))
    residuals, jacobian = misses * curve.weights, slopes * chain[:, None] * curve.weights
    cost, information = jnp.sum(residuals**2) / 2, jnp.sum(jacobian[:, None] * jacobian, axis=-1)
    return Point(
        values,
        units,
        jnp.where(jnp.isfinite(cost) & jnp.isfinite(information).all(), cost, jnp.inf),
        jnp.sum(jacobian * residuals, axis=-1),
        information,
        jnp.sqrt(jnp.mean((misses / curve.range) ** 2, where=used)),
        have_a_pattern(jnp, residuals, used.sum()),
    )


def _rounding(curve: Curve) -> Array:
    """Return the norm of the rounding errors in the weighted residuals.

    The part of a curve that varies has a few of them. An offset is added last, and has one.
    """
    mean = jnp.mean(curve.y, where=curve.weights != 0)
    varying = _ROUNDING * jnp.linalg.norm((curve.y - mean) * curve.weights)
    return jnp.finfo(mean.dtype).eps * (varying + abs(mean) * curve.weights.max())


def _tolerance(point: Point, curve: Curve) -> iteration.Tolerance:
    squares, rounding, count = 2 * point.cost, _rounding(curve), jnp.sum(curve.weights != 0)
    hidden = rounding * (jnp.sqrt(squares) + count * rounding)
    return iteration.Tolerance(_MOST_STEPS, _CLOSE, squares / count, hidden)


def _errors(point: Point, curve: Curve, has_sigma: bool) -> Array:
    """Return the standard errors of the coordinates: inf where the inverse's ridge limits them."""
    covariance, own = inverse(jnp, point.information), jnp.diag(point.information)
    count, rounding, variances = jnp.sum(curve.weights != 0), _rounding(curve), jnp.diag(covariance)
    lost_to_ridge = ridge(own) * jnp.sum(covariance * own * covariance, axis=-1)
    determined = (own > count * rounding**2) & (lost_to_ridge < 0.2 * variances)
    noise = 1 if has_sigma else jnp.maximum(2 * point.cost, rounding**2) / (count - own.size)
    errors = jnp.where(determined, jnp.sqrt(variances * noise), jnp.inf)
    return jnp.where(jnp.isfinite(point.cost), errors, jnp.nan)


def _end(
    best: Point,
    axes: Axes,
    step: iteration.Step,
    tolerance: iteration.Tolerance,
    curve: Curve,
    has_sigma: bool,
) -> End:
    """Doubt a fit that leaves a parameter open, or whose residuals are smooth."""
    errors = _errors(best, curve, has_sigma)
    converged = step.has_converged & jnp.isfinite(step.theta).all() & is_resolved(curve)
    is_trusted = converged & (abs(step.theta) < _TRUSTED_STEP).all()
    values = jnp.where(is_trusted, axes.values(step.theta), best.values)
    stderr = jnp.where(
        jnp.isinf(errors), jnp.inf, errors * abs(axes.slopes(jnp.zeros_like(errors)))
    )
    is_exact = tolerance.precision < (_ROUNDING * _rounding(curve)) ** 2
    doubtful = ~converged | (best.is_smooth & ~is_exact) | ~(errors < 1).all()
    notable = CLEARLY_BETTER * tolerance.precision + tolerance.negligible(jnp)
    return End(Outcome(values, stderr, converged, best.misfit), best.cost, notable, doubtful)


def step(
    model: Model, free: Sequence[Parameter], has_sigma: bool, curve: Curve, search: Search
) -> tuple[Search, End, Array]:
    """Evaluate the trial. Return the search after that, its end so far, and whether it is over."""
    tried = _evaluated(model, free, curve, search.trial)
    state = iteration.updated(jnp, search.state, tried, search.promised)
    best, origin = state.best, jnp.zeros_like(search.trial)
    axes, tolerance = Axes(jnp, free, best.values, best.units), _tolerance(best, curve)
    ahead = iteration.next_step(jnp, state, origin, False, tolerance, axes.lower, axes.upper)
    search = Search(state, axes.values(ahead.theta), ahead.promised)
    return search, _end(best, axes, ahead, tolerance, curve, has_sigma), ahead.has_ended
