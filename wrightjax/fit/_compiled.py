"""Functions and their slopes at NumPy points: from shared programs, or through a spline."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from wrightjax import _backend
from wrightjax.diffusion import log_space_time_slopes
from wrightjax.fit.model.hints import Response


@functools.cache
def _program(f: Callable[..., Array], constants: int) -> Callable[..., Array]:
    @jax.jit
    def run(*points: Array) -> Array:
        with _backend.lenient_promotion():
            value, slopes = _backend.with_slopes(f, points, range(constants, len(points)))
        return jnp.stack([value, *slopes.values()])

    return run


def in_float64(f: Callable[..., Any], *arguments: Any) -> Any:
    """Call f whatever JAX's settings. A trial step may leave the domain, so NaN is no fault."""
    with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
        return jax.tree.map(np.asarray, f(*arguments))


def value_and_slopes(
    f: Callable[..., Array], *arguments: ArrayLike, constants: int = 0, size: int | None = None
) -> np.ndarray:
    """Return an elementwise f, and its slope in each argument after the first `constants`.

    A Python float stays a scalar, which f can use.
    """
    shape = np.broadcast_shapes(*map(np.shape, arguments))
    points = [
        np.float64(x)
        if isinstance(x, float) and shape
        else np.broadcast_to(np.asarray(x, float), shape).ravel()
        for x in arguments
    ]
    size = size or _backend.bucket_for(math.prod(shape))
    rows = in_float64(_backend.in_buckets, _program(f, constants), points, size)
    return np.asarray(rows).reshape(-1, *shape)


def space_time_slopes(alpha: float, order: float, skew: float, s: np.ndarray) -> list[np.ndarray]:
    """Return log u of the space-time Green function at a length of 1, and its four slopes.

    It is called outside `jit`, since most fits then compile only the quickest of its regimes.
    """
    return list(in_float64(log_space_time_slopes, *map(np.float64, (alpha, order, skew)), s))


_KNOTS = 959  # odd, so that every second one includes both ends
_TOLERANCE = 1e-7  # for half the knots; all of them do about 16 times better


def spline(knots: np.ndarray, rows: np.ndarray, degree: int = 3) -> BSpline:
    """Return the spline through a function and its slopes, which lie along the last axis."""
    return make_interp_spline(knots, rows, degree, axis=-1, check_finite=False)


def _inaccurate(t: np.ndarray, knots: np.ndarray, value: np.ndarray, floor: float) -> np.ndarray:
    """Tell the times round which a spline through every second knot misses the others."""
    ends, middles = knots[::2], value[1::2]
    miss = abs(spline(ends, value[::2])(knots[1::2]) - middles)
    missed = miss > _TOLERANCE * (abs(middles) + floor * abs(value).max())
    return missed[np.searchsorted(ends[1:], t)]


def through_knots(f: Callable[[np.ndarray], Response], t: np.ndarray, floor: float) -> Response:
    """Return f(t). The accuracy is relative, down to the share `floor` of the largest value."""
    times = np.unique(t)
    if times.size < 2 * _KNOTS:
        return f(t)
    knots = times[np.linspace(0, times.size - 1, _KNOTS).astype(int)]
    value, slopes = f(knots)
    known = np.stack([value, *slopes.values()])
    if not np.isfinite(known).all():
        return f(t)
    rows, again = spline(knots, known)(t), _inaccurate(t, knots, value, floor)
    if again.any():
        value, slopes = f(t[again]) if again.mean() > 0.5 else through_knots(f, t[again], floor)
        rows[:, again] = [value, *slopes.values()]
    return rows[0], dict(zip(slopes, rows[1:], strict=True))
