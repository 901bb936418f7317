"""One polynomial for the whole range of a call, whose coefficients are scalars.

For points of one sign, with sizes s = |z| from `least` on, the variable is

    u = log(1 + (s - least) / (least + bend)),

scaled to -1 <= t <= 1. It is measured from its upper end, where the function changes fastest, so
that its rounding is least there. The rows that are fitted are the logarithm of the function and
each derivative over the function. Each grows about as a power of s, which the factor exp(slope t)
takes out, so that the error of its series is a small part of it throughout.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import reused, settled
from wrightjax._driver.grids.fitting import fit_series, is_accurate, over_powers_of_z
from wrightjax._driver.grids.layout import Degree, one_piece_degree, places
from wrightjax._driver.request import Request
from wrightjax._mathematics import as_powers, long_horner, primal_log, primal_log1p

# In sweeps no function passes with a longer range of u. A shorter one has too few floats in it.
_LONGEST, _SHORTEST = 16.0, 1e-5
# The logarithm has about six roundings. Below this share of the first value they come to 2e-13 of
# the function, and the table is more accurate.
_LEAST_SHARE = 1e-70
_LEVEL_OF_SLOPES = 8.0  # a derivative over the function has the rounding of this many times 1


class Span(NamedTuple):
    """The range of a call."""

    sign: Array
    least: Array
    unit: Array  # of s in u
    reach: Array  # the range of s in that unit
    length: Array  # of the range of u; NaN if no piece can cover the call


class Piece(NamedTuple):
    """The polynomial of each row."""

    factor: Array  # the function is this times the exponential of its row; or it is the sign
    rows: list[Array]  # each a slope and then powers. Kept apart, they share one compiled kernel.
    passed: Array


def span_of(request: Request, low: Array, high: Array) -> Span:
    """Return the span of points between these ends, which are NaN if any point is."""
    sign, least = jnp.where(high > 0, 1, -1).astype(low.dtype), jnp.minimum(abs(low), abs(high))
    unit = least + request.traits.bend
    reach = (high - low) / unit
    length = jnp.log1p(reach)
    covered = ((low >= 0) | (high <= 0)) & (length > _SHORTEST) & (length < _LONGEST)
    return Span(sign, least, unit, reach, jnp.where(covered, length, jnp.nan))


def _degree(request: Request, like: Array) -> Degree:
    return one_piece_degree(like.dtype, request.traits.cost)


def nodes(request: Request, span: Span) -> Array:
    """Return the points at which the function is wanted."""
    t = places(_degree(request, span.unit), span.unit.dtype)
    below_end = span.length * ((t - 1) / 2).astype(span.unit.dtype)
    short = span.reach + (1 + span.reach) * jnp.expm1(below_end)
    rise = jnp.where(span.length < 1, short, (1 + span.reach) * jnp.exp(below_end) - 1)
    return span.sign * (span.least + span.unit * jnp.where(t == -1, 0, rise))


def blank(request: Request, like: Array) -> Piece:
    """Return a piece that has not passed."""
    row = jnp.zeros(1 + _degree(request, like).terms, like.dtype)
    return Piece(jnp.zeros((), like.dtype), [row] * len(request.orders), jnp.bool(False))


def _as_logarithm(request: Request, outputs: Array) -> tuple[Array, Array, Array]:
    """Return the rows to fit, the piece's factor, and whether the function keeps its sign."""
    if request.logarithmic:
        sign = outputs[1]
        return jnp.delete(outputs, 1, axis=0), sign[0], (sign == sign[0]).all()
    if request.traits.is_logarithm:
        return outputs, jnp.ones_like(outputs[0, 0]), jnp.bool(True)
    share = outputs[:1] / outputs[0, 0]
    tiny = max(4 * float(jnp.finfo(outputs.dtype).tiny), _LEAST_SHARE)
    rows = jnp.concatenate([primal_log(share), outputs[1:] / outputs[:1]])
    return rows, outputs[0, 0], ((share > tiny) & (share < 1 / tiny)).all()


def fitted(request: Request, span: Span, z: Array, outputs: Array) -> Piece:
    """Fit the piece, given the rows of outputs at its `nodes`."""
    degree, (rows, factor, one_sign) = _degree(request, z), _as_logarithm(request, outputs)
    rows, s = settled(rows)[..., None], abs(z)[:, None]
    level = over_powers_of_z([order[-1] for order in request.orders], jnp.ones_like(s), s)
    ends = primal_log((abs(rows) + level)[:, : degree.terms : degree.terms - 1])
    slopes = settled((ends[:, 1:] - ends[:, :1]) / 2)
    fit = fit_series(degree, rows, jnp.ones_like(slopes), slopes)
    level *= np.where(np.arange(len(rows)), _LEVEL_OF_SLOPES, 1).astype(z.dtype)[:, None, None]
    lever = 2 / span.length * s / (s + request.traits.bend)
    if not request.traits.is_smooth:  # an allowance for noise could hide a feature between nodes
        request = request._replace(traits=request.traits._replace(noise=1.0))
    passed = one_sign & is_accurate(request, degree, fit, lever, level).all()
    return Piece(factor, list(jnp.concatenate([slopes, as_powers(fit.terms)], 1)[..., 0]), passed)


def _mapped(span: Span, z: Array) -> Array:
    """Return t. A power of 2 is taken out of both logarithms, before they are rounded."""
    halvings = jnp.round(span.length / math.log(2))
    u = primal_log1p((abs(z) - span.least) * (1 / span.unit), halvings)
    return 1 + (u - primal_log1p(span.reach, halvings)) * (2 / span.length)


def values(request: Request, span: Span, piece: Piece, z: Array) -> list[Array]:
    """Return the rows of outputs, for points within the span."""
    # A CPU runs a few short kernels faster than one long one, in which each step awaits the last.
    t = reused(_mapped(span, z))
    log, *ratios = (long_horner(t, powers) * jnp.exp(slope * t) for slope, *powers in piece.rows)
    if request.logarithmic:
        return [log, jnp.full_like(z, piece.factor), *ratios]
    if request.traits.is_logarithm:
        return [log, *ratios]
    value = piece.factor * jnp.exp(reused(log))
    return [value, *(value * x for x in ratios)]
