"""A double-exponential sum with fixed nodes, on a contour through the complex saddle."""

from wrightjax._regimes.contour import moderate
from wrightjax._regimes.contour.trapezoid import method, suits

__all__ = ["method", "moderate", "suits"]
