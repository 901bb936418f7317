"""The methods that compute W, as peers behind one interface."""

from wrightjax._regimes import arc_ray, contour, limits, peak_series, polynomial, search, series
from wrightjax._regimes.interface import COPIES, Attempt, Regime, Task

__all__ = [
    "COPIES",
    "Attempt",
    "Regime",
    "Task",
    "arc_ray",
    "contour",
    "limits",
    "peak_series",
    "polynomial",
    "search",
    "series",
]
