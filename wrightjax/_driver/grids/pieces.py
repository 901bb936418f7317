"""The coefficients of a table's pieces."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import settled
from wrightjax._driver.grids.fitting import Fit, fit_series, is_accurate, over_powers_of_z
from wrightjax._driver.grids.layout import Degree, places
from wrightjax._driver.request import Request
from wrightjax._mathematics import as_powers, binary_exponent, last_terms, power_of_two, primal_log


class Intervals(NamedTuple):
    """Where a block of pieces lies."""

    centre: Array
    half: Array  # the half-width over the centre; 0 for the piece of z = 0 and of an infinite z
    points: Array  # at which the function is wanted, by place and piece


def _fit(request: Request, degree: Degree, values: Array) -> Fit:
    """Follow the growth of a row of one sign, unless a plain polynomial does better."""
    count, limit = degree.terms, jnp.finfo(values.dtype).maxexp - 2
    twos = jnp.clip(binary_exponent(abs(values).max(axis=1, keepdims=True)), -limit, limit)
    plain = np.arange(request.size)[:, None, None] < 2 * request.logarithmic
    twos = settled(jnp.where(plain, 0, twos))
    values = values * power_of_two(-twos)
    ends = primal_log(abs(values[:, : count : count - 1]))
    one_sign = abs(jnp.sign(values).sum(axis=1, keepdims=True)) == degree.evaluations
    slope = settled(jnp.where(one_sign & ~plain, (ends[:, 1:] - ends[:, :1]) / 2, 0))

    scales = jnp.stack([power_of_two(twos)] * 2)
    both = fit_series(degree, values, scales, jnp.stack([jnp.zeros_like(slope), slope]))
    errors = last_terms(both.terms) / abs(both.values).min(axis=2)
    follows = settled(errors[1] - errors[0])[:, None] < 0
    return jax.tree.map(lambda x: jnp.where(follows, x[1], x[0]), both)


def _level(request: Request, pieces: Intervals, outputs: Array) -> Array:
    """A derivative may have the rounding of the function, and a logarithm that of 1."""
    in_z = [0] * request.logarithmic + [order[-1] for order in request.orders]
    if request.logarithmic or request.traits.is_logarithm:
        return over_powers_of_z(in_z, jnp.ones_like(pieces.centre), pieces.centre)
    return over_powers_of_z(in_z, abs(outputs[0]).min(axis=0), pieces.centre).at[0].set(0)


def _is_constant(request: Request, pieces: Intervals, outputs: Array) -> Array:
    """Tell where a row is constant. An overflow could hide a sign, so a neighbour must agree."""
    first = outputs[:, 0]
    level = (outputs == first[:, None]).all(axis=1)
    if request.traits.has_pulses:
        level &= first[0] != 0
    confirmed = [jnp.roll(level, k, 1) & (jnp.roll(first, k, 1) == first) for k in (-1, 1)]
    return (pieces.half == 0) | (level & (jnp.isfinite(first) | confirmed[0] | confirmed[1]))


def fitted(
    request: Request, degree: Degree, pieces: Intervals, outputs: Array
) -> tuple[Array, Array]:
    """Return (scale, slope, powers) by row and piece, and which pieces pass.

    `outputs` has the shape (rows, places, pieces).
    """
    fit, constant = _fit(request, degree, outputs), _is_constant(request, pieces, outputs)
    varying = jnp.concatenate([fit.scale, fit.slope, as_powers(fit.terms)], axis=1)
    fixed = jnp.zeros_like(varying).at[:, 0].set(1).at[:, 2].set(outputs[:, 0])
    lever = 1 / pieces.half + places(degree, outputs.dtype)[:, None].astype(outputs.dtype)
    accurate = is_accurate(request, degree, fit, lever, _level(request, pieces, outputs))
    accurate &= jnp.isfinite(outputs).all(axis=1)
    return jnp.where(constant[:, None], fixed, varying), (constant | accurate).all(axis=0)
