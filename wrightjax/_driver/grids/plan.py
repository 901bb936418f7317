"""Which octaves are cut into how many pieces, and the table of those pieces."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import take
from wrightjax._driver.grids.fitting import Pieces, fitted, nodes_for
from wrightjax._driver.request import Request
from wrightjax._mathematics import bits_of, horner, piece_value

CAPACITY = 3840
"""The most pieces that a grid gets."""
_SAMPLES, _OCTAVES = 4096, 256  # the points that are surveyed, and the most octaves that are cut
_FIRST_BITS, _MORE_BITS, _MOST_BITS = (3, 5), 2, 11  # an octave has 2**bits pieces
_POINTS_PER_NODE = 128  # at first, within those limits
_LEAST_GAIN = 2.5  # the points that a cut must promise to serve, for each node


class Plan(NamedTuple):
    """The state of a grid's table. Piece 0 serves nothing, and stands for every other octave."""

    samples: Array
    weight: Array  # the points that each sample stands for
    octaves: Array  # the fullest
    entries: Array  # for every octave, 16 times its first piece, plus its bits
    table: Array  # by piece and row: a scale, a slope and a polynomial
    serves: Array  # by piece
    done: Array  # the pieces before this one are fitted
    end: Array  # and those before this one are allotted


def sample_places(total: int) -> np.ndarray:
    """Return indices that no period of a grid falls in step with."""
    return (np.arange(_SAMPLES) * (np.sqrt(5) - 1) / 2 % 1 * total).astype(np.int32)


def _mantissa_bits(z: Array) -> int:
    return int(jnp.finfo(z.dtype).nmant)


def _octave(z: Array) -> Array:
    bits = bits_of(z)
    return lax.shift_right_logical(bits, bits.dtype.type(_mantissa_bits(z))).astype(jnp.int32)


def _is_point(octave: Array, like: Array) -> Array:
    """Tell the octaves of zero and of infinity."""
    return (octave + 1) % (2 * jnp.finfo(like.dtype).maxexp) < 2


def _locate(plan: Plan, z: Array) -> tuple[Array, Array]:
    """Return the piece of each z, and its place there from -1 to 1, which is exact."""
    entry, width, bits = take(plan.entries, _octave(z)), _mantissa_bits(z), bits_of(z)
    mask = (1 << width) - 1
    mantissa = (bits & mask) << (entry & 15).astype(bits.dtype)
    rest = lax.bitcast_convert_type((mantissa & mask) | bits_of(jnp.ones((), z.dtype)), z.dtype)
    within = lax.shift_right_logical(mantissa, bits.dtype.type(width))
    return (entry >> 4) + within.astype(jnp.int32), 2 * rest - 3


def is_served(plan: Plan, z: Array) -> Array:
    """Tell where the table has the answer."""
    return take(plan.serves, _locate(plan, z)[0]) | jnp.isnan(z)


def _unserved_by_octave(plan: Plan) -> Array:
    missing = jnp.where(is_served(plan, plan.samples), 0, plan.weight)
    return jnp.zeros(plan.entries.shape, missing.dtype).at[_octave(plan.samples)].add(missing)


def _allotted(plan: Plan, bits: Array, unserved: Array) -> Plan:
    """Give new pieces to the octaves that gain by them, the fullest first."""
    bits = jnp.where(_is_point(plan.octaves, plan.samples), 0, bits)
    gains = unserved > _LEAST_GAIN * len(nodes_for(plan.samples)) * (1 << bits)
    counts = jnp.where(gains & (bits <= _MOST_BITS), 1 << bits, 0)
    earlier = np.tri(_OCTAVES, dtype=bool)
    ends = plan.end + jnp.where(earlier, counts, 0).sum(axis=1, dtype=jnp.int32)
    given = (counts > 0) & (ends <= CAPACITY)
    entries = jnp.where(given, 16 * (ends - counts) + bits, take(plan.entries, plan.octaves))
    end = jnp.where(given, ends, plan.end).max()
    return plan._replace(entries=plan.entries.at[plan.octaves].set(entries), end=end)


