"""Where W is defined."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._driver import Points, namespace
from wrightjax._mathematics import Orders


def in_main_domain(a: Points, b: Points, z: Points) -> Points:
    """Tell where a > -1 and everything is finite."""
    finite = namespace(a).isfinite
    return (a > -1) & finite(a) & finite(b) & finite(z)


def is_polynomial(a: Points, b: Points, z: Points | float = 0.0) -> Points:
    """Tell where a is a negative integer, b an integer, and everything is finite."""
    xp = namespace(a)
    whole = (a == xp.round(a)) & (b == xp.round(b.real))
    return (a <= -1) & whole & xp.isfinite(a) & xp.isfinite(b) & xp.isfinite(z)


def without_neighbours(polynomial: Array, rows: Array, orders: Orders) -> Array:
    """Make the derivatives in a and b NaN for a polynomial, beside which W is not defined."""
    in_parameters = np.array([[i + j > 0] for i, j, _ in orders])
    return jnp.where(in_parameters & polynomial[None], jnp.nan, rows)
