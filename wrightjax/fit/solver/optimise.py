"""The iteration of a single fit, from one start to an optimum.

An evaluation costs far more here than a step. So this adds two ways to need fewer of them: a second
step after one that has left a curved valley, and the curvature that the last move has shown.
"""

import math
from typing import NamedTuple

import numpy as np

from wrightjax.fit.solver import iteration
from wrightjax.fit.solver.blocks import Arrow
from wrightjax.fit.solver.coordinates import Coordinates
from wrightjax.fit.solver.iteration import FIRST_DAMPING, Iteration, Step, Tolerance
from wrightjax.fit.solver.problem import Evaluation, Problem, Progress

_STIFF = 1e-4  # a damping under which only the well-determined directions move
_SHORT_MOVE = 0.1  # over which the curvature is taken to be constant


class Optimum(NamedTuple):
    """Where the steps ended. The evaluation is in the coordinates."""

    coordinates: Coordinates
    theta: np.ndarray
    evaluation: Evaluation
    converged: bool

    @property
    def values(self) -> np.ndarray:
        """The parameters."""
        return self.coordinates.values(self.theta)

    @property
    def deviance(self) -> float:
        """-2 log(likelihood), up to a constant."""
        return self.coordinates.problem.deviance(self.evaluation.cost)

    @property
    def on_bound(self) -> np.ndarray:
        """Which free parameters sit on a bound."""
        values, coordinates = self.values, self.coordinates
        boxed = (self.theta <= coordinates.lower) | (self.theta >= coordinates.upper)
        ends = (values == coordinates.lowest) | (values == coordinates.highest)
        return coordinates.free & (boxed | ends)


class _Point(NamedTuple):
    theta: np.ndarray
    cost: float
    gradient: np.ndarray
    information: Arrow  # with the curvature that was seen on the way here
    own_information: Arrow


def _evaluated(coordinates: Coordinates, theta: np.ndarray) -> _Point:
    here = coordinates.evaluate(theta)
    return _Point(theta, *here, here.information)


def _with_seen_curvature(before: _Point, after: _Point, held: np.ndarray) -> _Point:
    """Give the information the curvature seen along the last move, as it lacks under a misfit.

    With groups that would fill in the matrix, and one move says little of so many directions.
    """
    if (information := after.information).blocks.size:
        return after
    move = after.theta - before.theta
    change, pull = (after.gradient - before.gradient) * ~held, information @ move
    seen, expected = change @ move, pull @ move
    if not (expected > 0 and 0.1 < seen / expected < 10 and abs(move).max() < _SHORT_MOVE):
        return after
    update = np.outer(change, change) / seen - np.outer(pull, pull) / expected
    return after._replace(information=information._replace(corner=information.corner + update))


def _taken(coordinates: Coordinates, state: Iteration, step: Step) -> _Point:
    """A straight step climbs the side of a curved valley. A damped one comes back down."""
    tried = _evaluated(coordinates, step.theta)
    if not step.is_near and state.best.cost - step.promised / 2 < tried.cost < math.inf:
        box, damping = (coordinates.lower, coordinates.upper), np.maximum(state.damping, _STIFF)
        theta = iteration.damped_step(np, tried, tried.theta, step.held, damping, *box)
        tried = min(tried, _evaluated(coordinates, theta), key=lambda point: point.cost)
    return _with_seen_curvature(state.best, tried, step.held)


def _descend(
    coordinates: Coordinates, theta: np.ndarray, fixed: np.ndarray, report: Progress, damping: float
) -> tuple[Optimum, bool]:
    """Take steps until the minimum is close. Also return whether they stalled short of that."""
    problem, box = coordinates.problem, (coordinates.lower, coordinates.upper)
    tried, promised = _evaluated(coordinates, theta), 0.0
    if not math.isfinite(tried.cost):
        return Optimum(
            coordinates, theta, Evaluation(tried.cost, tried.gradient, tried.information), False
        ), False
    state = iteration.started(np, tried._replace(cost=math.inf), damping)
    while True:
        state = iteration.updated(np, state, tried, promised)
        best, cost = state.best, float(state.best.cost)
        report(f"step {state.steps}, {problem.names[0]} = {coordinates.values(best.theta)[0]:.5g}")
        tolerance = Tolerance(
            problem.effort.steps, problem.effort.closeness, problem.precision(cost)
        )
        step = iteration.next_step(np, state, best.theta, fixed, tolerance, *box)
        if step.has_ended:
            found = Evaluation(cost, best.gradient, best.own_information)
            optimum = Optimum(coordinates, best.theta, found, bool(step.has_converged))
            return optimum, state.damping > iteration.STALLED
        with np.errstate(all="ignore"):
            tried, promised = _taken(coordinates, state, step), step.promised


def _from_start(
    problem: Problem, start: np.ndarray, free: np.ndarray, report: Progress, damping: float
) -> Optimum:
    coordinates = Coordinates(problem, start, free)
    optimum, stalled = _descend(coordinates, np.zeros_like(start), ~free, report, damping)
    kinked = free & [parameter.kinked for parameter in problem.parameters]
    if stalled and kinked.any():  # at a corner of the cost, which the other parameters do not have
        return _descend(coordinates, optimum.theta, ~free | kinked, report, damping)[0]
    return optimum


def minimise(
    problem: Problem,
    start: np.ndarray,
    free: np.ndarray,
    report: Progress,
    damping: float = FIRST_DAMPING,
) -> Optimum:
    """Minimise the cost over the `free` parameters. `damping` is that of the first step."""
    optimum = _from_start(problem, start, free, report, damping)
    for _ in range(problem.effort.restarts):
        # Far from the start, its units no longer suit the steps or the errors.
        settled = optimum.converged and abs(optimum.theta).max() < 1
        if settled or not math.isfinite(optimum.evaluation.cost):
            break
        optimum = _from_start(problem, optimum.values, free, report, FIRST_DAMPING)
    if problem.effort.restarts and optimum.coordinates.is_cut_short(optimum.theta):
        return optimum._replace(converged=False)
    return optimum
