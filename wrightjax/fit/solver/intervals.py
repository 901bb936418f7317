"""Confidence intervals from the profile likelihood, and confidence bands round a curve.

Both make the allowance that the standard errors make for dependent data. That is read from the
errors themselves, as their ratio to those which independent data would give.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from wrightjax.fit.solver.blocks import Covariance, Jacobian
from wrightjax.fit.solver.coordinates import Coordinates
from wrightjax.fit.solver.optimise import minimise
from wrightjax.fit.solver.problem import Problem

_DOUBLINGS = 8  # of the distance, after which an interval is taken to reach the end of the range
# So it is if the excess is level this far out, in e-folds. Beyond, only rounding would raise it.
_FAR, _LEVEL = 12.0, 0.01


class Errors(NamedTuple):
    """The covariance of the parameters."""

    scaled: Covariance  # of the parameters over their `scales`, so that it stays in the floats
    scales: np.ndarray
    unbounded: np.ndarray  # whose variance is infinite

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Errors":
        """Take a dense matrix."""
        finite = Covariance.of(np.nan_to_num(matrix, posinf=0, neginf=0))
        return cls(finite, np.ones(len(matrix)), ~np.isfinite(np.diag(matrix)))

    @np.errstate(over="ignore")
    def stderr(self) -> np.ndarray:
        """Return the standard errors."""
        errors = np.sqrt(abs(self.scaled.diagonal())) * self.scales
        return np.where(self.unbounded, math.inf, errors)

    @np.errstate(over="ignore")
    def dense(self) -> np.ndarray:
        """Return the whole matrix."""
        matrix = self.scaled.dense() * self.scales * self.scales[:, None]
        matrix[self.unbounded, self.unbounded] = math.inf
        return matrix


class Estimates(NamedTuple):
    """A fit's result, in the order of the problem's parameters."""

    problem: Problem
    values: np.ndarray
    free: np.ndarray
    stderr: np.ndarray
    errors: Errors


class _Plain(NamedTuple):
    """What independent data would give."""

    cost: float
    variance: float  # that turns a change of cost into one of chi-square
    covariance: Covariance  # of the parameters over their scales, as far as they are determined
    inflation: np.ndarray  # of the variance of each, in the fit's own errors


def _plain(fit: Estimates) -> _Plain:
    coordinates, theta = Coordinates(fit.problem, fit.values, fit.free), np.zeros_like(fit.values)
    cost, _, information = coordinates.evaluate(theta)
    variance = fit.problem.variance(cost, int(fit.free.sum()))
    covariance = coordinates.chain(theta).of_covariance(information.partial_inverse()[0])
    covariance = covariance.times(variance)
    with np.errstate(all="ignore"):
        slopes = coordinates.power * np.maximum(abs(fit.values), fit.stderr) ** (
            coordinates.power - 1
        )
        errors = fit.stderr * slopes / fit.problem.scales(fit.values)
        inflation = errors**2 / covariance.diagonal()
    return _Plain(cost, variance, covariance, np.where(np.isfinite(inflation), inflation, 1))


def _quantile(fit: Estimates, plain: _Plain, level: float) -> float:
    """Return the standard errors to each side. Errors for dependent data are widened already."""
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}, but must lie between 0 and 1, such as 0.95.")
    if plain.variance == 1 or not np.allclose(plain.inflation[fit.free], 1, atol=1e-3):
        return float(special.ndtri((1 + level) / 2))
    return float(special.stdtrit(fit.problem.size - fit.free.sum(), (1 + level) / 2))


def _profile(fit: Estimates, place: int) -> Callable[[float], float]:
    """Return the least cost as a function of one parameter.

    Each fit starts from the nearest earlier one, and from the line through the nearest two, which
    follows a narrow valley.
    """
    others, solved = fit.free & (np.arange(fit.free.size) != place), {fit.values[place]: fit.values}

    def starts(value: float) -> Iterator[np.ndarray]:
        first, *rest = sorted(solved, key=lambda x: abs(x - value))
        yield np.where(np.arange(others.size) == place, value, solved[first])
        for second in rest[:1]:
            guess = solved[first] + (solved[second] - solved[first]) * (
                (value - first) / (second - first)
            )
            guess[place] = value
            if all(x.allows(y) for x, y in zip(fit.problem.parameters, guess, strict=True)):
                yield guess

    def cost(value: float) -> float:
        found = (minimise(fit.problem, x, others, lambda _: None) for x in starts(value))
        best = min(found, key=lambda x: np.nan_to_num(x.evaluation.cost, nan=math.inf))
        if math.isfinite(best.evaluation.cost):
            solved[value] = best.values
        return best.evaluation.cost

    return cost


def _end(fit: Estimates, place: int, excess: Callable[[float], float], reach: float) -> float:
    """Return where `excess` passes 0, on the side of `reach`, which is the likely distance."""
    x, value = fit.problem.parameters[place], float(fit.values[place])
    by_factors = x.by_factors and value > 0 and not x.allows(0)
    factor = math.copysign(min(abs(reach) / value, 1), reach) if by_factors else 0
    bound, inside, before = x.highest if reach > 0 else x.lowest, 0.0, -1.0

    def at(step: float) -> float:
        moved = value * math.exp(step * factor) if by_factors else value + step * reach
        return float(np.clip(moved, x.lowest, x.highest))

    for step in 2.0 ** np.arange(_DOUBLINGS):
        if (now := excess(at(step))) > 0:
            return at(
                optimize.brentq(lambda s: excess(at(s)) if s else -1, inside, step, xtol=1e-4)
            )
        if at(step) == bound or (abs(step * factor) > _FAR and abs(now - before) < _LEVEL):
            break
        inside, before = step, now
    return bound


def interval(fit: Estimates, place: int, level: float) -> tuple[float, float]:
    """Return the values of one parameter at which the profile likelihood has fallen so far."""
    plain, value, error = _plain(fit), float(fit.values[place]), float(fit.stderr[place])
    quantile, cost = _quantile(fit, plain, level), _profile(fit, place)
    if not (fit.free[place] and error > 0):
        return value, value
    rise = quantile**2 / 2 * plain.variance * plain.inflation[place]

    def excess(trial: float) -> float:
        """The root of the rise is nearly linear in the parameter, and so is quick to solve."""
        return math.sqrt(np.clip((cost(trial) - plain.cost) / rise, 0, 1e6)) - 1

    reach = quantile * error if math.isfinite(error) else abs(value) or 1.0
    return _end(fit, place, excess, -reach), _end(fit, place, excess, reach)


def half_widths(fit: Estimates, slopes: Jacobian, level: float) -> np.ndarray:
    """Return the half-width of the band at each point."""
    plain, scales, covariance = _plain(fit), fit.problem.scales(fit.values), fit.errors.scaled
    if fit.errors.unbounded.any() or (scales != fit.errors.scales).any():
        covariance = plain.covariance.times(plain.inflation.max())
    variances = slopes.scaled(fit.free * scales).variances(covariance.within_groups())
    return _quantile(fit, plain, level) * np.sqrt(np.maximum(variances, 0))
