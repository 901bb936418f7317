"""From optima to a result: the uncertainties, and what to warn of."""

import itertools
import math

import numpy as np

from wrightjax.diffusion._subordination import MAX_PECLET
from wrightjax.fit._optimise import Optimum
from wrightjax.fit._problems import LOWEST_ALPHA, Curve, Problem
from wrightjax.fit._result import FitResult

_SINGULAR = 1e-11  # an eigenvalue of the information, against the largest, that is only rounding
_STREAKY = 3.3  # independent noise exceeds this in one fit of 2000
_CHI_SQUARE_95 = 1.96**2
_INSEPARABLE = 0.995  # the correlation at which two parameters act as one


def _uncertainty(problem: Problem, optimum: Optimum) -> tuple[np.ndarray, list[str]]:
    """Return the covariance of the parameters, and warnings about those the data leave open."""
    free, names = optimum.coordinates.free, problem.names
    information = optimum.evaluation.information
    scales = np.sqrt(np.maximum(np.diag(information), 1e-200))
    levels, axes = np.linalg.eigh(information / np.outer(scales, scales))
    known = levels > _SINGULAR * levels.max()
    inverse = (axes[:, known] / levels[known]) @ axes[:, known].T / np.outer(scales, scales)
    unknown = free & (np.sum(axes[:, ~known] ** 2, axis=1) > 1e-6)
    variance = problem.variance(optimum.evaluation.cost, int(free.sum()))
    chain = optimum.coordinates.jacobian(optimum.values)
    covariance = variance * chain @ inverse @ chain.T
    open_ended = (chain[:, unknown] != 0).any(axis=1)
    covariance[open_ended, open_ended] = math.inf

    warnings = []
    if unknown.any():
        listed = " and ".join(np.array(names)[unknown])
        verb = "cannot be told from one another" if unknown.sum() > 1 else "is not determined"
        warnings.append(f"{listed} {verb} by these data. Fix a parameter, or measure more widely.")
    for i, j in itertools.combinations(np.flatnonzero(free & ~unknown), 2):
        correlation = inverse[i, j] / math.sqrt(inverse[i, i] * inverse[j, j])
        if abs(correlation) > _INSEPARABLE:
            warnings.append(
                f"{names[i]} and {names[j]} can hardly be told from one another "
                f"(correlation {correlation:.4f})."
            )
    for i in np.flatnonzero(free & ~unknown):
        if variance * inverse[i, i] > 1:
            warnings.append(
                f"{names[i]} is poorly determined, so its standard error is only a rough guide."
            )
    return covariance, warnings


def _rival(problem: Problem, optima: list[Optimum], alpha_error: float) -> Optimum | None:
    """Return an optimum with a distinctly different alpha that the data do not rule out."""
    best = optima[0]
    for other in optima[1:]:
        gap = problem.deviance(other.evaluation.cost) - problem.deviance(best.evaluation.cost)
        if gap < _CHI_SQUARE_95 and abs(other.values[0] - best.values[0]) > max(alpha_error, 1e-3):
            return other
    return None


def assess(problem: Problem, optima: list[Optimum]) -> FitResult:
    """Return the first of the optima as a result."""
    optimum = optima[0]
    free, alpha, cost = optimum.coordinates.free, optimum.values[0], optimum.evaluation.cost
    covariance, warnings = _uncertainty(problem, optimum)
    if rival := _rival(problem, optima, math.sqrt(abs(covariance[0, 0]))):
        apart = rival.values - optimum.values
        covariance += np.outer(apart, apart) / _CHI_SQUARE_95
        pairs = zip(problem.names, rival.values, strict=True)
        warnings.append(
            f"{', '.join(f'{name} = {x:.3g}' for name, x in pairs)} fits about as well. The errors "
            "are widened to reach it. Fix a parameter, or measure over a wider range of times."
        )
    if not optimum.converged:
        warnings.insert(0, "The fit did not converge. Try initial values, or fix a parameter.")
    if free[0] and alpha in (LOWEST_ALPHA, problem.highest_alpha):
        warnings.append(f"alpha sits on its bound {alpha:g}, so its error bar is one-sided.")
    if free[0] and np.ptp(problem.t) == 0:
        warnings.append("All data are from one time, so alpha rests on the shape alone.")
    if problem.model == "breakthrough":
        peclet = optimum.values[1] * problem.x.max() / optimum.values[2]
        if peclet > 0.95 * MAX_PECLET:
            warnings.append(
                f"v x / D has reached {MAX_PECLET:g}, the bound for alpha < 1. D may be smaller."
            )
        if free[1] and peclet < 1e-4:
            warnings.append("v sits on its bound 0: the data show no advection.")
    degrees = problem.t.size - free.sum()
    weighted = isinstance(problem, Curve) and problem.sigma is not None
    if weighted and 2 * cost > degrees + 5 * math.sqrt(2 * degrees):
        warnings.append(
            f"chi-square is {2 * cost / degrees:.3g} per degree of freedom: the model misfits or "
            "sigma is too small, and so are the standard errors."
        )
    if isinstance(problem, Curve) and problem.streakiness(optimum.values) > _STREAKY:
        warnings.append(
            "The residuals run in streaks: the model misfits or the noise is correlated, "
            "so the standard errors are too small."
        )
    return FitResult(
        params=dict(zip(problem.names, optimum.values.tolist(), strict=True)),
        stderr=dict(zip(problem.names, np.sqrt(abs(np.diag(covariance))).tolist(), strict=True)),
        covariance=covariance,
        converged=optimum.converged,
        warnings=tuple(warnings),
        fixed=tuple(name for name, varied in zip(problem.names, free, strict=True) if not varied),
        _problem=problem,
    )
