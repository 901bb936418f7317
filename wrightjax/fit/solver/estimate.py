"""From a problem to its fit, and to the fit of its classical form."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from wrightjax.fit._inputs import parameter_values
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.solver.assessment import Fit, assess
from wrightjax.fit.solver.optimise import minimise
from wrightjax.fit.solver.problem import Problem, Progress
from wrightjax.fit.solver.search import NoStartError, search
from wrightjax.fit.solver.starts import CLEARLY_BETTER

_MOST_EXCHANGES = 10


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
    return assess(
        search(problem, problem.absent | fixed | problem.held, initial or {}, report, *starts)
    )


def _has_room(problem: Problem, fixed: Known) -> bool:
    """Tell whether there are more points than free parameters."""
    return problem.size > len(set(problem.names) - set(fixed | problem.held))


def rival_fit(
    problem: Problem,
    fixed: Known,
    progress: Progress | None,
    *starts: np.ndarray,
    initial: Known | None = None,
) -> Fit | None:
    """Fit a model that the user did not ask for, unless the data do not allow that."""
    if not _has_room(problem, fixed):
        return None
    try:
        return fitted(problem, fixed, progress, *starts, initial=initial)
    except NoStartError:
        return None


def continued(fit: Fit, problem: Problem) -> Fit:
    """Go on from where a fit stopped, with the effort of this problem."""
    return assess(
        [minimise(problem, fit.optimum.values, fit.optimum.coordinates.free, lambda _: None)]
    )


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
            f"Too few points: {count} free parameters need {count + 1}, not {problem.size}."
        )
    return initial, fixed


def _at_order(fit: Fit, plain: Known) -> np.ndarray:
    """Return a fit's values with the `plain` ones. D t**order stays the same at a typical time."""
    problem, p = fit.problem, fit.result.params
    name = problem.names[problem.order or 0]
    factor = problem.typical_time ** (plain[name] - p[name])
    return problem.ordered(
        {x.name: p[x.name] * factor**x.time_power for x in problem.parameters} | plain
    )


def _improved(fit: Fit, start: np.ndarray) -> Fit | None:
    """Return the fit from another start, if that is clearly better."""
    found = minimise(fit.problem, start, fit.optimum.coordinates.free, lambda _: None)
    return assess([found]) if found.deviance < fit.optimum.deviance - CLEARLY_BETTER else None


def _fairly_fitted(fit: Fit, classical: Fit, plain: Known, is_nested: bool) -> tuple[Fit, Fit]:
    """Start a model and its classical form from each other's optima, until neither gains."""
    for _ in range(_MOST_EXCHANGES):
        if not (better := _improved(classical, _at_order(fit, plain))):
            break
        classical = better
        if not (is_nested and (better := _improved(fit, classical.optimum.values))):
            break
        fit = better
    return fit, classical


def estimate(
    problem: Problem, initial: Known, fixed: Known, progress: Progress | None
) -> tuple[Fit, Fit | None]:
    """Return the fit that the user asked for, tested against its classical form, and that form."""
    if problem.order is None:
        return fitted(problem, fixed, progress, initial=initial), None
    order = problem.parameters[problem.order]
    usual, given = problem.classical[order.name], fixed | problem.held
    plain = problem.classical | fixed | {order.name: usual}
    shared = {} if order.name in initial and not problem.trusts_initial else initial
    classical = rival_fit(problem, plain, progress, initial=shared)

    added = len(plain) - len(given)
    nested = added and given.get(order.name, usual) == usual
    starts = [classical.optimum.values] if classical and nested else []
    fit = fitted(problem, fixed, progress, *starts, initial=initial)
    if classical is None:
        return fit, None
    fit, classical = _fairly_fitted(fit, classical, plain, bool(nested))

    gain, p_value = fit.gain_over(classical), None
    if order.name not in fixed and added:
        # Where the classical order is a bound, half of all classical data give no gain at all.
        on_bound = usual in (order.lowest, order.highest) and fit.result.params[order.name] != usual
        p_value = gain_p_value(gain, added, fit.diagnostics.degrees) / (2 if on_bound else 1)
    result = dataclasses.replace(
        fit.result, classical=classical.result, delta_aic=gain - 2 * added, p_value=p_value
    )
    return fit._replace(result=result), classical
