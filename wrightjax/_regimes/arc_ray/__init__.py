"""One double-exponential sum over the arc and the ray: the regime for most real arguments."""

from wrightjax._regimes.arc_ray.sums import method, suits

__all__ = ["method", "suits"]
