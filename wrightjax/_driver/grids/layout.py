"""How a grid is interpolated, which follows the number of points and the cost of the function."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from wrightjax._backend import CPU_BLOCK, GRAIN
from wrightjax._driver.request import Traits

MOST_BITS = 11
"""An octave is cut into at most 2**MOST_BITS pieces."""

_CAPACITY = 3840
# In step with no period. The first few serve a table's pieces, and the others crowd to the ends.
_PROBES = np.r_[-0.9712031, 0.2360680, 0.7320508, np.cos(np.pi * (np.arange(1, 14) * 2**0.5 % 1))]
# In points of W's cost: where a table starts to pay, and where its look-ups outweigh its nodes.
_LEAST_WORK, _MUCH_WORK = 2000, 80_000
_WORK_PER_PIECE = 1000
# A table takes a second or two to compile, which few points repay only if they are very costly.
_LEAST_POINTS, _LEAST_VERY_COSTLY_POINTS, _VERY_COSTLY = 1024, 600, 50
_COSTLY = 15  # from this cost, an idle place in a block wastes more than a further block does
_LEAST_FOR_ONE_PIECE = GRAIN + 16  # above the bucket to which every small call is padded
SMALL_TILE = 24
"""The points that a CPU computes at once where few may be wanted: the places of a wide piece."""


class Degree(NamedTuple):
    """The places of one piece."""

    terms: int  # of its polynomial
    probes: int  # further points, at which that polynomial is checked

    @property
    def evaluations(self) -> int:
        """The number of points at which the function is wanted."""
        return self.terms + self.probes


def one_piece_degree(dtype: Any, cost: float) -> Degree:
    """Return the degree of the piece for a whole call. A costly function repays more terms."""
    if jnp.finfo(dtype).bits == 64:
        return Degree(44, 4) if cost >= _COSTLY else Degree(32, 16)
    return Degree(16, 8)


class Layout(NamedTuple):
    """The settings of one table, known when tracing."""

    degree: Degree
    pieces: int  # that are fitted at once
    capacity: int  # the most pieces
    samples: int  # the points that are surveyed
    octaves: int  # the most that get pieces
    first_bits: tuple[int, int]  # the range of log2 of an octave's pieces, at first
    more_bits: int  # that are added where those fail
    least_gain: float  # the points that a cut must promise to cover, for each evaluation
    merges_small: bool  # the octaves just below 1 start with one piece between them


@functools.cache
def places(degree: Degree, dtype: Any) -> np.ndarray:
    """Return Chebyshev's extrema and then the probes, rounded just enough to be exact in a piece.

    On a coarser lattice, a function whose period is in step with it would look constant.
    """
    lattice = 2.0 ** (jnp.finfo(dtype).nmant - MOST_BITS - 1)
    exact = np.r_[-np.cos(np.linspace(0, np.pi, degree.terms)), _PROBES[: degree.probes]]
    return np.round(lattice * exact) / lattice


def least_for_a_table(block: int, cost: float | None = None) -> int:
    """Return the size from which a table pays, on a platform with this block.

    Without a cost, that is for the `narrow` layout, which takes a block each for nodes and rest.
    """
    if cost is None or block != CPU_BLOCK:
        return 4 * min(block, 12 * _CAPACITY)
    if cost >= _VERY_COSTLY:
        return _LEAST_VERY_COSTLY_POINTS
    return max(int(_LEAST_WORK / cost), _LEAST_POINTS)


def least_points(block: int, traits: Traits | None = None) -> int:
    """Return the size from which a call is interpolated: under `jit`, if `traits` are given."""
    if traits and traits.is_smooth and block == CPU_BLOCK:
        return _LEAST_FOR_ONE_PIECE
    return least_for_a_table(block, traits.cost if traits else None)


def narrow(dtype: Any, block: int = CPU_BLOCK) -> Layout:
    """Return many short pieces of low degree, which are quick to look up."""
    terms, probes = (12, 3) if jnp.finfo(dtype).bits == 64 else (8, 2)
    pieces = min(block // (terms + probes), _CAPACITY)
    return Layout(Degree(terms, probes), pieces, _CAPACITY, 4096, 256, (3, 5), 2, 2.5, False)


def _wide(dtype: Any, total: int, cost: float) -> Layout:
    """Return few long pieces of high degree, which need few evaluations."""
    terms = 21 if jnp.finfo(dtype).bits == 64 else 12
    step = 1 if cost >= _COSTLY else 120 // (terms + 3)
    pieces = max(step * max(int(total / cost) // (step * _WORK_PER_PIECE), 1), 2)
    capacity = min(total // 24, 1024 if cost >= _COSTLY else 256)
    samples = min(total // 4, 4096)
    octaves = min(total // 48, 256)
    return Layout(Degree(terms, 3), pieces, capacity, samples, octaves, (0, 0), 1, 1.5, True)


def layout_for(dtype: Any, total: int, cost: float, block: int) -> Layout | None:
    """Choose the table of a traced grid, if one pays."""
    if total < least_for_a_table(block, cost):
        return None
    if block == CPU_BLOCK and total < _MUCH_WORK * cost:
        return _wide(dtype, total, cost)
    return narrow(dtype, block)
