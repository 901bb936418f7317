"""The shapes of profiles, with their slopes.

Those of heavy tails and of a wide source are chained by hand. That lets the first run outside `jit`
and the second through a spline, and saves each many seconds.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.stats import norm
from scipy.interpolate import BSpline

from wrightjax import diffusion
from wrightjax._driver import floats
from wrightjax.diffusion._green.line_of_sight import tail_start
from wrightjax.fit._compiled import space_time_slopes, value_and_slopes
from wrightjax.fit._hints import Response
from wrightjax.fit._parameters import Known
from wrightjax.fit.models.splines import spline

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
    nu = alpha / 2
    s = np.linspace(0, (_FALL * nu / (1 - nu)) ** (1 - nu) / nu, _KNOTS)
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
