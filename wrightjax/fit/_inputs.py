"""Checks on what is handed to a fit."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike


class BadValueError(ValueError):
    """One measurement is unusable. The command line turns `index` into a line of the file."""

    def __init__(self, name: str, index: int, problem: str) -> None:
        super().__init__(name, index, problem)
        self.name, self.index, self.problem = name, index, problem

    def __str__(self) -> str:
        return f"{self.name}[{self.index}] {self.problem}."


def require(name: str, values: np.ndarray, good: np.ndarray, demand: str) -> None:
    """Raise for the first element that is not `good`."""
    if not good.all():
        index = int(np.argmin(good))
        value = values[index]
        raise BadValueError(
            name, index, f"is {'NaN' if np.isnan(value) else f'{value:g}'}, but {demand}"
        )


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return float64 values. A masked element becomes NaN, so that it is reported."""
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "cmMSU":
            raise TypeError
        return np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers.") from None


def columns(**given: ArrayLike) -> list[np.ndarray]:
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
        if name in ("t", "sigma"):
            require(name, flat[-1], flat[-1] > 0, "must be positive")
    return flat


def parameters(
    role: str, given: Mapping[str, float] | None, names: tuple[str, ...], highest_alpha: float
) -> dict[str, float]:
    """Check the `initial` or `fixed` values."""
    checked = {}
    for name, value in (given or {}).items():
        if name not in names:
            raise ValueError(f"{role} names {name!r}, but the parameters are {', '.join(names)}.")
        number = checked[name] = float(value)
        if not math.isfinite(number):
            raise ValueError(f"{role} {name} is {number}, but must be finite.")
        if name == "alpha" and not (0 < number <= 1 or (1 < number < 2 and highest_alpha > 1)):
            limit = "<= 1" if highest_alpha == 1 else "< 2"
            raise ValueError(f"{role} alpha is {number:g}, but this model needs 0 < alpha {limit}.")
        if number <= 0 and (name == "D" or (name == "v" and role == "initial")):
            raise ValueError(f"{role} {name} is {number:g}, but must be positive.")
    return checked
