"""The law of a displacement in the similarity variable s, with its slopes."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from wrightjax.diffusion._green import line_of_sight, profiles
from wrightjax.fit._compiled import in_float64, space_time_slopes, value_and_slopes
from wrightjax.fit._parameters import Known
from wrightjax.fit.models.splines import spline

_KNOTS, _DEGREE = 64, 15  # at Chebyshev points, they give log G to 1e-10 over twelve decades of s
_GRID = 1920
_FALL = 25.0  # of the logarithm of the density, over which it is integrated


def log_length(p: Known, t: np.ndarray) -> np.ndarray:
    """Return the logarithm of the length by which distances are divided."""
    return np.asarray((math.log(p["D"]) + p["alpha"] * np.log(t)) / p.get("space_order", 2))


@functools.cache
def _log_green(dim: int) -> Callable[..., Array]:
    return lambda log_s, alpha: profiles.log_profile(alpha, jnp.exp(log_s), log_s, dim)


def _in_the_plane(log_s: np.ndarray, alpha: float) -> np.ndarray:
    """Each value is an integral here, and so is interpolated."""
    middle, half = (log_s.max() + log_s.min()) / 2, np.ptp(log_s) / 2 + 0.01
    knots = middle + half * chebyshev.chebpts2(_KNOTS)
    rows = value_and_slopes(_log_green(2), knots, alpha, size=_KNOTS)
    return np.asarray(spline(knots, rows, _DEGREE)(log_s))


def log_profile(p: Known, dim: int, s: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return log G at a length of 1, and its slopes in log|s| and in the orders and the skew."""
    alpha, log_s = p["alpha"], np.log(np.maximum(abs(s), 1e-100))
    if "space_order" in p:
        signed = np.copysign(np.exp(log_s), s)
        log, *slopes, in_s = space_time_slopes(alpha, p["space_order"], p.get("skew", 0.0), signed)
        rows = np.stack([log, in_s * signed, *slopes])
    else:
        rows = (
            _in_the_plane(log_s, alpha)
            if dim == 2
            else value_and_slopes(_log_green(dim), log_s, alpha)
        )
    return rows[0], dict(zip(("log_s", "alpha", "space_order", "skew"), rows[1:], strict=False))


def distribution(p: Known, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return values of s, signed if there is a skew, and the probability below each."""
    if "space_order" in p:
        log_s = np.sinh(np.linspace(-1, 1, _GRID // 2) * math.asinh(_FALL / p["space_order"] / 2))
    else:
        nu = p["alpha"] / 2
        end = math.log(in_float64(line_of_sight.tail_start, np.float64(nu), _FALL))
        log_s = end - (1 - nu) * np.sinh(np.linspace(math.asinh((end + 16) / (1 - nu)), 0, _GRID))
    s = np.r_[-np.exp(log_s[::-1]), np.exp(log_s)] if "skew" in p else np.exp(log_s)
    density = np.nan_to_num(np.exp(log_profile(p, dim, s)[0])) * abs(s) ** dim
    masses = np.r_[0, np.cumsum((density[1:] + density[:-1]) * abs(np.diff(np.log(abs(s)))))]
    return s, masses / masses[-1]
