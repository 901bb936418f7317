"""From optima to a result: the uncertainties, and what to warn of."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from wrightjax.fit._words import limit_in_words, listed, only_if, p_text
from wrightjax.fit.result.findings import About
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.blocks import Arrow, Covariance
from wrightjax.fit.solver.intervals import Errors
from wrightjax.fit.solver.optimise import Optimum
from wrightjax.fit.solver.problem import Diagnostics, Problem

_Z_95 = 1.96
_FEWEST_EFFECTIVE = 12  # independent points that any curve is worth, however it misfits
_MEANINGLESS = 3.0  # the error of a coordinate at which an estimate says nothing
_INSEPARABLE = 0.995  # the correlation at which two parameters act as one


class Fit(NamedTuple):
    """One model's result, with what a comparison needs to know of it."""

    result: FitResult
    optimum: Optimum
    diagnostics: Diagnostics
    inflation: float  # of the variance of the first free parameter, by dependence among the data
    vague: bool  # whether some estimate says nothing

    @property
    def problem(self) -> Problem:
        """The data and the model."""
        return self.optimum.coordinates.problem

    @property
    def limit(self) -> str | None:
        """The simpler model that this one has become."""
        return self.result._about.limit

    @property
    def free(self) -> int:
        """The number of free parameters."""
        return int(self.optimum.coordinates.free.sum())

    def called(self, name: str) -> "Fit":
        """Return the fit under another name than its problem's."""
        about = self.result._about._replace(name=name)
        return self._replace(result=dataclasses.replace(self.result, _about=about))

    def gain_over(self, other: "Fit") -> float:
        """Return by how much this deviance is lower, scaled as if the data were independent."""
        return (other.optimum.deviance - self.optimum.deviance) / self.inflation


def _vagueness(optimum: Optimum, spread: Covariance, unknown: np.ndarray) -> list[str]:
    """Warn of parameters that the data leave open, given the covariance of the coordinates."""
    problem, warnings = optimum.coordinates.problem, []
    names, wanted = np.array(problem.names), ~np.array([x.nuisance for x in problem.parameters])
    if (unknown & wanted).any():
        verb = "cannot be told from one another" if unknown.sum() > 1 else "is not determined"
        warnings.append(
            f"{listed(names[unknown])} {verb} by these data. Fix a parameter, or measure "
            "more widely."
        )
    variances = spread.diagonal()
    known = wanted & optimum.coordinates.free & ~unknown & (variances > 0)
    errors = np.sqrt(np.where(known, variances, np.inf))
    pairs = spread.within_groups().scaled(1 / errors).each(lambda x: 1.0 * (abs(x) > _INSEPARABLE))
    tied = pairs @ np.ones_like(errors) > 1
    if tied.any():
        warnings.append(f"{listed(names[tied])} can hardly be told from one another.")
    is_order = np.arange(names.size) == problem.order
    if (poor := known & (errors > 1) & (is_order | ~optimum.on_bound)).any():
        verb = "are" if poor.sum() > 1 else "is"
        warnings.append(f"{listed(names[poor])} {verb} poorly determined: the errors are rough.")
    if (edge := wanted & optimum.on_bound).any():
        places = [
            f"{name} sits on its bound {x:.3g}"
            for name, x in zip(names[edge], optimum.values[edge], strict=True)
        ]
        warnings.append(f"{listed(places)}, so the error is one-sided.")
    return warnings


def _errors(optimum: Optimum, spread: Covariance, unknown: np.ndarray) -> Errors:
    """Turn the covariance of the coordinates into that of the parameters."""
    chain, power = optimum.coordinates.chain(optimum.theta), optimum.coordinates.power
    covariance = chain.of_covariance(spread)
    # A root has no finite slope at 0, so take it a little way into the interval.
    inside = abs(optimum.values**power) + np.sqrt(abs(covariance.diagonal())) / 2
    slopes = np.maximum(inside, 1e-300) ** (1 / power - 1) / power
    scales = optimum.coordinates.problem.scales(optimum.values)
    return Errors(covariance.scaled(slopes), scales, chain.moved_by(unknown))


