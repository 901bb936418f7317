"""The Tweedie distribution for 1 < p < 2: a Poisson sum of gamma variables."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._wright import broadcast_floats, compiled, log_W_of_exp, nan_unless

__all__ = ["logpdf"]


@compiled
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
    a = (2 - p) / (p - 1)
    rate, scale = mu ** (2 - p) / (phi * (2 - p)), phi * (p - 1) * mu ** (p - 1)
    log_z = a * jnp.log(safe / (phi * (p - 1))) - jnp.log(phi * (2 - p))  # mu cancels
    log = log_W_of_exp(a, jnp.zeros_like(a), log_z) - safe / scale - jnp.log(safe)
    log = jnp.where(inside, log, jnp.where(y == 0, jnp.zeros_like(y), -jnp.inf)) - rate
    return nan_unless((mu > 0) & (p > 1) & (p < 2) & (phi > 0) & ~jnp.isnan(y), log)
