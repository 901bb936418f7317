"""Piecewise polynomials for W at fixed a and b."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import is_traced, nan_unless, on_own_mesh, settled
from wrightjax._driver import floats
from wrightjax._mathematics import (
    as_powers,
    chebyshev_terms,
    eps_of,
    horner,
    is_double,
    last_terms,
    piece_value,
    times_matrix,
)
from wrightjax._wright import log_W

_DEGREE = 12
_MAX_DEGREE = 20  # beyond it the monomial form loses the digits that the degree would gain
_CHECKS = np.array([-0.9999, -0.36, 0.12, 0.9999])  # near extrema of the interpolation error
_TOLERANCE_DOUBLE, _TOLERANCE_SINGLE = 1e-12, 2e-5
_ROUNDINGS = 6  # the error that W itself may have, in units of eps |z W_z|


def _warp(z: Array, knee: Array) -> Array:
    """The coordinate in which the pieces are equal: z for |z| < knee, and its root beyond."""
    return z * lax.rsqrt(abs(z) + knee)


def _unwarp(u: Array, knee: Array) -> Array:
    return u * (abs(u) + jnp.sqrt(u * u + 4 * knee)) / 2


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)  # hashed by identity, as `jit` needs of a callable
class Table:
    """W(a, b | z) on an interval, as returned by `tabulate`. Call it with z.

    Attributes:
        z_min, z_max: the interval. Outside it the table gives NaN.
        errors: the measured error of each piece.
        error: the largest of them.
    """

    z_min: Array
    z_max: Array
    errors: Array
    _index: Array  # the knee of `_warp`, its value at z_min, and the pieces in a unit of it
    _rows: Array  # by piece: centre, 1 / half-width, 3 terms of an exponent, a polynomial

    @property
    def error(self) -> Array:
        """The largest measured error of any piece, including those that give NaN."""
        return self.errors.max()

    def __call__(self, z: ArrayLike) -> Array:
        """Evaluate the table at real z, in the table's precision."""
        with jax.transfer_guard("allow"):
            return _evaluate(self, *floats("Table", z=z))


@jax.jit
@on_own_mesh
def _evaluate(table: Table, z: Array) -> Array:
    z = z.astype(table.z_min.dtype)
    inside = (z >= table.z_min) & (z <= table.z_max)
    z = jnp.where(inside, z, table.z_min)
    knee, low, density = table._index
    # The maximum also rules out a fused multiply-add, so every lookup below picks the same piece.
    place = (jnp.maximum(_warp(z, knee), low) - low) * density
    piece = jnp.clip(place.astype(jnp.int32), 0, table.errors.size - 1)
    sharding = jax.typeof(z).sharding
    options = {"out_sharding": sharding} if sharding.mesh.explicit_axes else {}
    centre, scale, *terms = (
        row.at[piece].get(mode="promise_in_bounds", wrap_negative_indices=False, **options)
        for row in table._rows
    )
    t = (z - centre) * scale
    return nan_unless(inside, piece_value(t, terms[:3], terms[3:]))


def _fit_pieces(nodes: np.ndarray, log: Array, sign: Array) -> tuple[Array, Array]:
    """Write W, given at the nodes, as exp(quadratic) * polynomial. Return both, by rising power."""
    powers = np.vander(nodes, 3, increasing=True)

    def series(exponent: Array) -> Array:
        return chebyshev_terms(nodes, sign * jnp.exp(log - times_matrix(powers, exponent)))

    # Following log|W| keeps relative accuracy in a tail. Near a zero, a constant does better.
    level = jnp.maximum(lax.stop_gradient(log), jnp.finfo(log.dtype).min / 64)
    following = times_matrix(np.linalg.pinv(powers), level)
    constant = jnp.zeros_like(following).at[0].set(level.max(axis=0))
    tails = [last_terms(lax.stop_gradient(series(x))) for x in (following, constant)]
    one_sign = sign.min(axis=0) == sign.max(axis=0)
    smooth = tails[0] < jnp.maximum(tails[1], 64 * eps_of(log) * (1 + abs(constant[0])))
    exponent = settled(jnp.where((one_sign & smooth)[None], following, constant))
    return exponent, as_powers(series(exponent))


class _Grid(NamedTuple):
    """The pieces, and the points in each at which W is wanted."""

    z_min: Array
    z_max: Array
    lookup: Array
    centre: Array
    half: Array
    t: Array
    z: Array


def _nodes(degree: int) -> np.ndarray:
    return np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))


@functools.partial(jax.jit, static_argnames=("pieces", "degree"))
def _grid(a: Array, z_min: Array, z_max: Array, pieces: int, degree: int) -> _Grid:
    z_min, z_max = lax.stop_gradient((z_min, z_max))
    z_max = nan_unless(z_min < z_max, z_max)
    # For a > 0, W varies more slowly as |z| grows; for a <= 0 it does not.
    knee = jnp.where(a > 0, 1, 4 * jnp.maximum(abs(z_min), abs(z_max)))
    low, high = _warp(z_min, knee), _warp(z_max, knee)
    edges = _unwarp(jnp.linspace(low, high, pieces + 1), knee)
    centre, half = (edges[1:] + edges[:-1]) / 2, (edges[1:] - edges[:-1]) / 2
    t = jnp.asarray(np.concatenate([_nodes(degree), _CHECKS]), a.dtype)[:, None]
    index = jnp.stack([knee, low, pieces / (high - low)])
    return _Grid(z_min, z_max, index, centre, half, t, centre[None] + half[None] * t)


