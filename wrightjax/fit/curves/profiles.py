"""A concentration profile u(x, t).

The slopes of heavy tails and of a wide source are chained by hand. That lets the first run outside
`jit` and the second through a spline, and saves each many seconds.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.stats import norm
from scipy.interpolate import BSpline

from wrightjax import diffusion
from wrightjax._driver import floats
from wrightjax._wright import tail_start
from wrightjax.fit._compiled import in_float64, space_time_slopes, spline, value_and_slopes
from wrightjax.fit._inputs import choice, optional_names
from wrightjax.fit._words import only_if
from wrightjax.fit.curves.scaled import AMPLITUDE, BACKGROUND, ScaledShape
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import (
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
from wrightjax.fit.solver.problem import geometric_mean

_KNOTS, _NODES = 480, 40  # of the spline of the Green function, and of its sum with a source
_REACH, _FALL = 6.0, 22.0  # of the source, in widths, and of the Green function's logarithm


def _either_extreme(x: np.ndarray, u: np.ndarray) -> list[float]:
    """Return where a peak would be, and where a dip."""
    height = u - (u.max() + u.min()) / 2
    weights = (np.maximum(sign * height, 0) + 1e-300 for sign in (1, -1))
    return [float(np.average(x, weights=w)) for w in weights]


def _near_the_edge(x: np.ndarray, u: np.ndarray) -> list[float]:
    """Return places for a surface: before the first reading, or among the first."""
    return [x.min() + share * np.ptp(x) for share in (-0.05, 0.1)]


def _half_way(x: np.ndarray, u: np.ndarray) -> list[float]:
    """Return where the readings are between their levels."""
    return [float(np.average(x, weights=((u - u.min()) * (u.max() - u)) ** 2 + 1e-300))]


def _couple(t: Array, x: Array, alpha: Array, D: Array) -> Array:
    crossed = diffusion.step_response(jnp.where(x > 0, x, -x), t, alpha, D) / 2
    return jnp.where(x > 0, 1 - crossed, crossed)


class Solution(NamedTuple):
    """A solution as a function of t, x, alpha and D."""

    function: Callable[..., Array]
    lowest_x: float
    centres: Callable[[np.ndarray, np.ndarray], list[float]]
    at_start: bool = False  # whether it has a value at t = 0
    always: tuple[str, ...] = ()  # optional parameters that it cannot do without
    allows: tuple[str, ...] = ("background", "centre")

    def curve(self, p: dict[str, Any], x: Array, t: Array) -> Array:
        """Return the shape."""
        if "width" in p:
            return _convolved(x, t, p["alpha"], p["D"], p["width"])
        if "space_order" in p:
            tails = {"space_order": p["space_order"], "skew": p.get("skew", 0.0)}
            return diffusion.green(x, t, p["alpha"], p["D"], **tails)
        return self.function(t, jnp.where(x < self.lowest_x, self.lowest_x, x), p["alpha"], p["D"])

    def response(self, p: Known, x: np.ndarray, t: np.ndarray, D: np.ndarray) -> Response:
        """Return the shape, and its slopes in x and in the parameters."""
        if "width" in p:
            return _from_a_wide_source(x, t, p["alpha"], D, p["width"])
        if "space_order" in p:
            return _with_heavy_tails(x, t, p["alpha"], D, p["space_order"], p.get("skew", 0.0))
        value, in_x, in_alpha, in_D = value_and_slopes(
            self.function, t, np.maximum(x, self.lowest_x), p["alpha"], D, constants=1
        )
        return value, {"x": in_x * (x > self.lowest_x), "alpha": in_alpha, "D": in_D}


def _with_heavy_tails(
    x: np.ndarray, t: np.ndarray, alpha: float, D: np.ndarray, order: float, skew: float
) -> Response:
    """Scale the space-time Green function, whose length is (D t**alpha)**(1 / order)."""
    log_length = (np.log(D) + alpha * np.log(t)) / order
    s = x * np.exp(-log_length)
    log, in_alpha, in_order, in_skew, in_s = space_time_slopes(alpha, order, skew, s)
    value, in_log_D = np.exp(log - log_length), -(1 + s * in_s) / order
    slopes = {
        "x": in_s * np.exp(-log_length),
        "alpha": in_alpha + in_log_D * np.log(t),
        "D": in_log_D / D,
        "space_order": in_order - in_log_D * log_length,
        "skew": in_skew,
    }
    return value, {name: value * np.where(value > 0, slope, 0) for name, slope in slopes.items()}


def _green_spline(alpha: float) -> BSpline:
    """Return the Green function at l = 1 and its slope in alpha, as far as they matter."""
    s = np.linspace(0, in_float64(tail_start, np.float64(alpha / 2), _FALL), _KNOTS)
    ones = np.ones_like(s)
    value, _, in_alpha, _ = value_and_slopes(
        SOLUTIONS["green"].function, ones, s, alpha, ones, constants=1
    )
    return spline(s, np.stack([value, in_alpha]))


def _overlap(xp: Any, x: Any, length: Any, width: Any, end: Any) -> tuple[Any, Any]:
    """Return nodes and weights in distance / length, where neither factor is negligible."""
    least = xp.finfo(length.dtype).tiny ** 0.5
    low, high = (
        xp.clip((abs(x) + k * _REACH * width) / xp.maximum(length, least), 0, end) for k in (-1, 1)
    )
    nodes, weights = np.array(np.polynomial.legendre.leggauss(_NODES), length.dtype)
    return (high + low) / 2 + (high - low) / 2 * nodes, (high - low) / 2 * weights


def _convolved(*arguments: Any) -> Array:
    """Convolve the Green function with a Gaussian. The arguments are x, t, alpha, D and width."""
    names = "x", "t", "alpha", "D", "width"
    x, t, alpha, D, width = (
        y[..., None]
        for y in floats("green", may_be_complex=(), **dict(zip(names, arguments, strict=True)))
    )
    length = jnp.where(t == 0, 0, jnp.sqrt(D * jnp.where(t == 0, 1, t) ** alpha))
    s, weights = _overlap(jnp, *lax.stop_gradient((x, length, width)), tail_start(alpha / 2, _FALL))
    source = norm.pdf(x - length * s, scale=width) + norm.pdf(x + length * s, scale=width)
    return jnp.sum(weights * diffusion.green(s, 1, alpha) * source, axis=-1)


def _from_a_wide_source(
    x: np.ndarray, t: np.ndarray, alpha: float, D: np.ndarray, width: float
) -> Response:
    """Convolve the Green function with a Gaussian."""
    x, t, D = (y[..., None] for y in np.broadcast_arrays(x, t, D))
    profile, length = _green_spline(alpha), np.sqrt(D * t**alpha)
    s, weights = _overlap(np, x, length, width, profile.t[-1])
    green, in_alpha = profile(s) * weights
    sides = np.array([1, -1]).reshape(2, *[1] * s.ndim)
    z = (x - sides * length * s) / width
    source = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * width)
    value, in_x, in_log_length, in_width, in_shape = (
        np.sum(source * factor, axis=(0, -1))
        for factor in (
            green,
            -green * z / width,
            green * z * sides * length * s / width,
            green * (z * z - 1) / width,
            in_alpha,
        )
    )
    in_order = in_shape + in_log_length * np.log(np.where(t > 0, t, 1))[..., 0] / 2
    return value, {
        "x": in_x,
        "alpha": in_order,
        "D": in_log_length / (2 * D[..., 0]),
        "width": in_width,
    }


SOLUTIONS = {
    "green": Solution(
        lambda t, x, *p: diffusion.green(x, t, *p),
        -math.inf,
        _either_extreme,
        allows=("background", "centre", "width", "space_order", "skew"),
    ),
    "step_response": Solution(
        lambda t, x, *p: diffusion.step_response(x, t, *p), 0, _near_the_edge, True
    ),
    "signalling": Solution(lambda t, x, *p: diffusion.signalling(x, t, *p), 0, _near_the_edge),
    "couple": Solution(_couple, -math.inf, _half_way, True, ("background", "centre")),
}


def _radial(dim: int) -> Solution:
    def green(t: Array, x: Array, alpha: Array, D: Array) -> Array:
        return diffusion.green(x, t, alpha, D, dim=dim)

    return Solution(green, 0, _near_the_edge, allows=("background",))


RADIAL = {dim: _radial(dim) for dim in (2, 3)}


def count_times(t: np.ndarray) -> int:
    """Return the number of distinct times after the start."""
    return np.unique(t[t > 0]).size


def _growing_as_a_root(t: Array, start: Any, D: Any, alpha: Any, space_order: Any) -> Array:
    """Return the D at each time with which, from the `start`, a width grows as the root of time."""
    return D * jnp.where(t > 0, t / start, 1) ** (space_order / 2 - alpha)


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
        if self.solution is SOLUTIONS["green"]:
            self._advice_on_a_misfit = (
                "If x is a distance from a source in a plane or in space, give dim=2 or 3 (--dim)."
            )
        essential = ALPHA_TO_ONE if "space_order" in added else ALPHA_TO_TWO, DIFFUSIVITY, AMPLITUDE
        classical = classical_values([*essential, *(x for x in self.optional if x.name in added)])
        super().__init__(
            name, added, essential, classical, dim=dim, root_growth_from=root_growth_from
        )

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        x, t = variables
        if start := self._root_growth_from:
            p = p | {"D": _growing_as_a_root(t, start, p["D"], p["alpha"], p.get("space_order", 2))}
        return self.solution.curve(p, x - p.get("centre", 0), t)

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        (x, t), D, in_D = variables, np.full_like(variables[1], p["D"]), {"D": 1.0}
        if start := self._root_growth_from:
            own = start, p["D"], p["alpha"], p.get("space_order", 2.0)
            D, *rows = value_and_slopes(_growing_as_a_root, t, *own, constants=2)
            in_D = dict(zip(("D", "alpha", "space_order"), rows, strict=True))
        value, slopes = self.solution.response(p, x - p.get("centre", 0), t, D)
        through_D, slopes["centre"] = slopes.pop("D"), -slopes["x"]
        return value, slopes | {
            name: slopes.get(name, 0) + through_D * y for name, y in in_D.items()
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

    def _unusable(self, x: Any, logarithmic: bool) -> dict[str, np.ndarray]:
        x, t = self.unpacked(x)
        no_value = (t == 0) & (not (self.solution.at_start or "width" in self.added))
        at_pole = (x == 0) & ~no_value & (self.options["dim"] > 1)
        return {
            "readings at t = 0, where the model has no value": no_value,
            "readings at x = 0, where the model has a pole": at_pole,
        }

    def _objections(self, x: Any, y: np.ndarray) -> list[tuple[str, Model | None]]:
        """An anomalous shape is no proof, unless the width grows anomalously too."""
        cause = "a diffusivity that varies gives such shapes too."
        if count_times(x[1]) == 1:
            return [(f"{cause} A profile at a second time would decide it.", None)]
        reason = f"the width may grow as the root of time, and {cause}"
        imitation = self.changed(root_growth_from=geometric_mean(x[1])).model
        return [(f"{reason} A wider range of times would decide it.", imitation)]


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
