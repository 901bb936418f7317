"""Levenberg-Marquardt steps with a bound on alpha, in coordinates that have no units."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from wrightjax.fit._problems import LOWEST_ALPHA, Displacements, Evaluation, Problem

_ALPHA_UNIT = 0.25  # a change of alpha that alters a solution about as much as a factor e in D
_MAX_STEPS = 200
# The fit has converged when the minimum is this many standard errors away, or, once rounding
# stops all progress, the second figure.
_CLOSE, _CLOSE_ENOUGH = 1e-4, 1e-2


@dataclasses.dataclass(frozen=True)
class Coordinates:
    """Coordinates in which a step of 1 is large and 0 is the start.

    D and v enter as log(D t**alpha) at a typical time. That is what data determine, whatever the
    unit of time, while D alone changes its dimension with alpha.
    """

    problem: Problem
    start: np.ndarray
    free: np.ndarray

    @property
    def _logarithmic(self) -> np.ndarray:
        return self.free & np.isin(self.problem.names, ("D", "v"))

    def values(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters at theta."""
        alpha = self.start[0] + _ALPHA_UNIT * theta[0]
        if self.free[0]:
            alpha = min(max(round(alpha, 14), LOWEST_ALPHA), self.problem.highest_alpha)
        growth = np.exp(theta - (alpha - self.start[0]) * math.log(self.problem.typical_time))
        return np.r_[alpha, (self.start * np.where(self._logarithmic, growth, 1 + theta))[1:]]

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        """Return the derivatives of the parameters in theta, which are zero for fixed ones."""
        matrix = np.diag(np.where(self._logarithmic, values, self.start))
        matrix[:, 0] = (
            -values * self._logarithmic * _ALPHA_UNIT * math.log(self.problem.typical_time)
        )
        matrix[0, 0] = _ALPHA_UNIT
        return matrix * self.free

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives in theta. The cost is inf unless all are finite."""
        values = self.values(theta)
        with np.errstate(over="ignore", invalid="ignore"):
            (cost, gradient, information), chain = (
                self.problem.evaluate(values),
                self.jacobian(values),
            )
            gradient, information = gradient @ chain, chain.T @ information @ chain
        finite = np.isfinite(cost) and np.isfinite(information).all()
        return Evaluation(float(cost) if finite else math.inf, gradient, information)


class Optimum(NamedTuple):
    """Where the steps ended. The evaluation is in the coordinates."""

    coordinates: Coordinates
    values: np.ndarray
    evaluation: Evaluation
    converged: bool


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


def minimise(
    problem: Problem, start: np.ndarray, free: np.ndarray, report: Callable[[str], None]
) -> Optimum:
    """Minimise the cost over the `free` parameters."""
    coordinates = Coordinates(problem, start, free)
    theta, damping = np.zeros_like(start), 1e-3
    lower, upper = np.full_like(start, -60), np.full_like(start, 60)
    if free[0]:
        lower[0], upper[0] = (
            np.array([LOWEST_ALPHA, problem.highest_alpha]) - start[0]
        ) / _ALPHA_UNIT
    if "amplitude" in problem.names:
        lower[2], upper[2] = -np.inf, np.inf
    here, converged = coordinates.evaluate(theta), False
    for step in range(_MAX_STEPS if math.isfinite(here.cost) else 0):
        report(f"step {step + 1}, alpha = {coordinates.values(theta)[0]:.4f}")
        held = ((theta <= lower) & (here.gradient > 0)) | ((theta >= upper) & (here.gradient < 0))
        gradient, information = here.gradient * ~held, here.information * np.outer(~held, ~held)
        newton = np.linalg.lstsq(information, gradient, rcond=1e-13)[0]
        noise = 1.0 if isinstance(problem, Displacements) else 2 * here.cost / problem.t.size
        distance = math.sqrt(abs(gradient @ newton) / max(noise, 1e-300))
        converged = distance < _CLOSE_ENOUGH or bool(abs(newton).max() < 1e-8)
        if distance < _CLOSE or abs(newton).max() < 1e-11 or damping > 1e6:
            break
        with jax.enable_x64(True):
            trial = np.asarray(_step(theta, gradient, information, damping, lower, upper))
        there = coordinates.evaluate(trial)
        move = trial - theta
        promised = -(gradient @ move + move @ information @ move / 2)
        gain = here.cost - there.cost
        damping = damping / 5 if gain > 0.5 * promised > 0 else damping * (4 if gain > 0 else 10)
        damping = max(damping, 1e-12 if gain > 0.1 * promised else 1e-3)
        if gain > 0:
            theta, here = trial, there
    return Optimum(coordinates, coordinates.values(theta), here, converged)
