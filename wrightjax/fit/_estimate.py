"""From a problem to a result: the search, and the comparison with the classical fit."""

import dataclasses
import math
from collections.abc import Callable, Mapping

import numpy as np

from wrightjax.fit._assessment import assess
from wrightjax.fit._inputs import parameters
from wrightjax.fit._optimise import Optimum, minimise
from wrightjax.fit._problems import LOWEST_ALPHA, Curve, Problem
from wrightjax.fit._result import FitResult

Progress = Callable[[str], None]

_STARTS = 2  # the best guesses that are followed up


def _search(
    problem: Problem,
    fixed: dict[str, float],
    initial: dict[str, float],
    report: Progress,
    *more: np.ndarray,
) -> list[Optimum]:
    """Return the optima from the user's start, our own guesses and `more` starts, best first."""
    free = np.array([name not in fixed for name in problem.names])
    starts = list(more)
    for known, count in [(fixed, _STARTS)] + [(initial | fixed, 1)] * bool(initial):
        guesses: list[tuple[float, np.ndarray]] = []
        for cost, values in problem.guesses(known):
            report(f"trying starting point {len(guesses) + 1}")
            guesses += [(cost, values)] if math.isfinite(cost) else []
        starts += [values for _, values in sorted(guesses, key=lambda guess: guess[0])[:count]]
    for start in starts:
        start[0] = min(max(start[0], LOWEST_ALPHA), problem.highest_alpha) if free[0] else start[0]
    optima = [minimise(problem, start, free, report) for start in starts]
    optima = [optimum for optimum in optima if math.isfinite(optimum.evaluation.cost)]
    if not optima:
        raise ValueError(
            "The model is zero or not finite at these data for every starting point. "
            "Check the units of x and t, and any fixed values."
        )

    def rank(optimum: Optimum) -> float:
        """Among optima that differ by less than the tolerance, prefer one that converged."""
        return problem.deviance(optimum.evaluation.cost) - 1e-3 * optimum.converged

    twins = problem.twins(min(optima, key=rank).values, fixed)
    return sorted(optima + [minimise(problem, twin, free, report) for twin in twins], key=rank)


def estimate(
    problem: Problem,
    initial: Mapping[str, float] | None,
    fixed: Mapping[str, float] | None,
    progress: Progress | None,
) -> FitResult:
    """Fit the problem, and compare with the classical fit."""
    initial = parameters("initial", initial, problem.names, problem.highest_alpha)
    fixed = parameters("fixed", fixed, problem.names, problem.highest_alpha)
    count = len(problem.names) - len(fixed)
    if problem.t.size <= count:
        raise ValueError(
            f"Too few points: {count} free parameters need {count + 1}, not {problem.t.size}."
        )
    if isinstance(problem, Curve) and not problem.y.any():
        raise ValueError("Every measurement is zero, so there is nothing to fit.")

    def reporter(stage: str) -> Progress:
        return lambda text: progress(f"{stage} fit: {text}") if progress else None

    reporter("classical")("compiling")
    classical = _search(
        problem,
        fixed | {"alpha": 1.0},
        {} if "alpha" in initial else initial,
        reporter("classical"),
    )
    more = [] if "alpha" in fixed else [classical[0].values.copy()]
    optima = _search(problem, fixed, initial, reporter("fractional"), *more)
    best = optima[0]
    gain = problem.deviance(classical[0].evaluation.cost) - problem.deviance(best.evaluation.cost)
    p_value = None
    if "alpha" not in fixed:
        # Where alpha = 1 is a bound, half of all classical data sets give no gain at all.
        sides = 0.5 if problem.highest_alpha == 1 and best.values[0] < 1 else 1.0
        p_value = sides * math.erfc(math.sqrt(max(gain, 0) / 2))
    return dataclasses.replace(
        assess(problem, optima),
        classical=assess(problem, classical),
        delta_aic=gain - 2 * ("alpha" not in fixed),
        p_value=p_value,
    )
