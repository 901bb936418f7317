"""The Mainardi (M-Wright) distribution, with density M_nu(x) on x >= 0, for 0 <= nu < 1.

It is exponential at nu = 0 and half-normal with variance 2 at nu = 1/2. Its survival function is
W(-nu, 1, -x). Both tails keep their relative accuracy.

    >>> from wrightjax.stats import mwright
    >>> print(f"{mwright.cdf(2.0, 0.5):.5f}")  # erf(1)
    0.84270
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._wright import public
from wrightjax.stats import _mainardi

__all__ = ["cdf", "logcdf", "logpdf", "logsf", "pdf", "sample", "sf"]


def _log_tails(
    x: ArrayLike, nu: ArrayLike, loc: ArrayLike, scale: ArrayLike
) -> tuple[Array, Array]:
    y, nu, _ = _mainardi.standardised("mwright", x, nu, loc, scale)
    inside = (y > 0) & (y < jnp.inf)
    return _mainardi.tails_with_ends(y, inside, *_mainardi.log_tails(jnp.where(inside, y, 1), nu))


@public()
def logpdf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of the density."""
    y, nu, scale = _mainardi.standardised("mwright", x, nu, loc, scale)
    inside = (y >= 0) & (y < jnp.inf)
    log = _mainardi.log_density(jnp.where(inside, y, 1), nu) - jnp.log(scale)
    return _mainardi.with_ends(y, inside, log, -jnp.inf, -jnp.inf)


@public()
def pdf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The density."""
    return _mainardi.probability(logpdf(x, nu, loc, scale))


@public()
def logcdf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of P(X <= x)."""
    return _log_tails(x, nu, loc, scale)[0]


@public()
def cdf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """P(X <= x)."""
    return _mainardi.probability(logcdf(x, nu, loc, scale))


@public()
def logsf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of P(X > x)."""
    return _log_tails(x, nu, loc, scale)[1]


@public()
def sf(x: ArrayLike, nu: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """P(X > x)."""
    return _mainardi.probability(logsf(x, nu, loc, scale))


def sample(
    key: Array,
    order: ArrayLike,
    shape: Sequence[int] | None = None,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
) -> Array:
    """Draw samples that are differentiable in the order nu, in loc and in scale.

    `shape` is that of the result, by default that of the parameters.
    """
    log, _, loc, scale = _mainardi.log_sample("mwright.sample", key, order, shape, loc, scale)
    return loc + scale * jnp.exp(log)
