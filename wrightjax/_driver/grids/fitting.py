"""The series of a piece -1 <= t <= 1, and the estimate of its error.

Arrays have the shape (rows, places, pieces). The places are Chebyshev's extrema, then the probes.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from wrightjax._driver.grids.layout import Degree, places
from wrightjax._driver.request import Request
from wrightjax._mathematics import (
    binary_exponent,
    chebyshev_terms,
    eps_of,
    is_double,
    last_terms,
    slopes_at,
    times_matrix,
)

# The last Chebyshev terms may be this many roundings of |f| + |z f'|: for the function, and for
# its derivatives. The error is several times less. `benchmarks/accuracy.py --grids` measures it.
_UNITS_DOUBLE, _UNITS_SINGLE = (32, 1000), (12, 100)


class Fit(NamedTuple):
    """Each row is scale * exp(slope t) * series."""

    scale: Array
    slope: Array
    values: Array  # of the series, at the places
    terms: Array


def fit_series(degree: Degree, rows: Array, scale: Array, slope: Array) -> Fit:
    """Return the series through the nodes, for rows that have been divided by the scale."""
    t = places(degree, rows.dtype)
    values = rows * jnp.exp(-slope * _by_place(t, rows))
    terms = chebyshev_terms(t[: degree.terms], values[..., : degree.terms, :])
    return Fit(scale, slope, values, terms)


def _by_place(t: np.ndarray, like: Array) -> np.ndarray:
    return t[:, None].astype(like.dtype)


def _error(degree: Degree, fit: Fit) -> Array:
    """Return the larger of the last terms and half of the worst miss at a probe."""
    basis = chebvander(places(degree, fit.terms.dtype)[degree.terms :], degree.terms - 1)
    misses = abs(times_matrix(basis, fit.terms) - fit.values[:, degree.terms :])
    return jnp.maximum(last_terms(fit.terms), misses.max(axis=1) / 2)


def is_accurate(request: Request, degree: Degree, fit: Fit, lever: Array, level: Array) -> Array:
    """Tell, by row and piece, whether the error is within what rounding does where it does least.

    Args:
        lever: z dt/dz at each place, which turns a slope in t into the effect of rounding z.
        level: for each row, a size whose rounding it has even where it is small itself.
    """
    t, is_value = places(degree, lever.dtype), np.arange(len(fit.terms))[:, None, None] == 0
    for_value, for_slopes = _UNITS_DOUBLE if is_double(lever) else _UNITS_SINGLE
    change = slopes_at(t, fit.terms) + fit.slope * fit.values
    # A value far from 1 is the exponential of something large, and has the rounding of that.
    size = abs(fit.values) * (1 + abs(binary_exponent(fit.scale)) * (math.log(2) / 8))
    allowed = jnp.where(is_value, for_value, for_slopes) * (size + abs(lever * change))
    allowed += for_value / 2 * level / fit.scale * jnp.exp(-fit.slope * _by_place(t, lever))
    noise = request.traits.noise if is_double(lever) else 1
    return (_error(degree, fit)[:, None] < eps_of(lever) * noise * allowed).all(axis=1)


def over_powers_of_z(orders_in_z: list[int], level: Array, z: Array) -> Array:
    """Return the level of each derivative, given that of the function."""
    return level / jnp.maximum(abs(z), 1) ** np.array(orders_in_z)[:, None, None]
