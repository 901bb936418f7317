"""A costly curve at a logger's many times, from a spline through some of them."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from wrightjax.fit._model import Response

_KNOTS = 959  # odd, so that every second one includes both ends
_TOLERANCE = 1e-7  # for half the knots; all of them do about 16 times better


def _inaccurate(t: np.ndarray, knots: np.ndarray, value: np.ndarray, floor: float) -> np.ndarray:
    """Tell the times round which a spline through every second knot misses the others."""
    ends, middles = knots[::2], value[1::2]
    miss = abs(CubicSpline(ends, value[::2])(knots[1::2]) - middles)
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
    rows, again = CubicSpline(knots, known, axis=1)(t), _inaccurate(t, knots, value, floor)
    if again.any():
        value, slopes = f(t[again]) if again.mean() > 0.5 else through_knots(f, t[again], floor)
        rows[:, again] = [value, *slopes.values()]
    return rows[0], dict(zip(slopes, rows[1:], strict=True))
