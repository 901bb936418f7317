"""From a problem to a result: the fit, the classical fit, and what to say if both fail."""

import dataclasses
import math
from collections.abc import Mapping

from scipy import special

from wrightjax.fit._inputs import parameter_values
from wrightjax.fit._problem import MISFIT, Known, Problem, Progress
from wrightjax.fit._result import FitResult
from wrightjax.fit.solver._assessment import assess
from wrightjax.fit.solver._optimise import Optimum
from wrightjax.fit.solver._search import search

# An added parameter explains a misfit if it gains this much deviance, and either the model then
# passes or this share of the cost goes.
_CLEAR_GAIN, _LARGE_SHARE = 10.0, 0.5


def _remedies(problem: Problem, best: Optimum, fixed: Known, report: Progress) -> list[str]:
    """Refit with each optional parameter, and name those that explain the misfit."""
    remedies = []
    for name, wider in problem.extensions().items():
        if wider.t.size <= len(wider.names):
            continue
        other = search(wider, fixed, {}, report)[0]
        if best.deviance - other.deviance > _CLEAR_GAIN and (
            other.evaluation.cost < (1 - _LARGE_SHARE) * best.evaluation.cost
            or assess(wider, [other])[0].goodness >= MISFIT
        ):
            remedy = (
                f"A free {name} would explain much of the misfit: with {name} = "
                f"{wider.named(other.values)[name]:.4g}, alpha is {other.values[0]:.3g}. "
                f'Try free=["{name}"], or --free {name}.'
            )
            remedies.append((other.deviance, remedy))
    return [remedy for _, remedy in sorted(remedies)]


def _p_value(gain: float, count: int, degrees: float, on_bound: bool) -> float:
    """Test `count` parameters by their gain in deviance."""
    gain = max(gain, 0)
    finite = math.isfinite(degrees)
    p = special.fdtrc(count, degrees, gain / count) if finite else special.chdtrc(count, gain)
    # Where alpha = 1 is a bound, half of all classical data sets give no gain at all.
    return float(p / 2 if on_bound else p)


def estimate(
    problem: Problem,
    initial: Mapping[str, float] | None,
    fixed: Mapping[str, float] | None,
    progress: Progress | None,
) -> FitResult:
    """Fit the problem, and compare with the classical fit."""
    initial = parameter_values("initial", initial, problem.parameters)
    fixed = parameter_values("fixed", fixed, problem.parameters)
    count = len(problem.names) - len(fixed)
    if problem.t.size <= count:
        raise ValueError(
            f"Too few points: {count} free parameters need {count + 1}, not {problem.t.size}."
        )

    def reporter(stage: str) -> Progress:
        return lambda text: progress(f"{stage} fit: {text}") if progress else None

    reporter("classical")("compiling")
    plain = problem.classical | fixed | {"alpha": 1.0}
    classical = search(problem, plain, {} if "alpha" in initial else initial, reporter("classical"))
    more = [] if "alpha" in fixed else [classical[0].values]
    optima = search(problem, fixed, initial, reporter("fractional"), *more)
    best, (result, inflation, degrees) = optima[0], assess(problem, optima)
    gain, added = (classical[0].deviance - best.deviance) / inflation, len(plain) - len(fixed)
    on_bound = problem.parameters[0].highest == 1 and best.values[0] < 1
    warnings = result.warnings
    if result.goodness < MISFIT:
        advice = _remedies(problem, best, fixed, reporter("wider"))
        warnings += tuple(advice or problem.suggestions(best.values))
    return dataclasses.replace(
        result,
        warnings=warnings,
        classical=assess(problem, classical)[0],
        delta_aic=gain - 2 * added,
        p_value=None if "alpha" in fixed else _p_value(gain, added, degrees, on_bound),
    )
