"""Which method computes which point.

Each point goes down the list until a regime's result is final. Each regime estimates its own error
and returns only what passes; a point that none returns is NaN. The thresholds in those estimates,
in each `suits` and in `reachable` were set by sweeps against the series in high precision.
"""

import numpy as np

from wrightjax._driver import COPIES, Regime
from wrightjax._regimes import arc_ray, contour, limits, peak_series, polynomial, search, series

REGIMES = (
    # For a large a only a few terms of the series matter, and nothing is faster than their sum.
    _FEW := Regime("few terms", peak_series.method, peak_series.suits_best, real_only=True),
    # The DE sum from the real saddle. It is right when no other matters, as for most a z >= 0.
    _ARC := Regime("arc and ray", arc_ray.method, arc_ray.suits, real_only=True, usual=True),
    # More terms close the gap between those two, for a, b and z >= 0.
    _MORE := Regime("more terms", peak_series.method, peak_series.suits, COPIES, real_only=True),
    # Oscillation, a negative b and complex arguments put the saddle off the real axis.
    Regime("moved contour", contour.method, contour.suits, cost=3),
    # Where a second saddle comes near that contour, the same sum needs more nodes.
    Regime("finer contour", contour.method, contour.suits, COPIES, cost=3),
    # Beside a pole of Gamma, W is far smaller than any integrand.
    _SERIES := Regime("series", series.method, series.suits, cost=24, light=True),
    # For a = -n and a whole b no integral exists, and the series may cancel.
    Regime("polynomial", polynomial.method, polynomial.suits, cost=24),
    # Several saddles matter, or they lie beyond the reach of the fixed nodes.
    Regime("search", search.method, search.suits, cost=60, one_by_one=True),
    # Infinite z.
    _LIMITS := Regime("limit", limits.method, limits.suits, cost=3),
)
"""Every regime, in order, with its reason."""

# Here no pole of Gamma is near, and in sweeps the series serves no point.
_NO_POLES_A, _NO_POLES_B = (-0.95, 1.0), 0.05

PROMISES = {
    "positive": (_FEW, _ARC, _MORE, _LIMITS),
    "moderate": (
        Regime("moved contour", contour.moderate.method, contour.moderate.suits, cost=3),
        Regime("finer contour", contour.moderate.method, contour.moderate.suits, COPIES, cost=3),
    ),
}
"""The regimes that cover each region which a caller may promise."""
DECAYING = (_ARC,)
"""The regimes that cover -1 < a <= 0, b > -1 and a finite z <= 0, where Green functions live."""


def reachable(regimes: tuple[Regime, ...], a: np.ndarray, b: np.ndarray) -> tuple[Regime, ...]:
    """Leave out the regimes that no z can reach at these real a and b.

    Each regime that suits any z suits 0, a tiny z, a huge one or an infinite one.
    """
    info = np.finfo(a.dtype)
    a, b = (np.where(abs(x) < info.tiny, 0, x)[..., None] for x in (a, b))
    z = np.array([side * x for side in (1, -1) for x in (0, info.eps, info.max, np.inf)], a.dtype)
    with np.errstate(all="ignore"):
        kept = [x for x in regimes if x.suits(*np.broadcast_arrays(a, b, z)).any()]
    if ((a > _NO_POLES_A[0]) & (a < _NO_POLES_A[1]) & (b > _NO_POLES_B)).all():
        kept = [x for x in kept if x != _SERIES]
    return tuple(kept) if len(kept) > 1 else regimes
