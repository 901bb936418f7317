"""The one-sided stable distribution with Laplace transform exp(-s**alpha), for 0 < alpha < 1.

X**-alpha has the Mainardi distribution of order alpha. Both tails keep their relative accuracy.
In SciPy's default parametrisation it is

    scipy.stats.levy_stable(alpha, 1, loc=loc, scale=scale * cos(pi * alpha / 2) ** (1 / alpha))
"""

import jax.numpy as jnp
from jax import Array

from wrightjax.stats._family import Family

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]


class _Stable(Family):
    name, order_name, rises = "one_sided_stable", "alpha", False

    def to_mainardi(self, y: Array, order: Array) -> tuple[Array, Array]:
        return y**-order, jnp.log(order) - (1 + order) * jnp.log(y)

    def from_log(self, log: Array, order: Array) -> Array:
        return jnp.exp(-log / order)


logpdf, pdf, logcdf, cdf, logsf, sf, ppf, isf, sample = _Stable().functions()
