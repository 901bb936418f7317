"""A piece's coefficients, and the estimate of its error."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from wrightjax._backend import settled
from wrightjax._driver.grids.layout import Layout, places
from wrightjax._driver.request import Request
from wrightjax._mathematics import (
    as_powers,
    binary_exponent,
    chebyshev_terms,
    eps_of,
    is_double,
    last_terms,
    power_of_two,
    primal_log,
    slopes_at,
    times_matrix,
)

# The last Chebyshev terms may be this many roundings of |f| + |z f'|: for the function, and for
# its derivatives. The error is several times less. `benchmarks/accuracy.py --grids` measures it.
_UNITS_DOUBLE, _UNITS_SINGLE = (32, 1000), (12, 100)


class Intervals(NamedTuple):
    """Where a block of pieces lies."""

    centre: Array
    half: Array  # the half-width over the centre; 0 for the piece of z = 0 and of an infinite z
    points: Array  # at which the function is wanted, by place and piece


class _Fit(NamedTuple):
    """Each row of outputs is scale * exp(slope t) * series. All have the rows first."""

    scale: Array
    slope: Array
    values: Array  # of the series, at the nodes
    terms: Array
    miss: Array  # the largest error of the series at a probe


def _fit(request: Request, layout: Layout, values: Array) -> _Fit:
    """Follow the growth of a row of one sign, unless a plain polynomial does better."""
    count, limit = layout.terms, jnp.finfo(values.dtype).maxexp - 2
    t = places(layout, values.dtype)
    twos = jnp.clip(binary_exponent(abs(values).max(axis=1, keepdims=True)), -limit, limit)
    plain = np.arange(request.size)[:, None, None] < 2 * request.logarithmic
    twos = settled(jnp.where(plain, 0, twos))
    values = values * power_of_two(-twos)
    ends = primal_log(abs(values[:, : count : count - 1]))
    one_sign = abs(jnp.sign(values).sum(axis=1, keepdims=True)) == len(t)
    slope = settled(jnp.where(one_sign & ~plain, (ends[:, 1:] - ends[:, :1]) / 2, 0))

    both = jnp.stack([values, values * jnp.exp(-slope * t[:, None].astype(values.dtype))])
    terms = chebyshev_terms(t[:count], both[:, :, :count])
    errors = last_terms(terms) / abs(both).min(axis=2)
    follows = settled(errors[1] - errors[0])[:, None] < 0
    values, terms = (jnp.where(follows, x[1], x[0]) for x in (both, terms))
    miss = abs(times_matrix(chebvander(t[count:], count - 1), terms) - values[:, count:]).max(
        axis=1
    )
    return _Fit(power_of_two(twos), jnp.where(follows, slope, 0), values, terms, miss)


def _is_accurate(
    request: Request, layout: Layout, pieces: Intervals, fit: _Fit, outputs: Array
) -> Array:
    """Compare the last terms and the probes with what rounding does where it does least."""
    t = places(layout, outputs.dtype)
    for_value, for_slopes = _UNITS_DOUBLE if is_double(outputs) else _UNITS_SINGLE
    change = slopes_at(t, fit.terms) + fit.slope * fit.values
    # A value far from 1 is the exponential of something large, and has the rounding of that.
    size = abs(fit.values) * (1 + abs(binary_exponent(fit.scale)) * (math.log(2) / 8))
    own = (size + abs((1 / pieces.half + t[:, None].astype(outputs.dtype)) * change)).min(axis=1)
    # A derivative may have the rounding of the function, and a logarithm that of 1.
    in_z = np.array([0] * request.logarithmic + [order[-1] for order in request.orders])[:, None]
    function = 1 if request.logarithmic else abs(outputs[0]).min(axis=0)
    level = function / jnp.maximum(abs(pieces.centre), 1) ** in_z / fit.scale[:, 0]
    first = np.arange(request.size)[:, None] == 0
    allowed = jnp.where(first, for_value, for_slopes) * own
    allowed += jnp.where(
        first & (not request.logarithmic), 0, for_value / 2 * level * jnp.exp(-abs(fit.slope[:, 0]))
    )
    noise = request.traits.noise if is_double(outputs) else 1
    return jnp.maximum(last_terms(fit.terms), fit.miss / 2) <= eps_of(outputs) * noise * allowed


def _is_constant(request: Request, pieces: Intervals, outputs: Array) -> Array:
    """Tell where a row is constant. An overflow could hide a sign, so a neighbour must agree."""
    first = outputs[:, 0]
    level = (outputs == first[:, None]).all(axis=1)
    if request.traits.has_pulses:
        level &= first[0] != 0
    confirmed = [jnp.roll(level, k, 1) & (jnp.roll(first, k, 1) == first) for k in (-1, 1)]
    return (pieces.half == 0) | (level & (jnp.isfinite(first) | confirmed[0] | confirmed[1]))


def fitted(
    request: Request, layout: Layout, pieces: Intervals, outputs: Array
) -> tuple[Array, Array]:
    """Return (scale, slope, powers) by row and piece, and which pieces pass.

    `outputs` has the shape (rows, places, pieces).
    """
    fit, constant = _fit(request, layout, outputs), _is_constant(request, pieces, outputs)
    varying = jnp.concatenate([fit.scale, fit.slope, as_powers(fit.terms)], axis=1)
    fixed = jnp.zeros_like(varying).at[:, 0].set(1).at[:, 2].set(outputs[:, 0])
    accurate = _is_accurate(request, layout, pieces, fit, outputs) & jnp.isfinite(outputs).all(
        axis=1
    )
    return jnp.where(constant[:, None], fixed, varying), (constant | accurate).all(axis=0)
