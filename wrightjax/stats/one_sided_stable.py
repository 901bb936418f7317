"""The one-sided stable distribution with Laplace transform exp(-s**alpha), for 0 < alpha < 1.

X**-alpha has the Mainardi distribution of order alpha. Both tails keep their relative accuracy.
In SciPy's default parametrisation it is

    scipy.stats.levy_stable(alpha, 1, loc=loc, scale=scale * cos(pi * alpha / 2) ** (1 / alpha))
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._wright import public
from wrightjax.stats import _mainardi

__all__ = ["cdf", "logcdf", "logpdf", "logsf", "pdf", "sample", "sf"]


def _standardised(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> list[Array]:
    y, alpha, scale = _mainardi.standardised("one_sided_stable", x, alpha, loc, scale)
    return [nan_unless(alpha > 0, y), (y > 0) & (y < jnp.inf), alpha, scale]


def _log_tails(
    x: ArrayLike, alpha: ArrayLike, loc: ArrayLike, scale: ArrayLike
) -> tuple[Array, Array]:
    y, inside, alpha, _ = _standardised(x, alpha, loc, scale)
    above, below = _mainardi.log_tails(jnp.where(inside, y, 1) ** -alpha, alpha)
    return _mainardi.tails_with_ends(y, inside, below, above)


@public()
def logpdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of the density."""
    y, inside, alpha, scale = _standardised(x, alpha, loc, scale)
    safe = jnp.where(inside, y, 1)
    log = _mainardi.log_density(safe**-alpha, alpha) - (1 + alpha) * jnp.log(safe)
    return _mainardi.with_ends(y, inside, log + jnp.log(alpha / scale), -jnp.inf, -jnp.inf)


@public()
def pdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The density."""
    return _mainardi.probability(logpdf(x, alpha, loc, scale))


@public()
def logcdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of P(X <= x)."""
    return _log_tails(x, alpha, loc, scale)[0]


@public()
def cdf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """P(X <= x)."""
    return _mainardi.probability(logcdf(x, alpha, loc, scale))


@public()
def logsf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """The logarithm of P(X > x)."""
    return _log_tails(x, alpha, loc, scale)[1]


@public()
def sf(x: ArrayLike, alpha: ArrayLike, loc: ArrayLike = 0, scale: ArrayLike = 1) -> Array:
    """P(X > x)."""
    return _mainardi.probability(logsf(x, alpha, loc, scale))


def sample(
    key: Array,
    order: ArrayLike,
    shape: Sequence[int] | None = None,
    loc: ArrayLike = 0,
    scale: ArrayLike = 1,
) -> Array:
    """Draw samples that are differentiable in the order alpha, in loc and in scale.

    `shape` is that of the result, by default that of the parameters.
    """
    log, alpha, loc, scale = _mainardi.log_sample(
        "one_sided_stable.sample", key, order, shape, loc, scale
    )
    return nan_unless(alpha > 0, loc + scale * jnp.exp(-log / alpha))
