"""The methods that compute W, as peers behind one interface."""

from wrightjax._regimes import arc_ray, contour, limits, peak_series, polynomial, search, series
from wrightjax._regimes.interface import COPIES, Attempt, Points, Regime, Task, namespace

__all__ = [
    "COPIES",
    "Attempt",
    "Points",
    "Regime",
    "Task",
    "arc_ray",
    "contour",
    "limits",
    "namespace",
    "peak_series",
    "polynomial",
    "search",
    "series",
]
