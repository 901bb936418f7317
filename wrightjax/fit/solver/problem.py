"""What the optimiser and the assessment know of a model and its data."""

import abc
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Progress = Callable[[str], None]
Known = dict[str, float]
"""Values of some of the parameters, by name."""

_SINGULAR = 1e-11  # an eigenvalue of the information, against the largest, that is only rounding
MISFIT = 0.01
"""The goodness below which a model is said not to describe its data."""


class Parameter(NamedTuple):
    """A parameter, its range, and how the search moves it."""

    name: str
    lowest: float = -math.inf  # the search's bounds
    highest: float = math.inf
    by_factors: bool = False  # whether steps multiply it
    time_power: int = 0  # its unit holds time to the power of this multiple of alpha
    power: int = 1  # the model depends smoothly on this power of it, and slopes refer to that
    kinked: bool = False  # whether the cost may have a corner at its minimum
    allows: Callable[[float], bool] = math.isfinite  # which values may be given
    demand: str = "must be finite"
    nuisance: bool = False  # it is allowed for, and no warning is given if data leave it open


# Beyond 0.01 and 1.99 the solutions are too flat or too sharp for data to tell them apart.
ALPHA_TO_ONE = Parameter(
    "alpha", 0.01, 1.0, allows=lambda x: 0 < x <= 1, demand="this model needs 0 < alpha <= 1"
)
ALPHA_TO_TWO = Parameter(
    "alpha", 0.01, 1.99, allows=lambda x: 0 < x < 2, demand="this model needs 0 < alpha < 2"
)
DIFFUSIVITY = Parameter(
    "D", 0, by_factors=True, time_power=-1, allows=lambda x: x > 0, demand="must be positive"
)


def positive(name: str, time_power: int = 0) -> Parameter:
    """Return a parameter that is above zero."""
    return DIFFUSIVITY._replace(name=name, time_power=time_power)


def vanishing(name: str, time_power: int = 0, power: int = 1) -> Parameter:
    """Return a parameter that is positive or zero."""
    return Parameter(
        name, 0, math.inf, True, time_power, power, False, lambda x: x >= 0, "must not be negative"
    )


SPACE_ORDER = Parameter(
    "space_order", 0.2, 2.0, allows=lambda x: 0 < x <= 2, demand="needs 0 < space_order <= 2"
)
SKEW = Parameter("skew", -1.0, 1.0, allows=lambda x: abs(x) <= 1, demand="needs -1 <= skew <= 1")


def classical_values(names: Sequence[str]) -> Known:
    """Return those of these parameters that classical diffusion fixes, with their values."""
    return {
        name: x
        for name, x in (("alpha", 1.0), ("space_order", 2.0), ("skew", 0.0))
        if name in names
    }


class Evaluation(NamedTuple):
    """The cost at some parameters, with its gradient and the Gauss-Newton or Fisher information."""

    cost: float
    gradient: np.ndarray
    information: np.ndarray


class Scrutiny(NamedTuple):
    """What the data say of a fit."""

    goodness: float
    scatter: np.ndarray | None = None  # the covariance of the gradient, if the data are dependent
    degrees: float = math.inf  # of freedom, with which that is known
    warnings: tuple[str, ...] = ()
    misfit: float | None = None  # of a curve: the size of its residuals
    tolerable: bool = False  # whether that is so small that the model stands, whatever `goodness`

    @property
    def stands(self) -> bool:
        """Whether the model describes the data well enough to be used."""
        return self.goodness >= MISFIT or self.tolerable


class Shown(NamedTuple):
    """A fitted model, to be drawn."""

    label: str
    problem: "Problem"
    values: np.ndarray


def partial_inverse(information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse in the directions that are determined, and who has a part in the rest."""
    scales = np.sqrt(np.maximum(np.diag(information), 1e-200))
    levels, axes = np.linalg.eigh(information / np.outer(scales, scales))
    known = levels > _SINGULAR * levels.max(initial=0)
    inverse = (axes[:, known] / levels[known]) @ axes[:, known].T / np.outer(scales, scales)
    return inverse, np.sum(axes[:, ~known] ** 2, axis=1) > 1e-6


def combined(p_values: Sequence[float]) -> float:
    """Return Simes's p-value for the hypothesis that all of these hold."""
    return min((p * len(p_values) / n for n, p in enumerate(sorted(p_values), 1)), default=1.0)


def listed(words: Iterable[str]) -> str:
    """Join words as a sentence does."""
    *first, last = ["", *words]
    return " and ".join(filter(None, [", ".join(first[1:]), last]))


def p_text(p: float) -> str:
    """Write a p-value."""
    return f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300"


class Problem(abc.ABC):
    """Measurements at the times `t`, and a model for them whose first parameter is alpha."""

    t: np.ndarray

    @property
    @abc.abstractmethod
    def name(self) -> str:
        """The name of the model."""

    @property
    @abc.abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The model's parameters, in the order of every array of values."""

    @property
    @abc.abstractmethod
    def description(self) -> str:
        """What is fitted, for the summary."""

    @abc.abstractmethod
    def evaluate(self, values: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives."""

    @abc.abstractmethod
    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the costs and values of starting points that agree with what is `known`."""

    @abc.abstractmethod
    def scrutinise(self, values: np.ndarray, varied: np.ndarray) -> Scrutiny:
        """Test the model at an optimum, to which the `varied` parameters have adapted."""

    @abc.abstractmethod
    def draw(self, figure: "Figure", fits: list[Shown]) -> None:
        """Draw the data with these fits, and the residuals of the first."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def patience(self) -> int:
        """The most steps that the optimiser takes from one start."""
        return 200

    @property
    def held(self) -> Known:
        """The values that the model itself fixes."""
        return {}

    @property
    def classical(self) -> Known:
        """The values that make the model classical."""
        return classical_values(self.names)

    @property
    def left_out(self) -> dict[str, int]:
        """How many measurements were not used, by reason."""
        return {}

    @property
    def typical_time(self) -> float:
        """The geometric mean of the times."""
        return math.exp(np.log(self.t[self.t > 0]).mean())

    def units(self, values: np.ndarray) -> Known:
        """Return a large step for each additive parameter, and a small value for vanishing ones."""
        return {}

    def box(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        """Return the range, at this alpha, of parameters that could otherwise run off."""
        return {}

    def limit(self, values: np.ndarray) -> str | None:
        """Return the name of the simpler model that this one has become, if it has."""
        return None

    def twins(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        """Return distant values that give nearly the same model, as further starting points."""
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