def _second_optimum(optima: list[Optimum], stderr: np.ndarray, inflation: float) -> Optimum | None:
    """Return the optimum with the most different order that the data do not rule out."""
    if (order := optima[0].coordinates.problem.order) is None:
        return None

    def distance(other: Optimum) -> float:
        return abs(other.values[order] - optima[0].values[order])

    close = [x for x in optima if x.deviance - optima[0].deviance < _Z_95**2 * inflation]
    distant = [x for x in close if distance(x) > max(stderr[order], 1e-3)]
    return max(distant, key=distance, default=None)


def _spread(optimum: Optimum, diagnostics: Diagnostics) -> tuple[Covariance, np.ndarray, float]:
    """Return the covariance of the coordinates, who is undetermined, and `Fit.inflation`."""
    problem, free = optimum.coordinates.problem, optimum.coordinates.free
    inverse, unknown = optimum.evaluation.information.partial_inverse()
    spread = inverse.times(problem.variance(optimum.evaluation.cost, int(free.sum())))
    if diagnostics.scatter is None:
        return spread, unknown & free, 1.0
    chain = optimum.coordinates.chain(optimum.theta)
    sandwich = inverse.sandwich(chain.of_information(Arrow.of(diagnostics.scatter)))
    known = free & ~unknown & (spread.diagonal() > 0)
    inflation = max([1.0, *(sandwich.diagonal()[known] / spread.diagonal()[known])[:1]])
    inflation = min(inflation, max(problem.size / _FEWEST_EFFECTIVE, 1))
    # Widened so that the usual 1.96 standard errors are Student's 95% interval.
    widening = (special.stdtrit(diagnostics.degrees, 0.975) / _Z_95) ** 2
    return sandwich.times(widening), unknown & free, float(inflation)


def _failures(optimum: Optimum, diagnostics: Diagnostics) -> list[str]:
    lost = "The fit did not converge. Try initial values, or fix a parameter."
    wrong = (
        f"The model does not describe the data (goodness of fit: {p_text(diagnostics.goodness)}), "
        "so the estimates and their errors may mislead."
    )
    return [*only_if(not optimum.converged, lost), *only_if(not diagnostics.is_adequate, wrong)]


def assess(optima: list[Optimum]) -> Fit:
    """Return the first of the optima as a fit."""
    optimum = optima[0]
    problem, free, values = optimum.coordinates.problem, optimum.coordinates.free, optimum.values
    diagnostics = problem.diagnose(values, free & ~optimum.on_bound)
    spread, unknown, inflation = _spread(optimum, diagnostics)
    errors = _errors(optimum, spread, unknown)
    warnings = [*_failures(optimum, diagnostics), *diagnostics.warnings]
    order, limit = problem.order, problem.limit(values)
    if limit and (order is None or free[order] or problem.held):
        called = "model" if problem.name == "model" else f"{problem.name} model"
        warnings.append(f"The {called} has run into its limit, {limit_in_words(limit)}.")
    else:
        warnings += _vagueness(optimum, spread, unknown)
    if second := _second_optimum(optima, errors.stderr(), inflation):
        reach = (second.values - values) / _Z_95 / errors.scales
        errors = errors._replace(scaled=errors.scaled.with_direction(reach))
        other = ", ".join(f"{name} = {x:.3g}" for name, x in problem.named(second.values).items())
        warnings.append(
            f"{problem.names[order or 0]} is not determined: {other} fits about as well. The "
            "errors are widened to reach it. Fix a parameter, or measure over a wider range."
        )
    result = FitResult(
        params=problem.named(values),
        stderr=problem.named(errors.stderr()),
        converged=optimum.converged,
        warnings=tuple(warnings),
        fixed=tuple(name for name, varied in zip(problem.names, free, strict=True) if not varied),
        goodness=float(diagnostics.goodness),
        misfit=diagnostics.misfit,
        _errors=errors,
        _about=About.of(problem, values),
        _source=problem,
    )
    wanted = ~optimum.on_bound & [not x.nuisance for x in problem.parameters]
    vague = (wanted & (unknown | (spread.diagonal() > _MEANINGLESS**2))).any()
    return Fit(result, optimum, diagnostics, inflation, bool(vague))
