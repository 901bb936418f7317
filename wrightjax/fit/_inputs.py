"""Checks on what is handed to a fit."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit.model.parameters import Known, Parameter


class BadValueError(ValueError):
    """One measurement is unusable. The command line turns `index` into a line of the file."""

    def __init__(self, name: str, index: int, problem: str) -> None:
        super().__init__(name, index, problem)
        self.name, self.index, self.problem = name, index, problem

    def __str__(self) -> str:
        return f"{self.name}[{self.index}] {self.problem}."


def require(
    name: str, values: np.ndarray, good: np.ndarray, demand: str, rows: np.ndarray | None = None
) -> None:
    """Raise for the first element that is not `good`. `rows` are the places that the user knows."""
    if not good.all():
        index = int(np.argmin(good))
        value = values[index]
        raise BadValueError(
            name,
            index if rows is None else int(rows[index]),
            f"is {'NaN' if np.isnan(value) else f'{value:g}'}, but {demand}",
        )


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return float64 values. A masked element becomes NaN, so that it is reported."""
    try:
        array: np.ndarray = np.ma.asarray(values)
        if array.dtype.kind in "cmMSU":
            raise TypeError
        return np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers.") from None


def columns(positive: Collection[str], /, **given: ArrayLike) -> list[np.ndarray]:
    """Return flat, finite arrays of the shape of the first, to which the others must broadcast."""
    arrays = {name: real_array(name, values) for name, values in given.items()}
    first, shape = next((name, array.shape) for name, array in arrays.items())
    flat = []
    for name, array in arrays.items():
        try:
            if array.shape == (1,) and math.prod(shape) > 1:
                raise ValueError  # more likely a slip than a scalar
            flat.append(np.broadcast_to(array, shape).ravel())
        except ValueError:
            raise ValueError(
                f"Mismatched lengths: {name} has shape {array.shape}, but {first} has {shape}."
            ) from None
        require(name, flat[-1], np.isfinite(flat[-1]), "must be finite")
        if name in positive:
            require(name, flat[-1], flat[-1] > 0, "must be positive")
    return flat


def coordinates(name: str, values: ArrayLike) -> np.ndarray:
    """Return finite points, one a row, with one to three coordinates."""
    points = real_array(name, values)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise ValueError(f"{name} has shape {points.shape}, but must be (n,), (n, 2) or (n, 3).")
    for component in points.T:
        require(name, component, np.isfinite(component), "must be finite")
    return points


def labels(name: str, values: Any, count: int) -> tuple[list[Any], np.ndarray]:
    """Return the distinct labels, and for each row the index of its own."""
    rows = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(rows, str) or not isinstance(rows, Collection) or len(rows) != count:
        raise ValueError(
            f"Mismatched lengths: {name} must have one label for each of {count} rows."
        )
    places: dict[Any, int] = {}
    try:
        numbers = np.array([places.setdefault(label, len(places)) for label in rows], int)
    except TypeError:
        raise ValueError(f"{name} must hold one number or text for each row.") from None
    for label, number in places.items():
        if label is None or str(label) in ("nan", "<NA>"):
            raise BadValueError(name, int(np.argmax(numbers == number)), "is missing")
    distinct = list(places)
    order = sorted(range(len(distinct)), key=lambda n: str(distinct[n]))  # whatever the rows' order
    return [distinct[n] for n in order], np.argsort(np.array(order, int))[numbers]


def choice(name: str, value: str, known: Collection[str]) -> str:
    """Return the value, if it is one of those known."""
    if value not in known:
        raise ValueError(f"{name} is {value!r}, but must be one of {', '.join(known)}.")
    return value


def optional_names(
    free: Iterable[str],
    fixed: Mapping[str, float] | None,
    optional: Sequence[Parameter],
    essential: Sequence[Parameter],
) -> tuple[str, ...]:
    """Return the optional parameters that are named in `free`, or are given a fixed value."""
    names, wanted = [x.name for x in optional], [free] if isinstance(free, str) else list(free)
    for name in wanted:
        if name not in names and name not in (x.name for x in essential):
            raise ValueError(
                f"free names {name!r}, but this fit can add {' and '.join(names) or 'nothing'}."
            )
    added = tuple(name for name in names if name in wanted or name in (fixed or ()))
    if "skew" in added and "space_order" not in added:
        raise ValueError("A skew has no effect without space_order. Name that too.")
    return added


def parameter_values(
    role: str, given: Mapping[str, float] | None, parameters: Sequence[Parameter]
) -> Known:
    """Check the `initial` or `fixed` values."""
    by_name, checked = {parameter.name: parameter for parameter in parameters}, {}
    for name, value in (given or {}).items():
        if name not in by_name:
            raise ValueError(f"{role} names {name!r}, but the parameters are {', '.join(by_name)}.")
        number = checked[name] = float(value)
        if not math.isfinite(number):
            raise ValueError(f"{role} {name} is {number}, but must be finite.")
        if not by_name[name].allows(number):
            raise ValueError(f"{role} {name} is {number:g}, but {by_name[name].demand}.")
        if role == "initial" and number < 0 == by_name[name].lowest:
            raise ValueError(f"initial {name} is {number:g}, but must not be negative.")
    return checked
