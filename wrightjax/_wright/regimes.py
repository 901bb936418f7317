"""Which method computes which point.

Each point goes down the list until a regime's result is final. A regime vouches only for what
passes its own checks, so no boundary between them is a fitted threshold, and what none vouches for
is NaN.
"""

from wrightjax._regimes import (
    COPIES,
    Regime,
    arc_ray,
    contour,
    limits,
    peak_series,
    polynomial,
    search,
    series,
)

REGIMES = (
    # For a large a only a few terms of the series matter, and nothing is faster than their sum.
    _FEW := Regime("few terms", peak_series.method, peak_series.suits_best, real_only=True),
    # The DE sum from the real saddle. It is right when no other matters, as for most a z >= 0.
    _ARC := Regime("arc and ray", arc_ray.method, arc_ray.suits, real_only=True),
    # More terms close the gap between those two, for a, b and z >= 0.
    _MORE := Regime("more terms", peak_series.method, peak_series.suits, COPIES, real_only=True),
    # Oscillation, a negative b and complex arguments put the saddle off the real axis.
    Regime("moved contour", contour.method, contour.suits, cost=3),
    # Where a second saddle comes near that contour, the same sum needs more nodes.
    Regime("finer contour", contour.method, contour.suits, COPIES, cost=3),
    # Beside a pole of Gamma, W is far smaller than any integrand.
    Regime("series", series.method, series.suits, cost=24, light=True),
    # For a = -n and a whole b no integral exists, and the series may cancel.
    Regime("polynomial", polynomial.method, polynomial.suits, cost=24),
    # Several saddles matter, or they lie beyond the reach of the fixed nodes.
    Regime("search", search.method, search.suits, cost=60),
    # Infinite z.
    _LIMITS := Regime("limit", limits.method, limits.suits, cost=3),
)
"""Every regime, in order, with its reason."""

PROMISES = {"positive": (_FEW, _ARC, _MORE, _LIMITS)}
"""The regimes that cover each region which a caller may promise."""
DECAYING = (_ARC,)
"""The regimes that cover -1 < a <= 0, b > -1 and a finite z <= 0, where Green functions live."""
