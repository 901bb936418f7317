"""From optima to a result: the uncertainties, and what to warn of."""

import itertools
import math

import numpy as np
from scipy import special

from wrightjax.fit._problem import MISFIT, Problem, partial_inverse
from wrightjax.fit._result import FitResult, p_text
from wrightjax.fit.solver._optimise import Optimum

_Z_95 = 1.96
_INSEPARABLE = 0.995  # the correlation at which two parameters act as one


def _vagueness(optimum: Optimum, spread: np.ndarray, unknown: np.ndarray) -> list[str]:
    """Warn of parameters that the data leave open, given the covariance of the coordinates."""
    names, warnings = optimum.coordinates.problem.names, []
    if unknown.any():
        listed = " and ".join(np.array(names)[unknown])
        verb = "cannot be told from one another" if unknown.sum() > 1 else "is not determined"
        warnings.append(f"{listed} {verb} by these data. Fix a parameter, or measure more widely.")
    known = np.flatnonzero(optimum.coordinates.free & ~unknown & (np.diag(spread) > 0))
    for i, j in itertools.combinations(known, 2):
        correlation = spread[i, j] / math.sqrt(spread[i, i]) / math.sqrt(spread[j, j])
        if abs(correlation) > _INSEPARABLE:
            warnings.append(
                f"{names[i]} and {names[j]} can hardly be told from one another "
                f"(correlation {correlation:.4f})."
            )
    for i in known:
        if spread[i, i] > 1 and (i == 0 or not optimum.on_bound[i]):
            warnings.append(
                f"{names[i]} is poorly determined, so its standard error is only a rough guide."
            )
    return warnings


def _covariance(optimum: Optimum, spread: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Turn the covariance of the coordinates into that of the parameters."""
    chain, power = optimum.coordinates.jacobian(optimum.theta), optimum.coordinates.power
    covariance = chain @ spread @ chain.T
    # A root has no finite slope at 0, so take it a little way into the interval.
    inside = abs(optimum.values**power) + np.sqrt(abs(np.diag(covariance))) / 2
    slopes = np.maximum(inside, 1e-300) ** (1 / power - 1) / power
    covariance = covariance * slopes * slopes[:, None]
    open_ended = (chain[:, unknown] != 0).any(axis=1)
    covariance[open_ended, open_ended] = math.inf
    return covariance


def _rival(optima: list[Optimum], alpha_error: float, inflation: float) -> Optimum | None:
    """Return the optimum with the most different alpha that the data do not rule out."""

    def distance(other: Optimum) -> float:
        return abs(other.values[0] - optima[0].values[0])

    close = [x for x in optima if x.deviance - optima[0].deviance < _Z_95**2 * inflation]
    return max(
        (x for x in close if distance(x) > max(alpha_error, 1e-3)), key=distance, default=None
    )


def assess(problem: Problem, optima: list[Optimum]) -> tuple[FitResult, float, float]:
    """Return the first of the optima as a result.

    Also return the factor by which dependence among the data inflates the variance of alpha, and
    with it the deviance, and the degrees of freedom of that factor.
    """
    optimum = optima[0]
    free, values = optimum.coordinates.free, optimum.values
    scrutiny = problem.scrutinise(values, free & ~optimum.on_bound)
    inverse, unknown = partial_inverse(optimum.evaluation.information)
    spread, inflation = inverse * problem.variance(optimum.evaluation.cost, int(free.sum())), 1.0
    if scrutiny.scatter is not None:
        chain = optimum.coordinates.jacobian(optimum.theta) @ inverse
        sandwich = chain.T @ np.where(np.outer(free, free), scrutiny.scatter, 0) @ chain
        known = np.flatnonzero(free & ~unknown & (np.diag(spread) > 0))
        inflation = (
            max(sandwich[known[0], known[0]] / spread[known[0], known[0]], 1) if known.size else 1
        )
        # Widened so that the usual 1.96 standard errors are Student's 95% interval.
        spread = sandwich * (special.stdtrit(scrutiny.degrees, 0.975) / _Z_95) ** 2
    covariance = _covariance(optimum, spread, unknown & free)

    warnings = (
        []
        if optimum.converged
        else ["The fit did not converge. Try initial values, or fix a parameter."]
    )
    if scrutiny.goodness < MISFIT:
        warnings.append(
            f"The model does not describe the data (goodness of fit: {p_text(scrutiny.goodness)}), "
            "so the estimates and their errors may mislead."
        )
    warnings += [*scrutiny.warnings, *_vagueness(optimum, spread, unknown & free)]
    if rival := _rival(optima, math.sqrt(abs(covariance[0, 0])), inflation):
        covariance += np.outer(rival.values - values, rival.values - values) / _Z_95**2
        listed = ", ".join(f"{name} = {x:.3g}" for name, x in problem.named(rival.values).items())
        warnings.append(
            f"alpha is not determined: {listed} fits about as well. The errors are widened to "
            "reach it. Fix a parameter, or measure over a wider range of times."
        )
    for n in np.flatnonzero(optimum.on_bound):
        warnings.append(
            f"{problem.names[n]} sits on its bound {values[n]:g}, so its error bar is one-sided."
        )
    if free[0] and np.ptp(problem.t) == 0:
        warnings.append("All data are from one time, so alpha rests on the shape alone.")
    result = FitResult(
        params=problem.named(values),
        stderr=problem.named(np.sqrt(abs(np.diag(covariance)))),
        covariance=covariance,
        converged=optimum.converged,
        warnings=tuple(warnings),
        fixed=tuple(name for name, varied in zip(problem.names, free, strict=True) if not varied),
        goodness=float(scrutiny.goodness),
        _problem=problem,
    )
    return result, float(inflation), scrutiny.degrees
