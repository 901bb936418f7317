"""The Tweedie distribution for 1 < p < 2: a Poisson sum of gamma variables."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._wright import broadcast_floats, public
from wrightjax.stats._common import probability, sample_shape
from wrightjax.stats._poisson_gamma import half_deviance, log_density_at_mean
from wrightjax.stats._poisson_gamma_cdf import distribution

__all__ = ["cdf", "logpdf", "pdf", "sample"]

_LARGE_RATE = 1e4  # `jax.random.poisson` works in float32, and loses its accuracy above this


def _valid(mu: Array, p: Array, phi: Array) -> Array:
    return (mu > 0) & (p > 1) & (p < 2) & (phi > 0)


def _parts(mu: Array, p: Array, phi: Array) -> tuple[Array, Array, Array]:
    """Return the Poisson rate, and the shape and the scale of the gamma variables."""
    return mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)


@public()
def logpdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The log density for mean mu and variance phi mu**p; at y = 0, the log of the mass there.

    With a = (2 - p) / (p - 1), the rate n = mu**(2 - p) / (phi (2 - p)) and the gamma scale
    s = phi (p - 1) mu**(p - 1), the density is exp(-n - y / s) W(a, 0, n (y / s)**a) / y.
    It is -inf for y < 0, and NaN unless mu > 0, 1 < p < 2 and phi > 0.

    Examples:
        >>> from wrightjax.stats import tweedie
        >>> print(f"{tweedie.logpdf(0, 4, 1.5, 1):.3f}")  # -n
        -4.000
    """
    y, mu, p, phi = broadcast_floats("tweedie.logpdf", y=y, mu=mu, p=p, phi=phi)
    inside = (y > 0) & (y < jnp.inf)
    safe = jnp.where(inside, y, 1)
    log = log_density_at_mean(safe, p, phi) - half_deviance(safe, mu, p, phi)
    rate, _, _ = _parts(mu, p, phi)
    log = jnp.where(inside, log, jnp.where(y == 0, -rate, -jnp.inf))
    return nan_unless(_valid(mu, p, phi) & ~jnp.isnan(y), log)


@public()
def pdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The exponential of `logpdf`: the density for y > 0, and the mass at y = 0."""
    return probability(logpdf(y, mu, p, phi))


@public()
def cdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """P(Y <= y), with the mass at zero. The error is within 1e-10, and is not relative in a tail.

    Examples:
        >>> from wrightjax.stats import tweedie
        >>> print(f"{tweedie.cdf(0, 4, 1.5, 1):.5f}")  # exp(-4)
        0.01832
    """
    y, mu, p, phi = broadcast_floats("tweedie.cdf", y=y, mu=mu, p=p, phi=phi)
    inside, (rate, shape, scale) = (y > 0) & (y < jnp.inf), _parts(mu, p, phi)
    ends = jnp.where(y == 0, jnp.exp(-rate), (y > 0).astype(y.dtype))
    value = jnp.where(inside, distribution(rate, shape, jnp.where(inside, y, 1) / scale), ends)
    return nan_unless(_valid(mu, p, phi) & ~jnp.isnan(y), value)


@jax.custom_jvp
@jax.jit
def _draw(key: Array, mu: Array, p: Array, phi: Array) -> Array:
    valid, keys = _valid(mu, p, phi) & jnp.isfinite(mu), jax.random.split(key, 3)
    rate, shape, scale = (jnp.where(valid, x, 1) for x in _parts(mu, p, phi))
    z = jax.random.normal(keys[0], rate.shape, rate.dtype)
    many = jnp.round(rate + jnp.sqrt(rate) * z + (z * z - 1) / 6)  # Cornish and Fisher's expansion
    few = jax.random.poisson(keys[1], jnp.minimum(rate, _LARGE_RATE)).astype(rate.dtype)
    count = jnp.where(rate > _LARGE_RATE, many, few)
    total = scale * jax.random.gamma(keys[2], jnp.maximum(count, 1) * shape, dtype=rate.dtype)
    return jnp.where(valid, jnp.where(count > 0, total, 0), jnp.nan)


@_draw.defjvp
def _refuse_derivatives(*_: Any) -> Any:
    raise TypeError(
        "tweedie.sample has no derivative, because the number of terms is discrete. "
        "Pass its parameters through jax.lax.stop_gradient."
    )


def sample(
    key: Array, mu: ArrayLike, p: ArrayLike, phi: ArrayLike, shape: Sequence[int] | None = None
) -> Array:
    """Draw samples, some of which are exactly zero. They cannot be differentiated.

    `shape` is that of the result, by default that of the parameters.
    """
    parameters = broadcast_floats("tweedie.sample", mu=mu, p=p, phi=phi)
    return _draw(key, *sample_shape("tweedie.sample", shape, parameters))
