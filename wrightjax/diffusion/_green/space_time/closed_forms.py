"""Where the Green function is a stable density or a Mainardi function."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from wrightjax._driver import Attempt, Task, as_method
from wrightjax._wright import decaying_log_W
from wrightjax.stats import _stable


def is_empty(mu: Array, skew: Array, x: Array) -> Array:
    """Tell where x is on the side that a fully skewed law of order below 1 never reaches."""
    return (mu < 1) & (abs(skew) == 1) & ((skew < 0) == (x > 0)) & (x != 0)


def log_light(alpha: Array, mu: Array, scale: Array, x: Array) -> Array:
    """Return log u at order 2, and on the light side of a fully skewed law of order above 1.

    `scale` is hypot(1, skew tan(pi mu / 2))**(1 / mu).
    """
    nu = alpha / mu
    return decaying_log_W(-nu, 1 - nu, -abs(x) / scale) - jnp.log(mu * scale)


def _log_stable(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """At the origin, u is the stable density times the mean of s**(-1 / mu), if that is finite."""
    power = jnp.where(mu > 1, 1 / mu, 0.5)
    mean = jnp.where(x == 0, gammaln(1 - power) - gammaln(1 - alpha * power), 0)
    cusp = (x == 0) & (alpha < 1)
    log = _stable.log_density(True)(mu, skew, jnp.where(cusp, 0, x)) + mean
    return jnp.where(cusp & (mu <= 1), jnp.inf, log)


def suits(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    """Tell where the stable law gives the value."""
    return (alpha > 0) & ((alpha == 1) | (x == 0) | is_empty(mu, skew, x))


def method(alpha: Array, mu: Array, skew: Array, x: Array, task: Task) -> Attempt:
    """Serve those points, but for slopes in alpha, of which the stable law knows nothing."""
    result, served, _ = as_method(_log_stable)(alpha, mu, skew, x, task)
    if any(order[0] for order in task.orders):
        served &= (x == 0) | is_empty(mu, skew, x)
    return Attempt(result, served, served)
