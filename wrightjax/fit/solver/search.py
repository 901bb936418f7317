"""The search for the best optima, from several starts."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from wrightjax.fit.model.parameters import Known
from wrightjax.fit.solver.iteration import FIRST_DAMPING
from wrightjax.fit.solver.optimise import Optimum, minimise
from wrightjax.fit.solver.problem import Problem, Progress
from wrightjax.fit.solver.starts import CLEARLY_BETTER

_STARTS = 2  # the best guesses that are followed up, besides the best for each order
_MOST_REFINED, _MOST_FURTHER = 3, 3
_WORTH_REFINING = 12.0  # the deviance by which an optimum on part of the data may trail the best
_CAUTIOUS = 10.0  # a first damping
_Follow = Callable[..., list[Optimum]]  # leads each of some starts to its optimum


class NoStartError(ValueError):
    """The model has no finite cost at any starting point."""


def _best_guesses(problem: Problem, known: Known, report: Progress) -> list[np.ndarray]:
    guesses: list[tuple[float, np.ndarray]] = []
    with np.errstate(all="ignore"):
        for cost, values in problem.guesses(known):
            report(f"trying starting point {len(guesses) + 1}")
            guesses += [(cost, values)] if math.isfinite(cost) else []
    ranked = [values for _, values in sorted(guesses, key=lambda guess: guess[0])]
    leaders = np.unique([values[problem.order or 0] for values in ranked], return_index=True)[1]
    return [values for n, values in enumerate(ranked) if n < _STARTS or n in leaders]


def _ranked(optima: list[Optimum]) -> list[Optimum]:
    """Among optima that differ by less than the tolerance, prefer one that converged."""
    finite = [optimum for optimum in optima if math.isfinite(optimum.evaluation.cost)]
    if not finite:
        raise NoStartError(
            "The model is zero or not finite at these data for every starting point. "
            "Check the units of x and t, and any fixed values."
        )
    return sorted(finite, key=lambda optimum: optimum.deviance - 1e-3 * optimum.converged)


def _with_better(optima: list[Optimum], others: list[Optimum], gain: float) -> list[Optimum]:
    return _ranked(optima + [x for x in others if x.deviance < optima[0].deviance - gain])


def _contenders(optima: list[Optimum]) -> list[np.ndarray]:
    """Return one optimum for each distinct order that might be the best on all the data."""
    kept: list[np.ndarray] = []
    for optimum in optima:
        order = optimum.coordinates.problem.order or 0
        distinct = all(abs(optimum.values[order] - values[order]) > 1e-3 for values in kept)
        if distinct and optimum.deviance < optima[0].deviance + _WORTH_REFINING:
            kept.append(optimum.values)
    return kept[:_MOST_REFINED]


def _faults(optimum: Optimum) -> int:
    """Count the signs of a wrong optimum: an open parameter, and a pattern in the residuals."""
    problem, free = optimum.coordinates.problem, optimum.coordinates.free
    inverse, unknown = optimum.evaluation.information.partial_inverse()
    variances = inverse.diagonal() * problem.variance(optimum.evaluation.cost, int(free.sum()))
    is_open = not optimum.converged or (free & (unknown | (variances > 1))).any()
    return int(is_open) + int(problem.has_patterned_residuals(optimum.values))


def _searched_further(optima: list[Optimum], known: Known, follow: _Follow) -> list[Optimum]:
    """Try other starts for as long as the best optimum is in doubt, and they improve on it."""
    for _ in range(_MOST_FURTHER):
        best, problem = optima[0], optima[0].coordinates.problem
        if not _faults(best):
            break
        bar = best.deviance - (CLEARLY_BETTER if best.converged else 0)
        better = [x for x in follow(problem.further_starts(best.values, known)) if x.deviance < bar]
        if not better:
            break
        optima = _ranked(optima + better)
    return optima


def _within_bounds(problem: Problem, start: np.ndarray) -> np.ndarray:
    """Clip a start to the ranges. A search of our own can also overstep a user's `Hints.bounds`."""
    box = problem.bounds(start) if problem.trusts_initial else {}
    start = np.clip(start, *np.array([box.get(x.name, x[1:3]) for x in problem.parameters]).T)
    return np.clip(start, *np.array([x[1:3] for x in problem.parameters]).T)


def _without_alias(optima: list[Optimum], known: Known, follow: _Follow) -> list[Optimum]:
    """Steps can lead from any start to an alias. Find its slow twin, or say that there is none."""
    best, problem = optima[0], optima[0].coordinates.problem
    if not problem.is_alias(best.values):
        return optima
    others = optima + follow(problem.further_starts(best.values, known))
    bar = best.deviance + CLEARLY_BETTER
    twins = [x for x in others if x.deviance < bar and not problem.is_alias(x.values)]
    return _ranked(twins) if twins else [best._replace(converged=False)]


def _from_initial_values(
    optima: list[Optimum],
    own: list[np.ndarray],
    fixed: Known,
    initial: Known,
    follow: _Follow,
    report: Progress,
) -> list[Optimum]:
    """Guard against a start that the user gave.

    A long first step can cross a pole, and poor linear values can mislead. Of optima that are as
    good, as when two terms swap places, the one first reached is the one meant.
    """
    problem = optima[0].coordinates.problem
    rest = {name: x for name, x in initial.items() if name not in problem.linear}
    refitted = _best_guesses(problem, rest | fixed, report)[:1] if rest != initial else []
    optima = _with_better(optima, follow(own[:1], _CAUTIOUS) + follow(refitted), CLEARLY_BETTER)
    optima = _searched_further(optima, initial | fixed, follow)
    if _faults(optima[0]) == 2:  # the start has misled
        with contextlib.suppress(NoStartError):
            return _with_better(optima, search(problem, fixed, {}, report), _WORTH_REFINING)
    return optima


def search(
    problem: Problem, fixed: Known, initial: Known, report: Progress, *more: np.ndarray
) -> list[Optimum]:
    """Return the optima from the user's start, our own guesses and `more` starts, best first."""
    free = np.array([name not in fixed for name in problem.names])

    def follow(starts: list[np.ndarray], damping: float = FIRST_DAMPING) -> list[Optimum]:
        inside = (np.where(free, _within_bounds(problem, start), start) for start in starts)
        return [minimise(problem, start, free, report, damping) for start in inside]

    if part := problem.coarser():
        return _ranked(follow(_contenders(search(part, fixed, initial, report, *more))))
    own = _best_guesses(problem, initial | fixed if problem.trusts_initial else fixed, report)
    if initial and not problem.trusts_initial:
        own += _best_guesses(problem, initial | fixed, report)[:1]
    optima = _ranked(follow([*more, *own]))
    if problem.trusts_initial and initial:
        optima = _from_initial_values(optima, own, fixed, initial, follow, report)
    elif problem.trusts_initial:
        optima = _without_alias(_searched_further(optima, fixed, follow), fixed, follow)
    best, *others = _ranked(optima + follow(problem.equivalents(optima[0].values, fixed)))
    swapped = problem.in_order(best.values, initial | fixed)
    return [best if swapped is None else follow([swapped])[0], *others]