def _is_near_zero(exponent: Array) -> Array:
    """Tell the pieces whose exponent is constant, as it is beside a zero of W."""
    return exponent[1] == 0


def _measured_errors(
    t: Array, exponent: Array, polynomial: Array, log: Array, sign: Array
) -> Array:
    """Return each piece's largest error at the points t, where W is sign * exp(log)."""
    top, terms = log.max(axis=0)[None], list(polynomial[:, None])
    got = horner(t, terms) * jnp.exp(horner(t, list(exponent[:, None])) - top)
    want = sign * jnp.exp(log - top)
    # Relative error has no meaning at a zero. There the slope and bend give the local amplitude.
    taylor = [[math.comb(n, k) * terms[n] for n in range(k, len(terms))] for k in (1, 2)]
    swing = sum(abs(horner(t, [*derivative, 0])) for derivative in taylor)
    amplitude = abs(want) + jnp.where(_is_near_zero(exponent)[None], swing, 0)
    return jnp.where(got == want, 0, abs(got - want) / amplitude).max(axis=0)


def _rounding_error(grid: _Grid, exponent: Array, log: Array) -> Array:
    """Return the relative error that W itself may have on each piece."""
    slope = jnp.where(_is_near_zero(exponent), 1, abs(exponent[1]) + 2 * abs(exponent[2]))
    condition = abs(grid.centre) / grid.half * slope + abs(log.max(axis=0))
    return _ROUNDINGS * eps_of(log) * condition


def _out_of_range(exponent: Array, log: Array, sign: Array) -> tuple[Array, Array]:
    """Tell the pieces that under- or overflow throughout, and give their value, 0 or inf."""
    info = jnp.finfo(log.dtype)
    under = log.max(axis=0) < math.log(info.tiny)
    over = (log.min(axis=0) > math.log(info.max)) & ~_is_near_zero(exponent)
    return under | over, jnp.where(under, 0, sign[0] * jnp.inf)


@jax.jit
def _build(grid: _Grid, log: Array, sign: Array, tolerance: ArrayLike | None = None) -> Table:
    if tolerance is None:
        tolerance = _TOLERANCE_DOUBLE if is_double(log) else _TOLERANCE_SINGLE
    count = len(grid.t) - len(_CHECKS)
    exponent, polynomial = _fit_pieces(_nodes(count - 1), log[:count], sign[:count])

    log, sign = lax.stop_gradient((log, sign))
    errors = _measured_errors(grid.t, exponent, lax.stop_gradient(polynomial), log, sign)
    good = errors <= jnp.maximum(tolerance, _rounding_error(grid, exponent, log))
    beyond, limit = _out_of_range(exponent, log, sign)
    saturated = jnp.zeros_like(polynomial).at[0].set(limit)
    polynomial = jnp.where(beyond[None], saturated, nan_unless((good | beyond)[None], polynomial))
    exponent = jnp.where(beyond[None], 0, exponent)

    rows = jnp.concatenate([grid.centre[None], 1 / grid.half[None], exponent, polynomial])
    # Unless settled, under one `jit` the last steps of the building are repeated for every lookup.
    index, rows = settled(grid.lookup), settled(rows)
    return Table(grid.z_min, grid.z_max, jnp.where(beyond, 0, errors), index, rows)


def tabulate(
    a: ArrayLike,
    b: ArrayLike,
    z_min: ArrayLike,
    z_max: ArrayLike,
    *,
    pieces: int = 128,
    degree: int = _DEGREE,
    tolerance: float | None = None,
) -> Table:
    """Approximate W(a, b | z) on [z_min, z_max] by a table that is nearly as fast as `jnp.exp`.

    The table is a callable pytree. It can be built inside `jit`, and its values are differentiable
    in a, b and z. The error is relative where W keeps its sign, and is taken against the local
    amplitude near a zero of W. A piece that misses the tolerance gives NaN; the remedy is
    to raise `pieces`.

    Args:
        a, b, z_min, z_max: real scalars.
        pieces: the number of polynomials. The default covers about 50 zeros of W.
        degree: their degree, from 2 to 20.
        tolerance: 1e-12 by default, or 2e-5 in float32. Where rounding z alone moves W by more
            than this, as at the far end of a steep tail, a few such roundings are allowed.

    Examples:
        >>> import wrightjax
        >>> table = wrightjax.tabulate(-0.5, 0.5, -10, 0)  # the half Gaussian
        >>> print(f"{table(-2.0):.5f} {table(1.0)}")
        0.20755 nan
    """
    arguments = floats("tabulate", a=a, b=b, z_min=z_min, z_max=z_max)
    if any(x.ndim for x in arguments):
        raise ValueError(
            "tabulate: a, b, z_min and z_max must be scalars. Use jax.vmap for several."
        )
    if pieces < 1 or not 2 <= degree <= _MAX_DEGREE:
        raise ValueError(f"tabulate: needs pieces >= 1 and 2 <= degree <= {_MAX_DEGREE}.")
    if not any(is_traced(x) for x in (z_min, z_max)):
        low, high = map(float, jax.device_get((z_min, z_max)))
        if not -math.inf < low < high < math.inf:
            raise ValueError(f"tabulate: needs finite z_min < z_max, not {low} and {high}.")
    a, b, z_min, z_max = arguments
    with jax.transfer_guard("allow"):
        grid = _grid(a, z_min, z_max, pieces=pieces, degree=degree)
        return _build(grid, *log_W(a, b, grid.z, return_sign=True), tolerance)
