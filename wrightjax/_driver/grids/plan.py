"""Which octaves are cut into how many pieces, and the table of those pieces."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import running_sum, take
from wrightjax._driver.grids.layout import MOST_BITS, Layout, places
from wrightjax._driver.grids.pieces import Intervals, fitted
from wrightjax._driver.request import Request
from wrightjax._mathematics import bits_of, horner, piece_value

_POINTS_PER_NODE = 128  # at first, within the layout's limits
# The merged octaves below 1, the bits that mark their entries, and where their piece lies.
_MERGED, _MERGED_BITS = 8, 15
_MERGED_CENTRE, _MERGED_HALF = (1 + 2.0**-_MERGED) / 2, (1 - 2.0**-_MERGED) / 2


class Plan(NamedTuple):
    """The state of a grid's table. Piece 0 covers nothing, and stands for every other octave."""

    samples: Array
    weight: Array  # the points that each sample stands for
    octaves: Array  # the fullest
    entries: Array  # for every octave, 16 times its first piece, plus its bits
    table: Array  # by piece and row: a scale, a slope and a polynomial
    passed: Array  # by piece, whether its error estimate passed
    done: Array  # the pieces before this one are fitted
    end: Array  # and those before this one are allotted


def sample_places(layout: Layout, total: int) -> np.ndarray:
    """Return indices that no period of a grid falls in step with."""
    return (np.arange(layout.samples) * (np.sqrt(5) - 1) / 2 % 1 * total).astype(np.intp)


def _mantissa_bits(z: Array) -> int:
    return int(jnp.finfo(z.dtype).nmant)


def _octave(z: Array) -> Array:
    bits = bits_of(z)
    return lax.shift_right_logical(bits, bits.dtype.type(_mantissa_bits(z))).astype(jnp.int32)


def _is_point(octave: Array, like: Array) -> Array:
    """Tell the octaves of zero and of infinity."""
    return (octave + 1) % (2 * jnp.finfo(like.dtype).maxexp) < 2


def _locate(layout: Layout, plan: Plan, z: Array) -> tuple[Array, Array]:
    """Return the piece of each z, and its place there from -1 to 1."""
    entry, width, bits = take(plan.entries, _octave(z)), _mantissa_bits(z), bits_of(z)
    mask = (1 << width) - 1
    mantissa = (bits & mask) << (entry & 15).astype(bits.dtype)
    rest = lax.bitcast_convert_type((mantissa & mask) | bits_of(jnp.ones((), z.dtype)), z.dtype)
    within = lax.shift_right_logical(mantissa, bits.dtype.type(width))
    piece, t = (entry >> 4) + within.astype(jnp.int32), 2 * rest - 3
    if not layout.merges_small:
        return piece, t
    merged, in_merged = entry & 15 == _MERGED_BITS, (abs(z) - _MERGED_CENTRE) / _MERGED_HALF
    return jnp.where(merged, entry >> 4, piece), jnp.where(merged, in_merged, t)


def is_covered(layout: Layout, plan: Plan, z: Array) -> Array:
    """Tell where the table has the answer."""
    return take(plan.passed, _locate(layout, plan, z)[0]) | jnp.isnan(z)


def _by_octave(plan: Plan, counted: Array | bool) -> Array:
    """Estimate the number of points in every octave, from those samples that are counted."""
    weights = jnp.where(counted, plan.weight, 0)
    return jnp.zeros(plan.entries.shape, weights.dtype).at[_octave(plan.samples)].add(weights)


def _next_bits(layout: Layout, entries: Array, uncovered: Array) -> Array:
    """Return log2 of the number of pieces to try next, in octaves with these entries."""
    first, most = layout.first_bits
    first += sum(
        uncovered > _POINTS_PER_NODE * layout.degree.terms * 2**n
        for n in range(first + 1, most + 1)
    )
    finer = jnp.where(entries & 15 == _MERGED_BITS, 0, (entries & 15) + layout.more_bits)
    return jnp.where(entries == 0, first, finer).astype(jnp.int32)


def allotted(layout: Layout, plan: Plan) -> Plan:
    """Give new pieces to the octaves that gain by them, the fullest first."""
    entries = take(plan.entries, plan.octaves)
    uncovered = take(_by_octave(plan, ~is_covered(layout, plan, plan.samples)), plan.octaves)
    bits = jnp.where(
        _is_point(plan.octaves, plan.samples), 0, _next_bits(layout, entries, uncovered)
    )
    gains = uncovered > layout.least_gain * layout.degree.evaluations * (1 << bits)
    is_fitted = entries >> 4 < plan.done
    counts = jnp.where(gains & is_fitted & (bits <= MOST_BITS), 1 << bits, 0)
    ends = plan.end + running_sum(counts)
    given = (counts > 0) & (ends <= layout.capacity)
    entries = jnp.where(given, 16 * (ends - counts) + bits, entries)
    end = jnp.where(given, ends, plan.end).max()
    return plan._replace(entries=plan.entries.at[plan.octaves].set(entries), end=end)


def _merged_octaves(like: Array) -> list[slice]:
    """Return the octaves that share a piece, for positive z and for negative."""
    most = jnp.finfo(like.dtype).maxexp
    return [slice(one - _MERGED, one) for one in (most - 1, 3 * most - 1)]


def _with_merged(layout: Layout, plan: Plan, points: Array) -> Plan:
    """Give each sign its merged piece, if that gains. `points` is their number in every octave."""
    entries, end, every = plan.entries, plan.end, jnp.arange(points.size, dtype=jnp.int32)
    for octaves in _merged_octaves(plan.samples):
        gains = points[octaves].sum() > layout.least_gain * layout.degree.evaluations
        is_merged = gains & (every >= octaves.start) & (every < octaves.stop)
        entries, end = jnp.where(is_merged, 16 * end + _MERGED_BITS, entries), end + gains
    return plan._replace(entries=entries, end=end)


