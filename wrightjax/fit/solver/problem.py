"""What the solver knows of a model and its data."""

import abc
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wrightjax.fit.model.parameters import Known, Parameter, orders_among

Progress = Callable[[str], None]
State = dict[str, Any]
"""Plain data, from which a problem can be made again."""

GOODNESS_LEVEL = 0.01
"""The goodness below which a model is said not to describe its data."""


class Effort(NamedTuple):
    """How far the optimiser goes from one start."""

    steps: int = 200
    closeness: float = 1e-4  # to the minimum, in standard errors
    restarts: int = 0  # each with its coordinates chosen anew, while it has not converged


FULL_PRECISION = Effort(300, 1e-7, 4)


class Evaluation(NamedTuple):
    """The cost at some parameters, with its gradient and the Gauss-Newton or Fisher information."""

    cost: float
    gradient: np.ndarray
    information: Any  # a dense matrix, or an `Arrow`


class Diagnostics(NamedTuple):
    """What the data say of a fit."""

    goodness: float
    scatter: Any = None  # the covariance of the gradient, in those forms, if the data are dependent
    degrees: float = math.inf  # of freedom, with which that is known
    warnings: tuple[str, ...] = ()
    misfit: float | None = None  # of a curve: the size of its residuals
    tolerable: bool = False  # whether that is so small that the model is adequate at any `goodness`

    @property
    def is_adequate(self) -> bool:
        """Whether the model describes the data well enough to be used."""
        return self.goodness >= GOODNESS_LEVEL or self.tolerable


def combined(p_values: Sequence[float]) -> float:
    """Return Simes's p-value for the hypothesis that all of these hold (Biometrika 73, 1986)."""
    return min((p * len(p_values) / n for n, p in enumerate(sorted(p_values), 1)), default=1.0)


class Problem(abc.ABC):
    """A model and its data, as a cost to minimise. Arrays of values follow `parameters`."""

    name: str
    parameters: tuple[Parameter, ...]
    size: int  # the number of measurements
    description: str  # of what is fitted, for the summary
    classical: Known  # the values that make the model classical, its order first
    held: Known = {}  # the values that the model itself fixes  # noqa: RUF012
    absent: Known = {}  # values that these data cannot have, unless they are fixed  # noqa: RUF012
    left_out: dict[str, int] = {}  # how many measurements were not used, by reason  # noqa: RUF012
    typical_time = 1.0  # at which a coefficient times t**order is best determined
    logarithmic = False  # whether its misfit is in the logarithm
    has_one_order = True  # or else each group has its own
    effort = Effort()
    linear: Sequence[str] = ()  # the parameters that a guess can solve for, given the others
    trusts_initial = False  # initial values replace its own guesses, and do not just join them

    @abc.abstractmethod
    def evaluate(self, values: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives."""

    @abc.abstractmethod
    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the costs and values of starting points that agree with what is `known`."""

    @abc.abstractmethod
    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        """Test the model at an optimum, to which the `varied` parameters have adapted."""

    @abc.abstractmethod
    def predict(self, values: np.ndarray, x: Any) -> np.ndarray:
        """Return what `FitResult.predict` does."""

    @abc.abstractmethod
    def state(self, values: np.ndarray) -> State:
        """Return what a stored result needs to draw and to predict."""

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def order(self) -> int | None:
        """The place of the parameter whose classical value is tested, if there is one."""
        return next((self.names.index(name) for name in self.classical), None)

    @property
    def orders(self) -> list[str]:
        """The `classical` parameters that are orders."""
        return orders_among(self.parameters, self.classical)

    def units(self, values: np.ndarray) -> Known:
        """Return a large step for each additive parameter, and a small value for vanishing ones."""
        return {}

    def bounds(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        """Return the range, at this order, of parameters that could otherwise run off."""
        return {}

    def limit(self, values: np.ndarray) -> str | None:
        """Return the name of the simpler model that this one has become, if it has."""
        return None

    def equivalents(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        """Return distant values that give nearly the same model, as further starting points."""
        return []

    def in_order(self, values: np.ndarray, known: Known) -> np.ndarray | None:
        """Return the values with the parts of a mixture swapped, if those are out of order."""
        return None

    def scales(self, values: np.ndarray) -> np.ndarray:
        """Return the units of the parameters in which slopes are given, to stay in the floats."""
        return np.ones_like(values)

    def has_patterned_residuals(self, values: np.ndarray) -> bool:
        """Tell whether the residuals look like those of a wrong optimum, at a glance."""
        return False

    def is_alias(self, values: np.ndarray) -> bool:
        """Tell whether a search has ended on a wave that is too fast for the readings."""
        return False

    def further_starts(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        """Return other starts, from a costlier search, given an optimum that is in doubt."""
        return []

    def coarser(self) -> "Problem | None":
        """Return a part of the data on which to search first, if there are many."""
        return None

    def variance(self, cost: float, free: int) -> float:
        """Return the factor that turns the inverse information into a covariance."""
        return 1.0

    def precision(self, cost: float) -> float:
        """Return the change of cost that a move by about one standard error brings."""
        return 1.0

    def deviance(self, cost: float) -> float:
        """Return -2 log(likelihood), up to a constant."""
        return 2 * cost

    def named(self, values: np.ndarray) -> Known:
        """Return the values by name."""
        return dict(zip(self.names, values.tolist(), strict=True))

    def ordered(self, named: Known) -> np.ndarray:
        """Return the values of the problem's own parameters, from those by name."""
        return np.array([named[name] for name in self.names], float)


def geometric_mean(t: np.ndarray) -> float:
    """Return that of the positive times, or 1 if there are none."""
    return math.exp(np.log(t[t > 0]).mean()) if (t > 0).any() else 1.0
