"""Parameters and their ranges."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

Known = dict[str, float]
"""Values of some of the parameters, by name."""


class Parameter(NamedTuple):
    """A parameter, its range, and how the search moves it."""

    name: str
    lowest: float = -math.inf  # the search's bounds
    highest: float = math.inf
    by_factors: bool = False  # whether steps multiply it
    time_power: int = 0  # its unit holds time to the power of this multiple of the model's order
    power: int = 1  # the model depends smoothly on this power of it, and slopes refer to that
    kinked: bool = False  # whether the cost may have a corner at its minimum
    allows: Callable[[float], bool] = math.isfinite  # which values may be given
    demand: str = "must be finite"
    nuisance: bool = False  # it is allowed for, and no warning is given if data leave it open
    unit: float = 0.0  # a large change, if that does not depend on the data
    is_order: bool = False  # of a derivative


def positive(name: str, time_power: int = 0) -> Parameter:
    """Return a parameter that is above zero."""
    return Parameter(
        name, 0, math.inf, True, time_power, allows=lambda x: x > 0, demand="must be positive"
    )


def vanishing(name: str, time_power: int = 0, power: int = 1) -> Parameter:
    """Return a parameter that is positive or zero."""
    return positive(name, time_power)._replace(
        power=power, allows=lambda x: x >= 0, demand="must not be negative"
    )


def bounded(name: str, low: float, high: float) -> Parameter:
    """Return a parameter from `low` to `high`."""
    demand = f"must be from {low:g} to {high:g}"
    return Parameter(
        name, low, high, allows=lambda x: low <= x <= high, demand=demand, unit=(high - low) / 4
    )


@dataclasses.dataclass(frozen=True)
class Between:
    """The range of a parameter from `low` to `high`. A fit may end on either."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise ValueError(
                f"Between({self.low}, {self.high}) needs finite ends, the lower one first. "
                "For a range without an end, use Positive or Real."
            )


@dataclasses.dataclass(frozen=True)
class Positive:
    """The range of a scale, which is above 0 and may be of any size."""


@dataclasses.dataclass(frozen=True)
class Real:
    """The range of a parameter of either sign and any size."""


Range = Between | Positive | Real | Parameter


def parameter_for(name: str, extent: Range) -> Parameter:
    """Return the parameter with this range."""
    if isinstance(extent, Parameter):
        return extent
    if isinstance(extent, Between):
        return bounded(name, float(extent.low), float(extent.high))
    if isinstance(extent, Positive | Real):
        return positive(name) if isinstance(extent, Positive) else Parameter(name)
    raise TypeError(
        f"The range of {name} must be Between(low, high), Positive() or Real(), not {extent!r}."
    )


def order(
    name: str, lowest: float, highest: float, allows: Callable[[float], bool], needs: str
) -> Parameter:
    """Return an order of a derivative. A change of 1/4 does as much as a factor e in D."""
    return Parameter(
        name,
        lowest,
        highest,
        allows=allows,
        demand=f"this model needs {needs}",
        unit=0.25,
        is_order=True,
    )


# Beyond 0.01 and 1.99 the solutions are too flat or too sharp for data to tell them apart.
ALPHA_TO_ONE = order("alpha", 0.01, 1.0, lambda x: 0 < x <= 1, "0 < alpha <= 1")
ALPHA_TO_TWO = order("alpha", 0.01, 1.99, lambda x: 0 < x < 2, "0 < alpha < 2")
SPACE_ORDER = order("space_order", 0.2, 2.0, lambda x: 0 < x <= 2, "0 < space_order <= 2")
SKEW = bounded("skew", -1.0, 1.0)
DIFFUSIVITY = positive("D", -1)


def classical_values(parameters: Iterable[Parameter]) -> Known:
    """Return those of these parameters that classical diffusion fixes, with their values."""
    names = [x.name for x in parameters]
    classical = {"alpha": 1.0, "space_order": 2.0, "skew": 0.0}
    return {name: x for name, x in classical.items() if name in names}
