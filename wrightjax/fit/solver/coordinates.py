"""The coordinates in which the optimiser moves."""

import math

import numpy as np

from wrightjax.fit.solver.problem import Evaluation, Problem

_MAX_LOG_FACTOR = 60


class Coordinates:
    """Coordinates in which a step of 1 is large and 0 is the start.

    A coefficient D enters as log(D t**order) at a typical time. That is what data determine,
    whatever the unit of time, while D alone changes its dimension with the order. A parameter that
    may vanish has a small value added before the logarithm is taken.
    """

    def __init__(self, problem: Problem, start: np.ndarray, free: np.ndarray) -> None:
        self.problem, self.start, self.free = problem, start, free
        self.lowest, self.highest, by_factors, time_power, self.power = map(
            np.array, zip(*(parameter[1:6] for parameter in problem.parameters), strict=True)
        )
        units = {x.name: x.unit for x in problem.parameters} | problem.units(start)
        self._by_factors, self._origin = by_factors, start**self.power
        self._units = np.array([units[name] for name in problem.names]) ** self.power
        self._order = problem.order or 0
        self._coupling = time_power * math.log(problem.typical_time) * self._units[self._order]
        box = problem.box(start)
        low, high = np.array([box.get(x.name, x[1:3]) for x in problem.parameters]).T
        self.lower = np.where(free, self._bound(low, -1), 0)
        self.upper = np.where(free, self._bound(high, 1), 0)
        self._reaches_lowest = (self._units > 0) & (low == self.lowest)

    def _bound(self, values: np.ndarray, side: int) -> np.ndarray:
        """Return the coordinates of bounds on one side. The start is always within them."""
        with np.errstate(all="ignore"):
            factors = np.log(abs((values**self.power + self._units) / (self._origin + self._units)))
            steps = (values**self.power - self._origin) / self._units
        factors = np.where(np.isinf(values), np.inf, side * factors)
        return np.where(self._by_factors, side * np.fmin(factors, _MAX_LOG_FACTOR).clip(0), steps)

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters, each to its power, and their slopes in their own coordinates."""
        growth = (self._origin + self._units) * np.exp(theta * self._by_factors)
        powers = np.where(
            self._by_factors, growth - self._units, self._origin + self._units * theta
        )
        powers = np.where(self._reaches_lowest & (theta <= self.lower), self.lowest, powers)
        powers = np.where(~self._by_factors & (theta >= self.upper), self.highest, powers)
        shift = np.exp(self._coupling * theta[self._order])
        powers = np.clip(powers * shift, self.lowest, self.highest)
        return powers, np.where(self._by_factors, growth, self._units) * shift

    def values(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters at theta."""
        return np.where(self.free, self._parts(theta)[0] ** (1 / self.power), self.start)

    def is_cut_short(self, theta: np.ndarray) -> bool:
        """Tell whether a parameter has moved as far as these coordinates reach."""
        return bool((self._by_factors & (abs(theta) >= _MAX_LOG_FACTOR)).any())

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """Return the derivatives in theta of those powers, over the problem's `scales`.

        They are zero for fixed parameters.
        """
        powers, slopes = self._parts(theta)
        matrix = np.diag(slopes)
        matrix[:, self._order] += np.where(self.free, powers, 0) * self._coupling
        scales = self.problem.scales(self.values(theta))
        return matrix * np.outer(self.free, self.free) / scales[:, None]

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives in theta. The cost is inf unless all are finite."""
        with np.errstate(all="ignore"):
            cost, gradient, information = self.problem.evaluate(self.values(theta))
            chain, pairs = self.jacobian(theta), np.outer(self.free, self.free)
            gradient = np.where(self.free, gradient, 0) @ chain
            information = chain.T @ np.where(pairs, information, 0) @ chain
        finite = np.isfinite(cost) and np.isfinite(information).all()
        return Evaluation(float(cost) if finite else math.inf, gradient, information)
