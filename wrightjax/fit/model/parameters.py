"""Parameters and their ranges."""

import dataclasses
import functools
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


def _is_within(low: float, high: float, closed: tuple[bool, bool], x: float) -> bool:
    return low < x < high or (closed[0] and x == low) or (closed[1] and x == high)


def _within(low: float, high: float, *closed: bool) -> Callable[[float], bool]:
    """Unlike a lambda, this can be pickled."""
    return functools.partial(_is_within, low, high, closed)  # type: ignore[arg-type]


def positive(name: str, time_power: int = 0) -> Parameter:
    """Return a parameter that is above zero."""
    allows = _within(0, math.inf, False, False)
    return Parameter(name, 0, math.inf, True, time_power, allows=allows, demand="must be positive")


def vanishing(name: str, time_power: int = 0, power: int = 1) -> Parameter:
    """Return a parameter that is positive or zero."""
    return positive(name, time_power)._replace(
        power=power, allows=_within(0, math.inf, True, False), demand="must not be negative"
    )


def bounded(name: str, low: float, high: float) -> Parameter:
    """Return a parameter from `low` to `high`."""
    demand, allows = f"must be from {low:g} to {high:g}", _within(low, high, True, True)
    return Parameter(name, low, high, allows=allows, demand=demand, unit=(high - low) / 4)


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


def order(needs: str, lowest: float, highest: float) -> Parameter:
    """Return the order of a derivative that `needs`, say, "0 < alpha <= 1".

    A change of 1/4 does as much as a factor e in D.
    """
    low, above, name, below, high = needs.split()
    allows = _within(float(low), float(high), above == "<=", below == "<=")
    demand = f"this model needs {needs}"
    return Parameter(name, lowest, highest, allows=allows, demand=demand, unit=0.25, is_order=True)


def orders_among(parameters: Iterable[Parameter], classical: Known) -> list[str]:
    """Return the `classical` parameters that are orders. The others only vanish with one."""
    others = [x.name for x in parameters if x.is_order and x.name in classical]
    return list(dict.fromkeys([*list(classical)[:1], *others]))


# Beyond 0.01 and 1.99 the solutions are too flat or too sharp for data to tell them apart.
ALPHA_TO_ONE = order("0 < alpha <= 1", 0.01, 1.0)
ALPHA_TO_TWO = order("0 < alpha < 2", 0.01, 1.99)
SPACE_ORDER = order("0 < space_order <= 2", 0.2, 2.0)
SKEW = bounded("skew", -1.0, 1.0)
SHARE, DELAY = (
    bounded("share", 0, 1),
    Parameter("delay", 0, allows=_within(0, math.inf, True, False), demand="must not be negative"),
)
DIFFUSIVITY = positive("D", -1)


def classical_values(parameters: Iterable[Parameter]) -> Known:
    """Return those of these parameters that classical diffusion fixes, with their values."""
    names = [x.name for x in parameters]
    classical = {"alpha": 1.0, "space_order": 2.0, "skew": 0.0}
    return {name: x for name, x in classical.items() if name in names}
