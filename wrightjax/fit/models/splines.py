"""Costly functions at many points, from a spline through their values at a few."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from wrightjax.fit._hints import Response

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
