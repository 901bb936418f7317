"""The contour through a saddle that inverts exp(-a(s)), where a is a complete Bernstein function.

From a real saddle, |exp(s t - a(s))| falls along every direction between 90 and 135 degrees. The
contour is a hyperbola with its asymptotes midway, and the rule is the midpoint one. For such
contours, see Weideman and Trefethen (Math. Comp. 76, 2007).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._mathematics import is_double

_ANGLE = math.pi / 8  # of the asymptotes from the vertical, and so the strip's half-width
_NODES_DOUBLE, _NODES_SINGLE, _LAST_NODE = 56, 32, 4.5  # the ends are at exp(-36)
_OPENING = 2.5  # the hyperbola's scale, if the peak is broad; at 3 its strip meets the origin


def hyperbola_rule(like: Array) -> np.ndarray:
    """Return a place and a weight for each node above the real axis, for an opening of 1.

    A place is (s - saddle) over the saddle's distance from the origin.
    """
    count = _NODES_DOUBLE if is_double(like) else _NODES_SINGLE
    u = (np.arange(count) + 0.5) * _LAST_NODE / count
    sine, cosine = math.sin(_ANGLE), math.cos(_ANGLE)
    places = sine * (1 - np.cosh(u)) + 1j * cosine * np.sinh(u)
    weights = (1j * cosine * np.cosh(u) - sine * np.sinh(u)) * _LAST_NODE / count
    return np.stack([places, weights], axis=1).astype(np.result_type(like.dtype, np.complex64))


def opening_for(sharpness: Array) -> Array:
    """Return the factor on places and weights. The sharpness is 1 + s**2 |a''(s)| / 2."""
    return lax.stop_gradient(_OPENING / jnp.sqrt(sharpness))
