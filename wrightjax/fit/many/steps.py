"""The Levenberg-Marquardt iteration for one curve, as a step without branches.

It takes the step of `solver.optimise`, in coordinates that are chosen anew at each point: a
positive parameter moves by factors, and any other in units of a large change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax.fit._model import Model
from wrightjax.fit._parameters import Parameter
from wrightjax.fit.many.curves import Curve, is_resolved
from wrightjax.fit.solver.optimise import FIRST_DAMPING, STALLED, damped_step, next_damping
from wrightjax.fit.solver.small_matrices import inverse, ridge

_MOST_STEPS = 100
_CLOSE = 1e-2  # to the minimum, in standard errors. One more step is then taken on trust.
_ROUNDING = 20  # of a curve, in units of the last place
_NOTABLE = 0.1  # of the variance of a reading
_SMOOTH = 2.0  # standard errors of the correlation: one right fit in a hundred is searched again


class Point(NamedTuple):
    """The free parameters, and the cost with its derivatives in the coordinates there."""

    values: Array
    units: Array
    cost: Array
    gradient: Array
    information: Array
    misfit: Array
    correlation: Array  # of neighbouring residuals


class Search(NamedTuple):
    """The best point so far, and what to try next."""

    best: Point
    trial: Array
    promised: Array  # the gain in cost that the trial should bring
    damping: Array
    steps: Array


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
        zeros + jnp.nan, zeros, zero + jnp.inf, zeros, jnp.diag(zeros), zero + jnp.nan, zero
    )
    return Search(nowhere, start, zero, zero + FIRST_DAMPING, jnp.zeros((), int))


def _unit(parameter: Parameter, value: Array, slope: Array, curve: Curve) -> Array:
    if parameter.by_factors:
        return value
    if parameter.unit:
        return jnp.full_like(value, parameter.unit)
    change = curve.range / abs(slope).max()
    return jnp.where(jnp.isfinite(change), jnp.clip(abs(value), change, 1e3 * change), 1)


def _evaluated(model: Model, free: Sequence[Parameter], curve: Curve, values: Array) -> Point:
    """A slope that is not finite counts as 0, which it is for a power of 0."""
    names, used = [x.name for x in free], curve.weights != 0
    p = curve.given | dict(zip(names, values, strict=True))
    fitted, slopes = model._with_slopes(curve.variables, p, names)
    misses = jnp.where(used, fitted - curve.y, 0)
    slopes = jnp.where(used & jnp.isfinite(slopes), slopes, 0)
    units = jnp.array([_unit(*x, curve) for x in zip(free, values, slopes, strict=True)])
    residuals, jacobian = misses * curve.weights, slopes * units[:, None] * curve.weights
    return Point(
        values,
        units,
        jnp.sum(residuals**2) / 2,
        jnp.sum(jacobian * residuals, axis=-1),
        jnp.sum(jacobian[:, None] * jacobian, axis=-1),
        jnp.sqrt(jnp.mean((misses / curve.range) ** 2, where=used)),
        jnp.sum(residuals[1:] * residuals[:-1]) / jnp.sum(residuals**2),
    )


def _holding(point: Point, held: Array) -> tuple[Array, Array]:
    """Return the gradient and the information, with some coordinates held."""
    return jnp.where(held, 0, point.gradient), jnp.where(held | held[:, None], 0, point.information)


def _newton(point: Point, held: Array) -> tuple[Array, Array]:
    """Return minus the step to the minimum, and twice the gain that it promises."""
    gradient, information = _holding(point, held)
    step = jnp.sum(inverse(information) * gradient, axis=-1)
    return step, jnp.sum(step * gradient)


def _rounding(curve: Curve) -> Array:
    """Return the norm of the rounding errors in the weighted residuals.

    The part of a curve that varies has a few of them. An offset is added last, and has one.
    """
    mean = jnp.mean(curve.y, where=curve.weights != 0)
    varying = _ROUNDING * jnp.linalg.norm((curve.y - mean) * curve.weights)
    return jnp.finfo(mean.dtype).eps * (varying + abs(mean) * curve.weights.max())


def _negligible_gain(point: Point, curve: Curve) -> Array:
    """Return twice the gain that is too small to matter, or to be seen through rounding."""
    squares, rounding, count = 2 * point.cost, _rounding(curve), jnp.sum(curve.weights != 0)
    return jnp.maximum(
        _CLOSE**2 * squares / count, rounding * (jnp.sqrt(squares) + count * rounding)
    )


def _next_trial(
    free: Sequence[Parameter], point: Point, damping: Array, negligible: Array
) -> tuple[Array, Array, Array]:
    """Return the next values, the gain that they promise, and whether the minimum is close."""
    lowest, highest = jnp.array([(x.lowest, x.highest) for x in free], point.values.dtype).T
    by_factors = jnp.array([x.by_factors for x in free])
    outward = (point.values <= lowest).astype(damping.dtype) - (point.values >= highest)
    held = outward * point.gradient > 0
    newton, gain = _newton(point, held)
    # A step that would leave the bounds goes along them, if there is something to gain there.
    blocked = held | (outward * newton > 0)
    held = jnp.where(_newton(point, blocked)[1] > negligible, blocked, held)
    gradient, information = _holding(point, held)
    lower = jnp.where(by_factors, -jnp.inf, (lowest - point.values) / point.units)
    upper = jnp.where(by_factors, jnp.inf, (highest - point.values) / point.units)
    regular = information + jnp.diag(jnp.diag(information) == 0)
    move = damped_step(0 * gradient, gradient, regular, damping, lower, upper)
    moved = jnp.where(by_factors, point.values * jnp.exp(move), point.values + point.units * move)
    moved = jnp.select([move <= lower, move >= upper], [lowest, highest], moved)
    promised = -jnp.sum(move * (gradient + jnp.sum(information * move, axis=-1) / 2))
    return jnp.clip(moved, lowest, highest), promised, gain <= negligible


def _errors(point: Point, curve: Curve, has_sigma: bool) -> Array:
    variances, own = jnp.diag(inverse(point.information)), jnp.diag(point.information)
    count, rounding = jnp.sum(curve.weights != 0), _rounding(curve)
    determined = (own > count * rounding**2) & (variances * own * ridge(own) < 0.1)
    noise = 1 if has_sigma else jnp.maximum(2 * point.cost, rounding**2) / (count - own.size)
    errors = jnp.where(determined, point.units * jnp.sqrt(variances * noise), jnp.inf)
    return jnp.where(jnp.isfinite(point.cost), errors, jnp.nan)


def _end(best: Point, values: Array, converged: Array, curve: Curve, has_sigma: bool) -> End:
    """Doubt a fit that leaves a parameter open, or whose residuals are smooth."""
    errors, count = _errors(best, curve, has_sigma), jnp.sum(curve.weights != 0)
    notable = _NOTABLE * 2 * best.cost / count + _negligible_gain(best, curve)
    is_exact = 2 * best.cost < count * (_ROUNDING * _rounding(curve)) ** 2
    is_smooth = (best.correlation * jnp.sqrt(count) > _SMOOTH) & ~is_exact
    doubtful = ~converged | is_smooth | ~(errors < abs(best.units)).all()
    return End(Outcome(values, errors, converged, best.misfit), best.cost, notable, doubtful)


def step(
    model: Model, free: Sequence[Parameter], has_sigma: bool, curve: Curve, search: Search
) -> tuple[Search, End, Array]:
    """Evaluate the trial. Return the search after that, its end so far, and whether it is over."""
    tried = _evaluated(model, free, curve, search.trial)
    usable = jnp.isfinite(tried.cost) & jnp.isfinite(tried.information).all()
    gain = jnp.where(usable, search.best.cost - tried.cost, -jnp.inf)
    best = jax.tree.map(lambda new, old: jnp.where(gain > 0, new, old), tried, search.best)
    damping = next_damping(jnp, search.damping, gain, search.promised)
    damping = jnp.where(search.steps == 0, search.damping, damping)
    # A step that gains nothing so near the minimum has met the model's own rounding.
    negligible = _negligible_gain(best, curve) * jnp.where(gain > 0, 1, 30)
    trial, promised, close = _next_trial(free, best, damping, negligible)
    converged = close & jnp.isfinite(best.cost) & jnp.isfinite(trial).all()
    lost = (damping > STALLED) | (search.steps >= _MOST_STEPS) | jnp.isinf(best.cost)
    short = jnp.all(abs(trial - best.values) < 0.1 * abs(best.units))
    values = jnp.where(converged & short, trial, best.values)
    end = _end(best, values, converged & is_resolved(curve), curve, has_sigma)
    return Search(best, trial, promised, damping, search.steps + 1), end, converged | lost
