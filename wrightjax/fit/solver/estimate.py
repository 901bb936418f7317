"""From a problem to its fit, and to the same fit with alpha = 1."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from wrightjax.fit.data.inputs import parameter_values
from wrightjax.fit.solver.assessment import Fit, assess
from wrightjax.fit.solver.problem import Known, Problem, Progress
from wrightjax.fit.solver.search import NoStartError, search


def fitted(
    problem: Problem,
    fixed: Known,
    progress: Progress | None,
    *starts: np.ndarray,
    initial: Known | None = None,
) -> Fit:
    """Fit one model, from its own guesses and any further starts."""

    def report(text: str) -> None:
        if progress:
            progress(f"{problem.name} fit: {text}")

    report("compiling")
    return assess(search(problem, fixed | problem.held, initial or {}, report, *starts))


def _has_room(problem: Problem, fixed: Known) -> bool:
    """Tell whether there are more points than free parameters."""
    return problem.t.size > len(set(problem.names) - set(fixed | problem.held))


def rival_fit(problem: Problem, fixed: Known, progress: Progress | None) -> Fit | None:
    """Fit a model that the user did not ask for, unless the data do not allow that."""
    try:
        return fitted(problem, fixed, progress) if _has_room(problem, fixed) else None
    except NoStartError:
        return None


def gain_p_value(gain: float, count: int, degrees: float) -> float:
    """Test `count` further parameters by their gain in deviance."""
    gain, finite = max(gain, 0), math.isfinite(degrees)
    return float(
        special.fdtrc(count, degrees, gain / count) if finite else special.chdtrc(count, gain)
    )


def checked(
    problem: Problem, initial: Mapping[str, float] | None, fixed: Mapping[str, float] | None
) -> tuple[Known, Known]:
    """Return the user's initial and fixed values, if they and the number of points suit."""
    initial = parameter_values("initial", initial, problem.parameters)
    fixed = parameter_values("fixed", fixed, problem.parameters)
    for name, value in problem.held.items():
        if fixed.get(name, value) != value:
            raise ValueError(
                f"fixed {name} is {fixed[name]:g}, but the {problem.name} model has {value:g}."
            )
    if not _has_room(problem, fixed):
        count = len(set(problem.names) - set(fixed | problem.held))
        raise ValueError(
            f"Too few points: {count} free parameters need {count + 1}, not {problem.t.size}."
        )
    return initial, fixed


def estimate(
    problem: Problem, initial: Known, fixed: Known, progress: Progress | None
) -> tuple[Fit, Fit]:
    """Return the fit that the user asked for, tested against its classical form, and that form."""
    given, plain = fixed | problem.held, problem.classical | fixed | {"alpha": 1.0}
    classical = fitted(problem, plain, progress, initial={} if "alpha" in initial else initial)
    added = len(plain) - len(given)
    starts = [classical.optimum.values] if added and given.get("alpha", 1) == 1 else []
    fit = fitted(problem, fixed, progress, *starts, initial=initial)
    gain, p_value = fit.gain_over(classical), None
    if "alpha" not in fixed and added:
        # Where alpha = 1 is a bound, half of all classical data sets give no gain at all.
        on_bound = problem.parameters[0].highest == 1 and fit.optimum.values[0] < 1
        p_value = gain_p_value(gain, added, fit.scrutiny.degrees) / (1 + on_bound)
    result = dataclasses.replace(
        fit.result, classical=classical.result, delta_aic=gain - 2 * added, p_value=p_value
    )
    return fit._replace(result=result), classical
