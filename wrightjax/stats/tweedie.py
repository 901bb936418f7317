"""The Tweedie distribution for 1 < p < 2: a Poisson sum of gamma variables."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._wright import broadcast_floats, public
from wrightjax.stats._poisson_gamma import half_deviance, log_density_at_mean

__all__ = ["logpdf"]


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
    rate = mu ** (2 - p) / (phi * (2 - p))
    log = jnp.where(inside, log, jnp.where(y == 0, -rate, -jnp.inf))
    return nan_unless((mu > 0) & (p > 1) & (p < 2) & (phi > 0) & ~jnp.isnan(y), log)
