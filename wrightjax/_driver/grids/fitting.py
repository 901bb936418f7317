"""A piece's coefficients, and its verdict on itself."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import settled
from wrightjax._driver.request import Request
from wrightjax._mathematics import (
    as_powers,
    binary_exponent,
    chebyshev_terms,
    eps_of,
    is_double,
    last_terms,
    log,
    power_of_two,
    slopes_at,
)

_NODES_DOUBLE, _NODES_SINGLE = 12, 8
# The last Chebyshev terms may be this many roundings of |f| + |z f'|: for the function, and for
# its derivatives. The error is several times less. `benchmarks/accuracy.py --grids` measures it.
_UNITS_DOUBLE, _UNITS_SINGLE = (32, 1000), (12, 100)


def nodes_for(z: Array) -> np.ndarray:
    """Return Chebyshev's extrema, rounded so that the nodes of every piece are floats."""
    count = _NODES_DOUBLE if is_double(z) else _NODES_SINGLE
    return np.round(-256 * np.cos(np.linspace(0, np.pi, count))) / 256


class Pieces(NamedTuple):
    """Where a block of pieces lies."""

    centre: Array
    half: Array  # of the width; 0 for the piece of z = 0 and of an infinite z


class _Fit(NamedTuple):
    """Each row of outputs is scale * exp(slope t) * series. All have the rows first."""

    scale: Array
    slope: Array
    values: Array  # of the series, at the nodes
    terms: Array


def _fit(request: Request, values: Array) -> _Fit:
    """Follow the growth of a row of one sign, unless a plain polynomial does better."""
    nodes, limit = nodes_for(values), jnp.finfo(values.dtype).maxexp - 2
    twos = jnp.clip(binary_exponent(abs(values).max(axis=1, keepdims=True)), -limit, limit)
    plain = np.arange(request.size)[:, None, None] < 2 * request.logarithmic
    twos = settled(jnp.where(plain, 0, twos))
    values, ends = values * power_of_two(-twos), log(abs(values[:, :: len(nodes) - 1]))
    one_sign = abs(jnp.sign(values).sum(axis=1, keepdims=True)) == len(nodes)
    slope = settled(jnp.where(one_sign & ~plain, (ends[:, 1:] - ends[:, :1]) / 2, 0))
    both = jnp.stack([values, values * jnp.exp(-slope * nodes[:, None].astype(values.dtype))])
    terms = chebyshev_terms(nodes, both)
    errors = last_terms(terms) / abs(both).min(axis=2)
    follows = settled(errors[1] - errors[0])[:, None] < 0
    chosen = (jnp.where(follows, x[1], x[0]) for x in (both, terms))
    return _Fit(power_of_two(twos), jnp.where(follows, slope, 0), *chosen)


def _is_accurate(request: Request, pieces: Pieces, fit: _Fit, outputs: Array) -> Array:
    """Compare the last terms with what rounding does at the node where it does least."""
    nodes = nodes_for(outputs)
    for_value, for_slopes = _UNITS_DOUBLE if is_double(outputs) else _UNITS_SINGLE
    change = slopes_at(nodes, fit.terms) + fit.slope * fit.values
    # A value far from 1 is the exponential of something large, and has the rounding of that.
    size = abs(fit.values) * (1 + abs(binary_exponent(fit.scale)) * (math.log(2) / 8))
    own = (size + abs(pieces.centre / pieces.half * change)).min(axis=1)
    # A derivative may have the rounding of the function, and a logarithm that of 1.
    in_z = np.array([0] * request.logarithmic + [order[-1] for order in request.orders])[:, None]
    function = 1 if request.logarithmic else abs(outputs[0]).min(axis=0)
    level = function / jnp.maximum(abs(pieces.centre), 1) ** in_z / fit.scale[:, 0]
    first = np.arange(request.size)[:, None] == 0
    allowed = jnp.where(first, for_value, for_slopes) * own
    allowed += jnp.where(
        first & (not request.logarithmic), 0, for_value / 2 * level * jnp.exp(-abs(fit.slope[:, 0]))
    )
    return last_terms(fit.terms) <= eps_of(outputs) * allowed


def _is_constant(pieces: Pieces, outputs: Array) -> Array:
    """Tell where a row is constant. An overflow could hide a change of sign, so needs a witness."""
    first = outputs[:, 0]
    level = (outputs == first[:, None]).all(axis=1)
    seconded = [jnp.roll(level, k, 1) & (jnp.roll(first, k, 1) == first) for k in (-1, 1)]
    return (pieces.half == 0) | (level & (jnp.isfinite(first) | seconded[0] | seconded[1]))


def fitted(request: Request, pieces: Pieces, outputs: Array) -> tuple[Array, Array]:
    """Return (scale, slope, powers) by row and piece, and which pieces serve.

    `outputs` has the shape (rows, nodes, pieces).
    """
    fit, constant = _fit(request, outputs), _is_constant(pieces, outputs)
    varying = jnp.concatenate([fit.scale, fit.slope, as_powers(fit.terms)], axis=1)
    fixed = jnp.zeros_like(varying).at[:, 0].set(1).at[:, 2].set(outputs[:, 0])
    accurate = _is_accurate(request, pieces, fit, outputs) & jnp.isfinite(outputs).all(axis=1)
    return jnp.where(constant[:, None], fixed, varying), (constant | accurate).all(axis=0)
