"""The one-sided stable distribution with Laplace transform exp(-s**alpha), for 0 < alpha < 1.

X**-alpha has the Mainardi distribution of order alpha. Both tails keep their relative accuracy.
In SciPy's default parametrisation it is

    scipy.stats.levy_stable(alpha, 1, loc=loc, scale=scale * cos(pi * alpha / 2) ** (1 / alpha))
"""

import jax.numpy as jnp
from jax import Array

from wrightjax.stats._family import Family
from wrightjax.stats._mainardi import log_density

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]


class _Stable(Family):
    name, order_name, rises = "one_sided_stable", "alpha", False

    def power(self, order: Array) -> Array:
        return -order

    def log_density(self, order: Array, y: Array, log_y: Array) -> Array:
        return log_density(jnp.exp(-order * log_y), order) + jnp.log(order) - (1 + order) * log_y


logpdf, pdf, logcdf, cdf, logsf, sf, ppf, isf, sample = _Stable().functions()
