"""Levenberg-Marquardt steps within bounds (Marquardt, J. SIAM 11, 1963)."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from wrightjax.fit._compiled import in_float64
from wrightjax.fit.solver.coordinates import Coordinates
from wrightjax.fit.solver.problem import Evaluation, Problem, Progress
from wrightjax.fit.solver.small_matrices import solve_positive

_LONGEST_STEP = 1.5
# The damping starts at the first value. It eases after a step that gains half of what it promised,
# and else stiffens, by more if the step gained nothing. Beyond `STALLED`, rounding has won.
FIRST_DAMPING, _LEAST_DAMPING, STALLED = 1e-3, 1e-12, 1e6
_EASE, _STIFFEN, _STIFFEN_MORE = 1 / 5, 4, 10
_NEAR = 100  # times the closeness that is sought: from there, a step that fails ends the search
# So many steps are on a flat floor if they together gain less than this many squares of that.
_FLAT_STEPS, _FLAT_GAIN = 12, 100
_STIFF = 1e-4  # a damping under which only the well-determined directions move
_SHORT_MOVE = 0.1  # over which the curvature is taken to be constant
# Once rounding stops all progress, a fit has converged if the minimum is this many standard errors
# away. With no noise, the length of the step decides instead.
_CLOSE_ENOUGH = 1e-2
_SHORT, _SHORT_ENOUGH = 1e-11, 1e-8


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


def _scale_by_information() -> optax.GradientTransformationExtraArgs:
    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        information = extra["information"]
        ridge = extra["damping"] * jnp.diag(information) + 1e-14 * jnp.trace(information) + 1e-300
        return solve_positive(information + jnp.diag(ridge), gradient), state

    return optax.GradientTransformationExtraArgs(lambda _: optax.EmptyState(), update)


_OPTIMISER = optax.chain(
    _scale_by_information(), optax.clip_by_global_norm(_LONGEST_STEP), optax.scale(-1)
)


@jax.jit
def damped_step(
    theta: Array, gradient: Array, information: Array, damping: Array, *box: Array
) -> Any:
    """Return the point after one step, within the lower and upper bounds."""
    updates, _ = _OPTIMISER.update(
        gradient, _OPTIMISER.init(theta), information=information, damping=damping
    )
    return optax.projections.projection_box(optax.apply_updates(theta, updates), *box)


class _Quadratic(NamedTuple):
    """The cost near a point, with some coordinates held."""

    gradient: np.ndarray
    information: np.ndarray
    newton: np.ndarray  # minus the step to its minimum

    @classmethod
    def at(cls, here: Evaluation, held: np.ndarray) -> "_Quadratic":
        gradient, information = here.gradient * ~held, here.information * np.outer(~held, ~held)
        return cls(gradient, information, np.linalg.lstsq(information, gradient, rcond=1e-13)[0])

    def promise(self, move: np.ndarray) -> float:
        """Return the gain that a move should bring."""
        return -float(self.gradient @ move + move @ self.information @ move / 2)

    def is_within(self, errors: float, length: float, precision: float) -> bool:
        """Tell whether the minimum is within so many standard errors, or this length."""
        distance = math.sqrt(abs(self.gradient @ self.newton) / max(precision, 1e-300))
        return distance < errors or bool(abs(self.newton).max() < length)


class _Point(NamedTuple):
    theta: np.ndarray
    evaluation: Evaluation


def _stepped(
    coordinates: Coordinates, theta: np.ndarray, model: _Quadratic, damping: float
) -> _Point:
    box = coordinates.lower, coordinates.upper
    trial = in_float64(damped_step, theta, model.gradient, model.information, damping, *box)
    return _Point(trial, coordinates.evaluate(trial))


def _along_the_bounds(
    model: _Quadratic, local: Evaluation, held: np.ndarray, outward: np.ndarray
) -> _Quadratic:
    """Hold too the coordinates whose Newton step leaves the box, unless nothing could then move."""
    blocked = held | (outward * model.newton > 0)
    rest = _Quadratic.at(local, blocked)
    return rest if abs(rest.newton).max() > 1e-6 else model


def _back_into_the_valley(
    coordinates: Coordinates, trial: _Point, held: np.ndarray, damping: float
) -> _Point:
    """A straight step climbs the side of a curved valley. A damped one comes back down."""
    model = _Quadratic.at(trial.evaluation, held)
    second = _stepped(coordinates, trial.theta, model, max(damping, _STIFF))
    return min(trial, second, key=lambda point: point.evaluation.cost)


def next_damping(xp: Any, damping: Any, gain: Any, promised: Any) -> Any:
    """Return the damping after a step. `xp` is the module of the arrays."""
    kept = (gain > promised / 2) & (promised > 0)
    factor = xp.where(kept, _EASE, xp.where(gain > 0, _STIFFEN, _STIFFEN_MORE))
    least = xp.where(gain > promised / 10, _LEAST_DAMPING, FIRST_DAMPING)
    return xp.maximum(damping * factor, least)


def _with_seen_curvature(before: _Point, after: _Point, held: np.ndarray) -> Evaluation:
    """Give the information the curvature seen along the last move, as it lacks under a misfit."""
    here, move = after.evaluation, after.theta - before.theta
    change, pull = (here.gradient - before.evaluation.gradient) * ~held, here.information @ move
    seen, expected = change @ move, pull @ move
    if not (expected > 0 and 0.1 < seen / expected < 10 and abs(move).max() < _SHORT_MOVE):
        return here
    update = np.outer(change, change) / seen - np.outer(pull, pull) / expected
    return here._replace(information=here.information + update)


def _descend(
    coordinates: Coordinates, point: _Point, pinned: np.ndarray, report: Progress, damping: float
) -> tuple[Optimum, bool]:
    """Take steps until the minimum is close. Also return whether they stalled short of that."""
    converged, local = False, point.evaluation
    costs, (steps, close, _) = [math.inf] * _FLAT_STEPS, coordinates.problem.effort
    for step in range(steps):
        theta, here = point
        costs.append(here.cost)
        report(
            f"step {step + 1}, {coordinates.problem.names[0]} = {coordinates.values(theta)[0]:.5g}"
        )
        outward = np.select([theta <= coordinates.lower, theta >= coordinates.upper], [1, -1])
        held = pinned | (outward * here.gradient > 0)
        model, precision = _Quadratic.at(local, held), coordinates.problem.precision(here.cost)
        converged = model.is_within(_CLOSE_ENOUGH, _SHORT_ENOUGH, precision)
        near = model.is_within(_NEAR * close, _SHORT_ENOUGH, precision)
        flat = 0 < costs[step] - here.cost < _FLAT_GAIN * (_NEAR * close) ** 2 * min(precision, 1)
        converged |= bool(flat)
        if flat or model.is_within(close, _SHORT, precision) or damping > STALLED:
            break
        model = _along_the_bounds(model, local, held, outward)
        trial = _stepped(coordinates, theta, model, damping)
        promised = model.promise(trial.theta - theta)
        if not near and here.cost - promised / 2 < trial.evaluation.cost < math.inf:
            trial = _back_into_the_valley(coordinates, trial, held, damping)
        gain = here.cost - trial.evaluation.cost
        damping = float(next_damping(np, damping, gain, promised))
        if gain > 0:
            local, point = _with_seen_curvature(point, trial, held), trial
        elif near:
            break
    return Optimum(coordinates, *point, converged), damping > STALLED


def _from_start(
    problem: Problem, start: np.ndarray, free: np.ndarray, report: Progress, damping: float
) -> Optimum:
    coordinates, theta = Coordinates(problem, start, free), np.zeros_like(start)
    point = _Point(theta, coordinates.evaluate(theta))
    if not math.isfinite(point.evaluation.cost):
        return Optimum(coordinates, *point, False)
    optimum, stalled = _descend(coordinates, point, ~free, report, damping)
    kinked = free & [parameter.kinked for parameter in problem.parameters]
    if stalled and kinked.any():  # at a corner of the cost, which the other parameters do not have
        return _descend(coordinates, _Point(*optimum[1:3]), ~free | kinked, report, damping)[0]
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
