"""One double-exponential sum over the arc and the ray: the regime for most real arguments.

See Prodanov, Computation of the Wright function from its integral representation (2023); and for
the rule, Takahasi and Mori (Publ. RIMS 9, 1974).
"""

from wrightjax._regimes.arc_ray.sums import method, suits

__all__ = ["method", "suits"]
