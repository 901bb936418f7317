"""A function on a piece -1 <= t <= 1, as a polynomial times the exponential of a short one.

Values lie along the last axis but one, by node, and pieces along the last.

For Chebyshev interpolation and its error, see Trefethen, Approximation Theory and Approximation
Practice (2013).
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from wrightjax._mathematics.elementary import horner


def times_matrix(matrix: np.ndarray, x: Array) -> Array:
    """Apply a constant matrix along the nodes, in full precision on any platform."""
    return jnp.einsum("ij,...jp->...ip", matrix.astype(x.dtype), x, precision="highest")


def chebyshev_terms(nodes: np.ndarray, values: Array) -> Array:
    """Return the Chebyshev series through the values. That of a constant is exact."""
    first = values[..., :1, :]
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
    return times_matrix(inverse, values - first) + jnp.where(
        np.eye(len(nodes), 1, dtype=bool), first, 0
    )


def last_terms(terms: Array) -> Array:
    """Return the size of the last two terms, which bounds the error of the series."""
    return abs(terms[..., -1, :]) + abs(terms[..., -2, :])


def slopes_at(nodes: np.ndarray, terms: Array) -> Array:
    """Return the derivative of a Chebyshev series at the nodes."""
    basis = chebyshev.chebder(np.eye(terms.shape[-2]))
    return times_matrix(chebyshev.chebval(nodes, basis).T, terms)


def as_powers(terms: Array) -> Array:
    """Turn a Chebyshev series into the coefficients of rising powers."""
    count = terms.shape[-2]
    columns = [np.pad(chebyshev.cheb2poly(term), (0, count))[:count] for term in np.eye(count)]
    return times_matrix(np.array(columns).T, terms)


def piece_value(t: Array, exponent: Sequence[Array | float], polynomial: Sequence[Array]) -> Array:
    """Evaluate a piece, given the coefficients of both parts by rising power."""
    return horner(t, polynomial) * jnp.exp(horner(t, exponent))


def long_horner(t: Array, powers: Sequence[Array]) -> Array:
    """Like `horner`, in four chains that a processor can run side by side."""
    square = t * t
    chains = [horner(square * square, powers[n::4]) for n in range(4)]
    return (chains[0] + t * chains[1]) + square * (chains[2] + t * chains[3])
