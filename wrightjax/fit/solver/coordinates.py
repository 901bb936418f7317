"""The coordinates in which the optimiser moves: 0 is the origin, and a step of 1 is large.

`xp` is the module of the arrays.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wrightjax.fit.model.parameters import Parameter
from wrightjax.fit.solver.blocks import Arrow, Covariance
from wrightjax.fit.solver.problem import Evaluation, Problem

_MAX_LOG_FACTOR = 60
_LARGEST_UNIT = 1e3  # times the change that alters the curve by its range


def unit_of(xp: Any, parameter: Parameter, value: Any, slope: Any, extent: Any) -> Any:
    """Return a parameter's unit, given the slope in it of a curve whose range is `extent`.

    That of a real parameter is its own size, within reason of what changes the curve.
    """
    if parameter.by_factors or parameter.unit:
        return xp.full_like(value, parameter.unit)
    largest = abs(slope).max()  # in this unit, no square leaves the floats
    change = extent / (largest * xp.sqrt(xp.mean((slope / largest) ** 2)))
    unit = xp.clip(abs(value), change, _LARGEST_UNIT * change)
    return xp.where((change > 0) & (change < xp.inf), unit, xp.where(value == 0, 1, abs(value)))


class Axes:
    """A scale moves by factors, and any other parameter in multiples of its unit.

    A scale that may vanish has a small unit, which is added before the logarithm is taken.
    `lower` and `upper` are the coordinates of the `box`, or else of the parameters' own bounds.
    """

    def __init__(
        self, xp: Any, parameters: Sequence[Parameter], origin: Any, units: Any, box: Any = None
    ) -> None:
        self._xp, self._origin, self.units = xp, origin, units
        self.by_factors = np.array([x.by_factors for x in parameters])
        ends = np.array([(x.lowest, x.highest) for x in parameters], origin.dtype).T
        (self.lowest, self.highest), (low, high) = ends, ends if box is None else box
        with np.errstate(all="ignore"):
            self.lower, self.upper = self._bound(low, -1), self._bound(high, 1)
        self._reaches_lowest = (units > 0) & (low == self.lowest)

    def _bound(self, values: np.ndarray, side: int) -> Any:
        """Return the coordinates of bounds on one side. The origin is always within them."""
        xp, units = self._xp, self.units
        factors = side * xp.log(abs((values + units) / (self._origin + units)))
        factors = xp.fmin(xp.where(np.isinf(values), xp.inf, factors), _MAX_LOG_FACTOR).clip(0)
        return xp.where(self.by_factors, side * factors, (values - self._origin) / units)

    def slopes(self, theta: Any) -> Any:
        """Return the slope of each parameter in its own coordinate."""
        xp = self._xp
        growth = (self._origin + self.units) * xp.exp(xp.where(self.by_factors, theta, 0))
        return xp.where(self.by_factors, growth, self.units)

    def values(self, theta: Any) -> Any:
        """Return the parameters at theta. One that has reached a bound equals it exactly."""
        xp, units = self._xp, self.units
        values = xp.where(self.by_factors, self.slopes(theta) - units, self._origin + units * theta)
        values = xp.where(self._reaches_lowest & (theta <= self.lower), self.lowest, values)
        values = xp.where(~self.by_factors & (theta >= self.upper), self.highest, values)
        return xp.clip(values, self.lowest, self.highest)


class Chain(NamedTuple):
    """The derivatives of the parameters in the coordinates: a diagonal, and the order's column."""

    slopes: np.ndarray
    order: int
    coupled: np.ndarray  # what the column adds

    def of_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Return a gradient in the coordinates."""
        gradient = np.where(self.slopes == 0, 0, gradient)
        is_order = np.arange(gradient.size) == self.order
        return gradient * self.slopes + is_order * (gradient @ self.coupled)

    def of_information(self, information: Arrow) -> Arrow:
        """Return the information, or the covariance of a gradient, in the coordinates."""
        if not self.coupled.any():
            return information.scaled(self.slopes)
        pulled = information.scaled(self.slopes != 0) @ self.coupled
        row = pulled * self.slopes
        row[self.order] += pulled @ self.coupled / 2
        return information.scaled(self.slopes).with_row(self.order, row)

    def of_covariance(self, spread: Covariance) -> Covariance:
        """Return the covariance of the parameters, from that of the coordinates."""
        scaled, more = (
            spread.scaled(self.slopes),
            np.outer(self.coupled, spread.directions[self.order]),
        )
        return scaled._replace(directions=scaled.directions + more)

    def moved_by(self, coordinates: np.ndarray) -> np.ndarray:
        """Tell which parameters depend on any of these coordinates."""
        return (coordinates & (self.slopes != 0)) | (coordinates[self.order] & (self.coupled != 0))


class Coordinates:
    """The axes of a single fit, whose origin is its start.

    A coefficient D enters as log(D t**order) at a typical time. That is what data determine,
    whatever the unit of time, while D alone changes its dimension with the order.
    """

    def __init__(self, problem: Problem, start: np.ndarray, free: np.ndarray) -> None:
        self.problem, self.start, self.free = problem, start, free
        parameters, given, box = problem.parameters, problem.units(start), problem.bounds(start)
        self.power = np.array([x.power for x in parameters])
        units = np.array([given.get(x.name, x.unit) for x in parameters]) ** self.power
        ends = np.array([box.get(x.name, (x.lowest, x.highest)) for x in parameters]).T
        self._axes = axes = Axes(np, parameters, start**self.power, units, ends**self.power)
        self.lowest, self.highest = axes.lowest, axes.highest
        self.lower, self.upper = np.where(free, [axes.lower, axes.upper], 0)
        self._order = problem.order or 0
        time_powers = np.array([x.time_power for x in parameters]) * problem.has_one_order
        self._coupling = time_powers * math.log(problem.typical_time) * units[self._order]

    def _parts(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters, each to its power, and their slopes in their own coordinates."""
        shift = np.exp(self._coupling * theta[self._order])
        return self._axes.values(theta) * shift, self._axes.slopes(theta) * shift

    def values(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters at theta."""
        return np.where(self.free, self._parts(theta)[0] ** (1 / self.power), self.start)

    def is_cut_short(self, theta: np.ndarray) -> bool:
        """Tell whether a parameter has moved as far as these coordinates reach."""
        return bool((self._axes.by_factors & (abs(theta) >= _MAX_LOG_FACTOR)).any())

    def chain(self, theta: np.ndarray) -> Chain:
        """Return the derivatives in theta of those powers, over the problem's `scales`.

        They are zero for fixed parameters.
        """
        powers, slopes = self._parts(theta)
        scales = self.problem.scales(self.values(theta))
        coupled = np.where(self.free & self.free[self._order], powers, 0) * self._coupling
        return Chain(np.where(self.free, slopes, 0) / scales, self._order, coupled / scales)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives in theta. The cost is inf unless all are finite."""
        with np.errstate(all="ignore"):
            cost, gradient, information = self.problem.evaluate(self.values(theta))
            chain = self.chain(theta)
            gradient = chain.of_gradient(gradient)
            information = chain.of_information(Arrow.of(information))
        finite = np.isfinite(cost) and all(np.isfinite(x).all() for x in information[1:])
        return Evaluation(float(cost) if finite else math.inf, gradient, information)
