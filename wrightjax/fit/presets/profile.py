"""Concentration profiles."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._findings import NOT_COMPARED
from wrightjax.fit._result import FitResult
from wrightjax.fit.comparison.contest import LEVEL, Contest, concluded
from wrightjax.fit.comparison.curves import HANDICAP, judge
from wrightjax.fit.data.inputs import choice, columns, optional_names, require
from wrightjax.fit.models.responses import Response
from wrightjax.fit.models.solutions import SOLUTIONS
from wrightjax.fit.objectives.least_squares import AMPLITUDE, BACKGROUND, Curve
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, fitted
from wrightjax.fit.solver.problem import (
    ALPHA_TO_ONE,
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    SKEW,
    SPACE_ORDER,
    Known,
    Parameter,
    Progress,
    Scrutiny,
    positive,
)

_POWER = 0.25  # the standard error of alpha at which 0.5 and 1.5 would be told from 1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Curve):
    """A profile u(x, t) of one of the models."""

    optional = BACKGROUND, Parameter("centre", kinked=True), positive("width"), SPACE_ORDER, SKEW
    symbol = "u"

    classical_growth: bool = False  # the shape is anomalous, but its width grows as the root of t

    @property
    def essential(self) -> tuple[Parameter, ...]:
        return ALPHA_TO_ONE if "space_order" in self.added else ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE

    @property
    def times(self) -> int:
        """The number of distinct times after the start."""
        return np.unique(self.t[self.t > 0]).size

    def shape(self, p: Known, x: np.ndarray, t: np.ndarray) -> Response:
        x, t = np.broadcast_arrays(x - p.get("centre", 0), t)
        age = np.log(np.where(t > 0, t / self.typical_time, 1)) * self.classical_growth
        mu = p.get("space_order", 2)
        pace = np.exp((mu / 2 - p["alpha"]) * age)
        value, slopes = SOLUTIONS[self.model].response(p, x, t, p["D"] * pace)
        in_growth = slopes["D"] * p["D"] * pace * age
        slopes["space_order"] = slopes.get("space_order", 0) + in_growth / 2
        return value, slopes | {
            "alpha": slopes["alpha"] - in_growth,
            "D": slopes["D"] * pace,
            "centre": -slopes["x"],
        }

    def _shapes(self, known: Known) -> Iterator[Known]:
        """Yield the parameters other than D to start from."""
        heavy = "space_order" in self.names and known.get("space_order") != 2
        tried = {"alpha": [0.8] if heavy else [0.4, 1.0, 1.6], "space_order": [1.4], "skew": [0.0]}
        tried["centre"] = SOLUTIONS[self.model].centres(self.x, self.y)
        tried["width"] = [share * np.ptp(self.x) for share in (0.02, 0.15)]
        tried = {
            name: [known[name]] if name in known else x
            for name, x in tried.items()
            if name in self.names
        }
        for values in itertools.product(*tried.values()):
            yield dict(zip(tried, values, strict=True))

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        for p in self._shapes(known):
            distance, order = abs(self.x - p.get("centre", 0)), p.get("space_order", 2)
            rows = (distance > 0) & (self.t > 0)
            reach = distance[rows] ** order / self.t[rows] ** p["alpha"]
            low, high = (np.quantile(reach, 0.02) / 10, reach.max() * 10) if reach.size else (1, 1)
            count = min(2 + int((2 if order == 2 else 1) * math.log10(high / low)), 40)
            for D in [known["D"]] if "D" in known else np.geomspace(low, high, count):
                yield self.completed(p | {"D": D} | known)

    def units(self, values: np.ndarray) -> Known:
        p = self.named(values)
        length = (p["D"] * self.typical_time ** p["alpha"]) ** (1 / p.get("space_order", 2))
        return super().units(values) | {"centre": math.hypot(length, p.get("width", 0))}

    def box(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        return {"width": (1e-4 * np.ptp(self.x), 10 * np.ptp(self.x))}

    def extensions(self) -> dict[str, Self]:
        exclusive = {"width", "space_order"} if {"width", "space_order"} & {*self.names} else set()
        allowed = set(SOLUTIONS[self.model].allows) - exclusive - {"skew"}
        return {name: x for name, x in super().extensions().items() if name in allowed}

    def scrutinise(self, values: np.ndarray, varied: np.ndarray) -> Scrutiny:
        found = super().scrutinise(values, varied)
        alone = ("All data are from one time, so alpha rests on the shape alone.",)
        return found._replace(warnings=found.warnings + alone * bool(varied[0] and self.times == 1))

    def suggestions(self) -> list[str]:
        return [
            "Look at the residuals in the plot. A wall, a flow, an exchange or a second population "
            "would each change the profile, and another `model` may suit it."
        ]


def _doubt(problem: Profile, own: Fit, fixed: Known, progress: Progress | None) -> str:
    """Say why an anomalous shape is no proof, unless the width grows anomalously too."""
    cause = "a diffusivity that varies gives such shapes too."
    if problem.times == 1:
        return f"{cause} A profile at a second time would decide it."
    rival = fitted(dataclasses.replace(problem, classical_growth=True), fixed, progress)
    if Contest({"rival": rival, "own": own}, ()).p_value("rival", "own") < LEVEL:
        return ""
    return (
        f"the width may grow as the root of time, and {cause} A wider range of times would decide "
        "it."
    )


def _compared(
    problem: Profile, own: Fit, classical: Fit, fixed: Known, progress: Progress | None
) -> FitResult:
    fits = {problem.model: own, "classical": classical.called("classical")}
    contest = Contest(fits, ["classical"], HANDICAP)
    has_power = 0 < own.result.stderr["alpha"] < _POWER
    finding = judge(contest, has_power, progress, lambda: _doubt(problem, own, fixed, progress))
    return concluded(own, fits, contest.rows(), finding)


def _added(model: str, free: Iterable[str], fixed: Mapping[str, float] | None) -> tuple[str, ...]:
    solution = SOLUTIONS[choice("model", model, SOLUTIONS)]
    optional = [x for x in Profile.optional if x.name in solution.allows]
    added = optional_names(free, fixed, optional, (ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE))
    if {"width", "space_order"} <= {*added}:
        raise ValueError("A source with a width cannot be fitted together with space_order.")
    return added + solution.always


def fit_profile(
    x: ArrayLike,
    t: ArrayLike,
    u: ArrayLike,
    *,
    model: str = "green",
    sigma: ArrayLike | None = None,
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit u = amplitude * model(x, t, alpha, D) by least squares, for 0 < alpha < 2.

    Args:
        x, t: where and when each u was measured. They broadcast to the shape of u. Rows at
            t = 0 are left out and counted if the model has no value there.
        model: "green", "step_response" or "signalling", from `wrightjax.diffusion`; or "couple",
            two half-spaces that meet at `centre`, at the levels `background` on the left and
            that plus `amplitude` on the right.
        sigma: the standard deviation of each u. Without it, one is estimated from the residuals.
        free: further parameters. "background" is added to u, and "centre" is taken from x. A dip
            in a background has a negative amplitude. For "green", "width" is the standard deviation
            of a Gaussian source, and "space_order" and "skew" give heavy tails, for alpha <= 1.

    Raises:
        ValueError: for NaN, mismatched lengths, t < 0 or too few points.
    """
    added, solution = _added(model, free, fixed), SOLUTIONS[model]
    u, x, t, noise = columns(("sigma",), u=u, x=x, t=t, sigma=1.0 if sigma is None else sigma)
    require("t", t, t >= 0, "must be positive or 0")
    if t.size and not t.any():
        raise ValueError("Every reading is at t = 0, so there is no diffusion to fit.")
    if "centre" not in added:
        require("x", x, x >= solution.lowest_x, f"the {model} model needs x >= 0")
    used = (t > 0) | solution.at_start | ("width" in added)
    problem = Profile(
        model=model,
        x=x[used],
        t=t[used],
        y=u[used],
        sigma=None if sigma is None else noise[used],
        added=added,
        unused=(("readings at t = 0, where the model has no value", int(np.sum(~used))),)
        * (not used.all()),
    )
    initial, fixed = checked(problem, initial, fixed)
    own, classical = estimate(problem, initial, fixed, progress)
    if not compare:
        return concluded(own, {}, [], NOT_COMPARED)
    return _compared(problem, own, classical, fixed, progress)
