"""Concentration profiles."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from wrightjax import diffusion
from wrightjax.fit._inputs import choice, columns, optional_names, require
from wrightjax.fit._problem import ALPHA_TO_TWO, DIFFUSIVITY, Known, Parameter, Progress
from wrightjax.fit._result import FitResult
from wrightjax.fit.curves._least_squares import AMPLITUDE, BACKGROUND, Curve
from wrightjax.fit.solver import estimate, with_slopes


def _either_extreme(x: np.ndarray, u: np.ndarray) -> list[float]:
    """Return where a peak would be, and where a dip."""
    height = u - (u.max() + u.min()) / 2
    weights = (np.maximum(sign * height, 0) + 1e-300 for sign in (1, -1))
    return [float(np.average(x, weights=w)) for w in weights]


def _near_the_edge(x: np.ndarray, u: np.ndarray) -> list[float]:
    """Return places for a surface: before the first reading, or among the first."""
    return [x.min() + share * np.ptp(x) for share in (-0.05, 0.1)]


class _Model(NamedTuple):
    """A solution as a function of t, x, alpha and D."""

    solution: Callable[..., Array]
    lowest_x: float
    centres: Callable[[np.ndarray, np.ndarray], list[float]]


_MODELS = {
    "green": _Model(lambda t, x, *p: diffusion.green(x, t, *p), -math.inf, _either_extreme),
    "step_response": _Model(lambda t, x, *p: diffusion.step_response(x, t, *p), 0, _near_the_edge),
    "signalling": _Model(lambda t, x, *p: diffusion.signalling(x, t, *p), 0, _near_the_edge),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Curve):
    """A profile u(x, t) of one of the models."""

    optional = BACKGROUND, Parameter("centre", kinked=True)
    essential = ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE
    symbol = "u"

    def shape(
        self, p: Known, x: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        model, x = _MODELS[self.model], x - p.get("centre", 0)
        value, in_x, in_alpha, in_D = with_slopes(
            model.solution, t, np.maximum(x, model.lowest_x), p["alpha"], p["D"], constants=1
        )
        return value, {"alpha": in_alpha, "D": in_D, "centre": -in_x * (x > model.lowest_x)}

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        alphas = [known["alpha"]] if "alpha" in known else [0.4, 1.0, 1.6]
        centres = [known.get("centre", 0.0)]
        if "centre" in self.names and "centre" not in known:
            centres = _MODELS[self.model].centres(self.x, self.y)
        for alpha, centre in itertools.product(alphas, centres):
            reach = ((self.x - centre) ** 2 / self.t**alpha)[self.x != centre]
            low, high = (np.quantile(reach, 0.02) / 10, reach.max() * 10) if reach.size else (1, 1)
            count = min(2 + int(2 * math.log10(high / low)), 40)
            for D in [known["D"]] if "D" in known else np.geomspace(low, high, count):
                yield self.completed({"alpha": alpha, "D": D, "centre": centre} | known)

    def units(self, values: np.ndarray) -> Known:
        length = math.sqrt(values[1] * self.typical_time ** values[0])
        return super().units(values) | {"centre": length}

    def suggestions(self, values: np.ndarray) -> list[str]:
        return [
            "Look at the residuals in the plot. A source of finite width, a wall, a flow or a "
            "second population would each change the profile, and another `model` may suit it."
        ]


def fit_profile(
    x: ArrayLike,
    t: ArrayLike,
    u: ArrayLike,
    *,
    model: str = "green",
    sigma: ArrayLike | None = None,
    free: Iterable[str] = (),
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit u = amplitude * model(x, t, alpha, D) by least squares, for 0 < alpha < 2.

    Args:
        x, t: where and when each u was measured. They broadcast to the shape of u.
        model: "green", "step_response" or "signalling", from `wrightjax.diffusion`.
        sigma: the standard deviation of each u. Without it, one is estimated from the residuals.
        free: further parameters. "background" is added to u, and "centre" is taken from x. A dip
            in a background has a negative amplitude.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    lowest = _MODELS[choice("model", model, _MODELS)].lowest_x
    added = optional_names(free, fixed, Profile.optional, Profile.essential)
    u, x, t, noise = columns(("t", "sigma"), u=u, x=x, t=t, sigma=1.0 if sigma is None else sigma)
    if "centre" not in added:
        require("x", x, x >= lowest, f"the {model} model needs x >= 0")
    problem = Profile(
        model=model, x=x, t=t, y=u, sigma=None if sigma is None else noise, added=added
    )
    return estimate(problem, initial, fixed, progress)