def blank(request: Request, layout: Layout, like: Array) -> Plan:
    """Return the plan of a table with no pieces."""
    rows = layout.capacity + layout.pieces
    return Plan(
        jnp.zeros(layout.samples, like.dtype),
        jnp.float32(0),
        jnp.zeros(layout.octaves, jnp.int32),
        jnp.zeros(4 * jnp.finfo(like.dtype).maxexp, jnp.int32),
        jnp.zeros((rows, request.size, layout.degree.terms + 2), like.dtype),
        jnp.zeros(rows, bool),
        jnp.int32(1),
        jnp.int32(1),
    )


def surveyed(layout: Layout, plan: Plan, samples: Array, total: Array | float) -> Plan:
    """Start a blank plan for a grid of `total` points, from a sample of them."""
    plan = plan._replace(samples=samples, weight=jnp.asarray(total / layout.samples, jnp.float32))
    points = _by_octave(plan, ~jnp.isnan(samples))
    plan = plan._replace(octaves=lax.top_k(points, layout.octaves)[1])
    return _with_merged(layout, plan, points) if layout.merges_small else plan


def _next_owners(plan: Plan, piece: Array) -> tuple[Array, Array]:
    """Return the octave that each piece belongs to and its entry, which is 0 if there is none."""
    entries = take(plan.entries, plan.octaves)
    within, bits = piece[:, None] - (entries >> 4), entries & 15
    owns = (entries > 0) & (bits != _MERGED_BITS) & (within >= 0) & (within < 1 << bits)
    both = jnp.where(owns, plan.octaves << 16 | entries, 0).sum(axis=1, dtype=jnp.int32)
    return both >> 16, both & 0xFFFF


def _next_ends(layout: Layout, plan: Plan) -> tuple[Array, Array, Array]:
    """Return the start, the centre and the octave's power of 2 of the next pieces, or NaN."""
    piece, like = plan.done + jnp.arange(layout.pieces, dtype=jnp.int32), plan.samples
    octave, entry = _next_owners(plan, piece)
    kind, width = bits_of(like).dtype, _mantissa_bits(like)
    step = jnp.where(_is_point(octave, like), 0, 1 << (width - (entry & 15)).astype(kind))
    start = bits_of(jnp.ones((), like.dtype)) + (piece - (entry >> 4)).astype(kind) * step
    low, centre, unit = (
        lax.bitcast_convert_type(x, like.dtype)
        for x in (start, start + step // 2, octave.astype(kind) << width)
    )
    unit = jnp.where(entry > 0, unit, jnp.nan)
    if layout.merges_small:
        # A merged piece is fitted in the first round, before any of its octaves can be cut.
        positive, negative = (
            plan.entries[octaves.start] == 16 * piece + _MERGED_BITS
            for octaves in _merged_octaves(like)
        )
        low = jnp.where(positive | negative, 2.0**-_MERGED, low)
        centre = jnp.where(positive | negative, _MERGED_CENTRE, centre)
        unit = jnp.where(positive, 1, jnp.where(negative, -1, unit))
    return low, centre, unit


def next_pieces(layout: Layout, plan: Plan) -> Intervals:
    """Return the next pieces to fit, and NaN for those that are not allotted."""
    low, centre, unit = _next_ends(layout, plan)
    # The unit comes last, since the width of a piece beside the least float would flush to zero.
    t = places(layout.degree, low.dtype)[:, None].astype(low.dtype)
    return Intervals(centre * unit, (centre - low) / centre, (centre + (centre - low) * t) * unit)


def next_points(layout: Layout, plan: Plan) -> tuple[Array, Array]:
    """Return the points of the `next_pieces`, piece by piece, and how many are of allotted ones."""
    count = jnp.minimum(plan.end - plan.done, layout.pieces) * layout.degree.evaluations
    return next_pieces(layout, plan).points.T.ravel(), count


def next_entries(
    request: Request, layout: Layout, plan: Plan, outputs: Array
) -> tuple[Array, Array]:
    """Return the table's rows for the `next_pieces`, and which pass, given the outputs there."""
    outputs = outputs.reshape(request.size, layout.pieces, -1).transpose(0, 2, 1)
    rows, passed = fitted(request, layout.degree, next_pieces(layout, plan), outputs)
    allotted = plan.done + jnp.arange(layout.pieces, dtype=jnp.int32) < plan.end
    return jnp.moveaxis(rows, 2, 0), passed & allotted


def advanced(layout: Layout, plan: Plan, rows: Array, passed: Array) -> Plan:
    """Add the `next_entries` to the table."""
    return plan._replace(
        table=lax.dynamic_update_slice_in_dim(plan.table, rows, plan.done, 0),
        passed=lax.dynamic_update_slice_in_dim(plan.passed, passed, plan.done, 0),
        done=jnp.minimum(plan.done + layout.pieces, plan.end),
    )


def looked_up(request: Request, layout: Layout, plan: Plan, z: Array) -> list[Array]:
    """Return the rows of outputs, which mean something only where `is_covered`."""
    (piece, t), (_, rows, columns) = _locate(layout, plan, z), plan.table.shape
    table, start = plan.table.ravel(), piece * (rows * columns)

    def row(n: int) -> Array:
        scale, slope, *powers = (take(table[n * columns + k :], start) for k in range(columns))
        if request.logarithmic and n < 2:
            return powers[0] if n else horner(t, powers)
        return piece_value(t, [0.0, slope], powers) * scale

    return [jnp.where(jnp.isnan(z), z, row(n)) for n in range(rows)]
