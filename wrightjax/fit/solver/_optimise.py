"""Levenberg-Marquardt steps within bounds, in coordinates that have no units."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from wrightjax.fit._problem import Evaluation, Problem, Progress
from wrightjax.fit.solver._compiled import in_float64

_ALPHA_UNIT = 0.25  # a change of alpha that alters a solution about as much as a factor e in D
_MAX_STEPS, _MAX_LOG_FACTOR, _STALLED = 200, 60, 1e6
_STIFF = 1e-4  # a damping under which only the well-determined directions move
_SHORT_MOVE = 0.1  # over which the curvature is taken to be constant
# The fit has converged when the minimum is this many standard errors away, or, once rounding
# stops all progress, the second figure.
_CLOSE, _CLOSE_ENOUGH = 1e-4, 1e-2


class Coordinates:
    """Coordinates in which a step of 1 is large and 0 is the start.

    D enters as log(D t**alpha) at a typical time, and so do its like. That is what data determine,
    whatever the unit of time, while D alone changes its dimension with alpha. A parameter that may
    vanish has a small value added before the logarithm is taken.
    """

    def __init__(self, problem: Problem, start: np.ndarray, free: np.ndarray) -> None:
        self.problem, self.start, self.free = problem, start, free
        self.lowest, self.highest, by_factors, time_power, self.power = map(
            np.array, zip(*(parameter[1:6] for parameter in problem.parameters), strict=True)
        )
        units = {"alpha": _ALPHA_UNIT} | problem.units(start)
        self._by_factors, self._origin = by_factors, start**self.power
        self._units = np.array([units.get(name, 0.0) for name in problem.names]) ** self.power
        self._coupling = time_power * math.log(problem.typical_time) * _ALPHA_UNIT
        with np.errstate(all="ignore"):
            self.lower, self.upper = (
                np.where(by_factors, factor, (bound - self._origin) / self._units)
                for bound, factor in (
                    (self.lowest, np.log(self._units / abs(self._origin + self._units))),
                    (self.highest, _MAX_LOG_FACTOR),
                )
            )
        self.lower = np.where(by_factors, np.fmax(self.lower, -_MAX_LOG_FACTOR), self.lower)
        self.lower[~free], self.upper[~free] = 0, 0

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters, each to its power, and their slopes in their own coordinates."""
        growth = (self._origin + self._units) * np.exp(theta * self._by_factors)
        powers = np.where(
            self._by_factors, growth - self._units, self._origin + self._units * theta
        )
        bounded = self._units > 0
        powers = np.where(bounded & (theta <= self.lower), self.lowest, powers)
        powers = np.where(~self._by_factors & (theta >= self.upper), self.highest, powers)
        shift = np.exp(self._coupling * theta[0])
        powers = np.clip(powers * shift, self.lowest, self.highest)
        return powers, np.where(self._by_factors, growth, self._units) * shift

    def values(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters at theta."""
        return np.where(self.free, self._parts(theta)[0] ** (1 / self.power), self.start)

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """Return the derivatives of those powers in theta, which are zero for fixed parameters."""
        powers, slopes = self._parts(theta)
        matrix = np.diag(slopes)
        matrix[:, 0] += np.where(self.free, powers, 0) * self._coupling
        return matrix * np.outer(self.free, self.free)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives in theta. The cost is inf unless all are finite."""
        with np.errstate(all="ignore"):
            cost, gradient, information = self.problem.evaluate(self.values(theta))
            chain, pairs = self.jacobian(theta), np.outer(self.free, self.free)
            gradient = np.where(self.free, gradient, 0) @ chain
            information = chain.T @ np.where(pairs, information, 0) @ chain
        finite = np.isfinite(cost) and np.isfinite(information).all()
        return Evaluation(float(cost) if finite else math.inf, gradient, information)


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
        return coordinates.free & ((values == coordinates.lowest) | (values == coordinates.highest))


def _scale_by_information() -> optax.GradientTransformationExtraArgs:
    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        information = extra["information"]
        ridge = extra["damping"] * jnp.diag(information) + 1e-14 * jnp.trace(information) + 1e-300
        return jnp.linalg.solve(information + jnp.diag(ridge), gradient), state

    return optax.GradientTransformationExtraArgs(lambda _: optax.EmptyState(), update)


_OPTIMISER = optax.chain(_scale_by_information(), optax.clip_by_global_norm(1.5), optax.scale(-1))


@jax.jit
def _step(theta: Array, gradient: Array, information: Array, damping: Array, *box: Array) -> Any:
    updates, _ = _OPTIMISER.update(
        gradient, _OPTIMISER.init(theta), information=information, damping=damping
    )
    return optax.projections.projection_box(optax.apply_updates(theta, updates), *box)


def _restricted(here: Evaluation, held: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the gradient, the information and the Newton step, with some coordinates held."""
    gradient, information = here.gradient * ~held, here.information * np.outer(~held, ~held)
    return gradient, information, np.linalg.lstsq(information, gradient, rcond=1e-13)[0]


def _corrected(here: Evaluation, move: np.ndarray, change: np.ndarray) -> Evaluation:
    """Give the information the curvature seen along the last move, as it lacks under a misfit."""
    pull = here.information @ move
    seen, expected = change @ move, pull @ move
    if not (expected > 0 and 0.1 < seen / expected < 10 and abs(move).max() < _SHORT_MOVE):
        return here
    update = np.outer(change, change) / seen - np.outer(pull, pull) / expected
    return here._replace(information=here.information + update)


def minimise(problem: Problem, start: np.ndarray, free: np.ndarray, report: Progress) -> Optimum:
    """Minimise the cost over the `free` parameters."""
    coordinates = Coordinates(problem, start, free)
    theta, damping, converged = np.zeros_like(start), 1e-3, False
    lower, upper, here = coordinates.lower, coordinates.upper, coordinates.evaluate(theta)
    kinked, pinned = np.array([parameter.kinked for parameter in problem.parameters]), ~free
    local = here
    for step in range(_MAX_STEPS if math.isfinite(here.cost) else 0):
        report(f"step {step + 1}, alpha = {coordinates.values(theta)[0]:.4f}")
        if damping > _STALLED and (kinked & ~pinned).any():
            pinned, damping = pinned | kinked, 1e-3
        outward = np.where(theta <= lower, 1, np.where(theta >= upper, -1, 0))
        held = pinned | (outward * here.gradient > 0)
        gradient, information, newton = _restricted(local, held)
        distance = math.sqrt(abs(gradient @ newton) / max(problem.precision(here.cost), 1e-300))
        converged = distance < _CLOSE_ENOUGH or bool(abs(newton).max() < 1e-8)
        if distance < _CLOSE or abs(newton).max() < 1e-11 or damping > _STALLED:
            break
        blocked = held | (outward * newton > 0)
        if (blocked != held).any() and abs((rest := _restricted(local, blocked))[2]).max() > 1e-6:
            gradient, information, _ = rest
        trial = in_float64(_step, theta, gradient, information, damping, lower, upper)
        there, move = coordinates.evaluate(trial), trial - theta
        promised = -(gradient @ move + move @ information @ move / 2)
        if not converged and here.cost - promised / 2 < there.cost < math.inf:
            # A straight step climbs the side of a curved valley. A damped one comes back down.
            back = _restricted(there, held)[:2]
            second = in_float64(_step, trial, *back, max(damping, _STIFF), lower, upper)
            if (below := coordinates.evaluate(second)).cost < there.cost:
                trial, there, move = second, below, second - theta
        gain = here.cost - there.cost
        damping = damping / 5 if gain > 0.5 * promised > 0 else damping * (4 if gain > 0 else 10)
        damping = max(damping, 1e-12 if gain > 0.1 * promised else 1e-3)
        if gain > 0:
            local = _corrected(there, move, (there.gradient - here.gradient) * ~held)
            theta, here = trial, there
        elif converged:
            break
    return Optimum(coordinates, theta, here, converged)