def surveyed(request: Request, samples: Array, total: Array | float, block: int) -> Plan:
    """Plan a grid of `total` points, whose pieces will be fitted `block` at a time."""
    count, rows = len(nodes_for(samples)), CAPACITY + block
    blank = Plan(
        samples,
        jnp.asarray(total / _SAMPLES, jnp.float32),
        jnp.zeros(_OCTAVES, jnp.int32),
        jnp.zeros(4 * jnp.finfo(samples.dtype).maxexp, jnp.int32),
        jnp.zeros((rows, request.size, count + 2), samples.dtype),
        jnp.zeros(rows, bool),
        jnp.int32(0),
        jnp.int32(1),
    )
    points, octaves = lax.top_k(_unserved_by_octave(blank), _OCTAVES)
    least, most = _FIRST_BITS
    bits = least + sum(
        (points > _POINTS_PER_NODE * count * 2**n).astype(jnp.int32)
        for n in range(least + 1, most + 1)
    )
    return _allotted(blank._replace(octaves=octaves), jnp.asarray(bits), points)


def _next_pieces(plan: Plan, block: int) -> Pieces:
    """Return the next pieces to fit, and NaN for those that are not allotted."""
    piece, like = plan.done + jnp.arange(block, dtype=jnp.int32)[:, None], plan.samples
    entries = take(plan.entries, plan.octaves)
    within, bits = piece - (entries >> 4), entries & 15
    owns = (entries > 0) & (within >= 0) & (within < 1 << bits)
    kind, width = bits_of(like).dtype, _mantissa_bits(like)
    step = 1 << (width - bits).astype(kind)
    start = (plan.octaves.astype(kind) << width) + within.astype(kind) * step
    step = jnp.where(_is_point(plan.octaves, like), 0, step)
    low, centre = (
        lax.bitcast_convert_type(jnp.where(owns, x, 0).sum(axis=1, dtype=kind), like.dtype)
        for x in (start, start + step // 2)
    )
    half = jnp.where(centre == low, 0, centre - low)
    return Pieces(*(jnp.where(owns.any(axis=1), x, jnp.nan) for x in (centre, half)))


def next_nodes(plan: Plan, block: int) -> Array:
    """Return the points at which the function is wanted next."""
    centre, half = _next_pieces(plan, block)
    return (centre + half * nodes_for(centre)[:, None].astype(centre.dtype)).ravel()


def advanced(request: Request, plan: Plan, outputs: Array) -> Plan:
    """Fit the pieces, given the rows at `next_nodes`. After the last, cut finer where it pays."""
    outputs = outputs.reshape(request.size, len(nodes_for(outputs)), -1)
    block = outputs.shape[-1]
    rows, serves = fitted(request, _next_pieces(plan, block), outputs)
    last = (plan.done < plan.end) & (plan.done + block >= plan.end)
    plan = plan._replace(
        table=lax.dynamic_update_slice_in_dim(plan.table, jnp.moveaxis(rows, 2, 0), plan.done, 0),
        serves=lax.dynamic_update_slice_in_dim(plan.serves, serves, plan.done, 0),
        done=jnp.minimum(plan.done + block, plan.end),
    )
    entries = take(plan.entries, plan.octaves)
    unserved = take(_unserved_by_octave(plan), plan.octaves)
    return _allotted(
        plan, (entries & 15) + _MORE_BITS, jnp.where(last & (entries > 0), unserved, 0)
    )


def looked_up(request: Request, plan: Plan, z: Array) -> list[Array]:
    """Return the rows of outputs, which mean something only where `is_served`."""
    (piece, t), (_, rows, columns) = _locate(plan, z), plan.table.shape
    table, start = plan.table.ravel(), piece * (rows * columns)

    def row(n: int) -> Array:
        scale, slope, *powers = (take(table[n * columns + k :], start) for k in range(columns))
        if request.logarithmic and n < 2:
            return powers[0] if n else horner(t, powers)
        return piece_value(t, [0.0, slope], powers) * scale

    return [jnp.where(jnp.isnan(z), z, row(n)) for n in range(rows)]
