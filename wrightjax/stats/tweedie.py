"""The Tweedie distribution for 1 < p < 2: a Poisson sum of gamma variables."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._driver import Traits, broadcast_floats, floats, interpolated, public
from wrightjax._mathematics import eps_of, log1mexp
from wrightjax.stats._common import probability, sample_shape
from wrightjax.stats._poisson_gamma import half_deviance, log_density_at_mean
from wrightjax.stats._poisson_gamma_cdf import log_tails
from wrightjax.stats._quantiles import differentiable_quantile, rising_root, signed_tail

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "pdf", "ppf", "sample", "sf"]

_LARGE_RATE = 1e4  # `jax.random.poisson` works in float32, and loses its accuracy above this


def _valid(mu: Array, p: Array, phi: Array) -> Array:
    return (mu > 0) & (p > 1) & (p < 2) & (phi > 0)


def _parts(mu: Array, p: Array, phi: Array) -> tuple[Array, Array, Array]:
    """Return the Poisson rate, and the shape and the scale of the gamma variables."""
    return mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)


def _log_density(mu: Array, p: Array, phi: Array, y: Array) -> Array:
    return log_density_at_mean(p, phi, y) - half_deviance(y, mu, p, phi)


def _log_tail(lower: Array | bool, mu: Array, p: Array, phi: Array, y: Array) -> Array:
    inside, (rate, _, _) = (y > 0) & (y < jnp.inf), _parts(mu, p, phi)
    certain = jnp.where((y > 0) == lower, 0, -jnp.inf).astype(y.dtype)
    ends = jnp.where(y == 0, jnp.where(lower, -rate, log1mexp(-rate)), certain)
    log = jnp.where(lower, *log_tails(jnp.where(inside, y, 1), mu, p, phi))
    return nan_unless(_valid(mu, p, phi) & ~jnp.isnan(y), jnp.where(inside, log, ends))


def _search(mu: Array, p: Array, phi: Array, tail: Array) -> Array:
    """Solve in log(y / mu) for the logarithm of the smaller tail."""
    below, log_q = tail < 0, jnp.log(abs(tail))
    # In a law far narrower than rounding, every quantile is the mean.
    sharp = jnp.log(phi) + (p - 2) * jnp.log(mu) < 2 * math.log(eps_of(tail) / 1000)
    phi = jnp.where(sharp, mu ** (2 - p), phi)

    def place(u: Array) -> Array:
        half = jnp.exp(u / 2)  # y / mu itself may be out of range
        return lax.optimization_barrier(mu * half) * half

    def miss(u: Array) -> tuple[Array, Array]:
        y = place(u)
        log = jnp.where(below, *log_tails(y, mu, p, phi))
        slope = jnp.exp(_log_density(mu, p, phi, y) + jnp.log(y) - log)
        # Far out that difference is rounding noise, and the search must halve its bracket instead.
        slope = jnp.where(-log * eps_of(log) < 1e-3, slope, jnp.nan)
        return jnp.where(below, log - log_q, log_q - log), slope

    info, zero = jnp.finfo(tail.dtype), jnp.zeros_like(tail)
    low = math.log(4 * float(info.tiny)) - jnp.log(mu)
    high = math.log(float(info.max) / 4) - jnp.log(mu)
    return jnp.where(sharp, mu, place(rising_root(miss, jnp.clip(zero, low, high), low, high)))


_root = differentiable_quantile(_search, _log_tail, _log_density)
_LOG_CDF, _LOG_SF = (
    interpolated(functools.partial(_log_tail, lower), traits=Traits(cost=50, is_smooth=False))
    for lower in (True, False)
)


def _quantile(lower: bool, mu: Array, p: Array, phi: Array, q: Array) -> Array:
    rate, _, _ = _parts(mu, p, phi)
    at_zero = q <= jnp.exp(-rate) if lower else q >= -jnp.expm1(-rate)
    if not lower:
        at_zero &= q > 0
    inside = ~at_zero & (q > 0) & (q < 1) & _valid(mu, p, phi)
    y = _root(mu, p, phi, jnp.where(inside, signed_tail(q, lower), jnp.nan))
    ends = jnp.where(at_zero, 0, jnp.inf).astype(q.dtype)
    return nan_unless(_valid(mu, p, phi) & (q >= 0) & (q <= 1), jnp.where(inside, y, ends))


@public(shared=("p", "phi"))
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
    y, mu, p, phi = floats("tweedie.logpdf", y=y, mu=mu, p=p, phi=phi)
    inside, (rate, _, _) = (y > 0) & (y < jnp.inf), _parts(mu, p, phi)
    log = _log_density(mu, p, phi, jnp.where(inside, y, 1))
    log = jnp.where(inside, log, jnp.where(y == 0, -rate, -jnp.inf))
    return nan_unless(_valid(mu, p, phi) & ~jnp.isnan(y), log)


@public(shared=("p", "phi"))
def pdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The exponential of `logpdf`: the density for y > 0, and the mass at y = 0."""
    return probability(logpdf(y, mu, p, phi))


@public(shared=("mu", "p", "phi"))
def cdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """P(Y <= y), with the mass at zero. It keeps its relative accuracy far into the tail.

    Examples:
        >>> from wrightjax.stats import tweedie
        >>> print(f"{tweedie.cdf(0, 4, 1.5, 1):.5f}")  # exp(-4)
        0.01832
    """
    return probability(_LOG_CDF(*floats("tweedie.cdf", mu=mu, p=p, phi=phi, y=y)))


@public(shared=("mu", "p", "phi"))
def sf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """P(Y > y), which keeps its relative accuracy far into the tail."""
    return probability(_LOG_SF(*floats("tweedie.sf", mu=mu, p=p, phi=phi, y=y)))


@public(shared=("mu", "p", "phi"))
def logcdf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The logarithm of `cdf`, finite also where that underflows."""
    return _LOG_CDF(*floats("tweedie.logcdf", mu=mu, p=p, phi=phi, y=y))


@public(shared=("mu", "p", "phi"))
def logsf(y: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The logarithm of `sf`, finite also where that underflows."""
    return _LOG_SF(*floats("tweedie.logsf", mu=mu, p=p, phi=phi, y=y))


@public(shared=("mu", "p", "phi"))
def ppf(q: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The least y at which P(Y <= y) reaches q: 0 for any q up to the mass at zero.

    Examples:
        >>> from wrightjax.stats import tweedie
        >>> print(tweedie.ppf(0.01, 4, 1.5, 1), f"{tweedie.ppf(0.5, 4, 1.5, 1):.3f}")
        0.0 3.488
    """
    return _quantile(True, *floats("tweedie.ppf", mu=mu, p=p, phi=phi, q=q))


@public(shared=("mu", "p", "phi"))
def isf(q: ArrayLike, mu: ArrayLike, p: ArrayLike, phi: ArrayLike) -> Array:
    """The least y at which P(Y > y) falls to q."""
    return _quantile(False, *floats("tweedie.isf", mu=mu, p=p, phi=phi, q=q))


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
    with jax.transfer_guard("allow"):
        parameters = broadcast_floats("tweedie.sample", mu=mu, p=p, phi=phi)
        return _draw(key, *sample_shape("tweedie.sample", shape, parameters))
