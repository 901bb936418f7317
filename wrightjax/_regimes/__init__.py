"""The methods that compute W, as peers behind the driver's interface."""

from wrightjax._regimes import arc_ray, contour, limits, peak_series, polynomial, search, series

__all__ = ["arc_ray", "contour", "limits", "peak_series", "polynomial", "search", "series"]
