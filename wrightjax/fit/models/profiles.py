"""A concentration profile u(x, t)."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from wrightjax.fit._hints import Response
from wrightjax.fit._model import Model
from wrightjax.fit._parameters import (
    ALPHA_TO_ONE,
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    SKEW,
    SPACE_ORDER,
    Known,
    Parameter,
    classical_values,
    positive,
)
from wrightjax.fit._words import only_if
from wrightjax.fit.data.inputs import choice, optional_names
from wrightjax.fit.models.scaled import AMPLITUDE, BACKGROUND, ScaledShape
from wrightjax.fit.models.solutions import RADIAL, SOLUTIONS, Solution
from wrightjax.fit.solver.problem import geometric_mean


def count_times(t: np.ndarray) -> int:
    """Return the number of distinct times after the start."""
    return np.unique(t[t > 0]).size


class Profile(ScaledShape):
    """One of the solutions, along a line or along a radius.

    With `root_growth_from`, its shape is anomalous, but from that time its width grows as a root.
    """

    kind, variables = "profile", ("x", "t")
    advice = (
        "Look at the residuals in the plot. A wall, a flow, an exchange or a second population "
        "would each change the profile, and another `model` may suit it."
    )
    optional = BACKGROUND, Parameter("centre", kinked=True), positive("width"), SPACE_ORDER, SKEW

    def __init__(
        self,
        name: str,
        added: Sequence[str] = (),
        *,
        dim: int = 1,
        root_growth_from: float | None = None,
    ) -> None:
        self.solution = SOLUTIONS[name] if dim == 1 else RADIAL[dim]
        self._root_growth_from = root_growth_from
        self.description = "" if dim == 1 else f"in {dim} dimensions"
        essential = ALPHA_TO_ONE if "space_order" in added else ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE
        classical = classical_values([*essential, *(x for x in self.optional if x.name in added)])
        super().__init__(
            name, added, essential, classical, dim=dim, root_growth_from=root_growth_from
        )

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        x, t = variables
        return self.solution.curve(p, x - p.get("centre", 0), t)

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        x, t = variables[0] - p.get("centre", 0), variables[1]
        start, mu = self._root_growth_from, p.get("space_order", 2)
        age = np.log(np.where(t > 0, t / start, 1)) if start else 0 * t
        pace = np.exp((mu / 2 - p["alpha"]) * age)
        value, slopes = self.solution.response(p, x, t, p["D"] * pace)
        in_growth = slopes["D"] * p["D"] * pace * age
        slopes["space_order"] = slopes.get("space_order", 0) + in_growth / 2
        return value, slopes | {
            "alpha": slopes["alpha"] - in_growth,
            "D": slopes["D"] * pace,
            "centre": -slopes["x"],
        }

    def _shapes(self, x: np.ndarray, y: np.ndarray, known: Known) -> Iterator[Known]:
        """Yield the parameters other than D to start from."""
        heavy = "space_order" in self.parameters and known.get("space_order") != 2
        tried = {"alpha": [0.8] if heavy else [0.4, 1.0, 1.6], "space_order": [1.4], "skew": [0.0]}
        tried["centre"] = self.solution.centres(x, y)
        tried["width"] = [share * np.ptp(x) for share in (0.02, 0.15)]
        tried |= {name: [value] for name, value in known.items() if name in tried}
        tried = {name: values for name, values in tried.items() if name in self.parameters}
        for values in itertools.product(*tried.values()):
            yield dict(zip(tried, values, strict=True))

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterator[Known]:
        x, t = self.unpacked(x)
        for p in self._shapes(x, y, known):
            distance, order = abs(x - p.get("centre", 0)), p.get("space_order", 2)
            rows = (distance > 0) & (t > 0)
            reach = distance[rows] ** order / t[rows] ** p["alpha"]
            low, high = (np.quantile(reach, 0.02) / 10, reach.max() * 10) if reach.size else (1, 1)
            count = min(2 + int((2 if order == 2 else 1) * math.log10(high / low)), 40)
            for D in [known["D"]] if "D" in known else np.geomspace(low, high, count):
                yield p | {"D": D}

    def units(self, x: Any, y: np.ndarray, p: Known) -> Known:
        length = (p["D"] * geometric_mean(x[1]) ** p["alpha"]) ** (1 / p.get("space_order", 2))
        return {"centre": math.hypot(length, p.get("width", 0))} if "centre" in p else {}

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> dict[str, tuple[float, float]]:
        return {"width": (1e-4 * np.ptp(x[0]), 10 * np.ptp(x[0]))} if "width" in p else {}

    def extensions(self) -> dict[str, Model]:
        exclusive = {"width", "space_order"}
        allowed = {*self.solution.allows} - {"skew"}
        allowed -= exclusive if exclusive & {*self.parameters} else set()
        return {name: x for name, x in super().extensions().items() if name in allowed}

    def cautions(self, x: Any, y: np.ndarray) -> tuple[str, ...]:
        alone = "All data are from one time, so alpha rests on the shape alone."
        return only_if(count_times(x[1]) == 1, alone)


def _solution(model: str, dim: int) -> Solution:
    """Check the name of a solution, and its dimension."""
    choice("model", model, SOLUTIONS)
    if dim not in (1, *RADIAL):
        raise ValueError(f"dim is {dim!r}, but must be 1, 2 or 3.")
    if dim > 1 and model != "green":
        raise ValueError(f"The {model} model is along a line. Only green has dim={dim}.")
    return RADIAL.get(dim, SOLUTIONS[model])


def checked_profile(
    model: str, dim: int, free: Iterable[str], fixed: Mapping[str, float] | None = None
) -> Profile:
    """Return the model with the optional parameters that are `free` or `fixed`."""
    solution = _solution(model, dim)
    optional = [x for x in Profile.optional if x.name in solution.allows]
    added = optional_names(free, fixed, optional, (ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE))
    if {"width", "space_order"} <= {*added}:
        raise ValueError("A source with a width cannot be fitted together with space_order.")
    return Profile(model, added + solution.always, dim=dim)
