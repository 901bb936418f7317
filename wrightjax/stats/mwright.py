"""The Mainardi (M-Wright) distribution, with density M_nu(x) on x >= 0, for 0 <= nu < 1.

It is exponential at nu = 0 and half-normal with variance 2 at nu = 1/2. Its survival function is
W(-nu, 1, -x). Both tails keep their relative accuracy.

    >>> from wrightjax.stats import mwright
    >>> print(f"{mwright.cdf(2.0, 0.5):.5f}")  # erf(1)
    0.84270
"""

import jax.numpy as jnp
from jax import Array

from wrightjax.stats._family import Family

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]


class _Mainardi(Family):
    name, order_name, rises = "mwright", "nu", True

    def to_mainardi(self, y: Array, order: Array) -> tuple[Array, float]:
        return y, 0.0

    def from_log(self, log: Array, order: Array) -> Array:
        return jnp.exp(log)


logpdf, pdf, logcdf, cdf, logsf, sf, ppf, isf, sample = _Mainardi().functions()
