"""The Mainardi (M-Wright) distribution, with density M_nu(x) on x >= 0, for 0 <= nu < 1.

It is exponential at nu = 0 and half-normal with variance 2 at nu = 1/2. Its survival function is
W(-nu, 1, -x). Both tails keep their relative accuracy.

    >>> from wrightjax.stats import mwright
    >>> print(f"{mwright.cdf(2.0, 0.5):.5f}")  # erf(1)
    0.84270
"""

from jax import Array

from wrightjax.stats._family import Family
from wrightjax.stats._mainardi import log_density

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]


class _Mainardi(Family):
    name, order_name, rises = "mwright", "nu", True

    def power(self, order: Array) -> float:
        return 1.0

    def log_density(self, order: Array, y: Array, log_y: Array) -> Array:
        return log_density(y, order)


logpdf, pdf, logcdf, cdf, logsf, sf, ppf, isf, sample = _Mainardi().functions()
