"""The law of a measured displacement: normal, given the random time that the walk has run for.

Each coordinate has the variance 2 D t**alpha s + 2 noise**2, where s has the density M_alpha.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy import special

from wrightjax.diffusion._time.subordination import random_times
from wrightjax.fit._compiled import in_float64

_NODES = 320  # enough for the slope in alpha, which cancels as 1 / (1 - alpha)
_GAP = 1e-5  # from alpha = 1, within which the law of s is not followed
_SHORTEST, _RAREST = 1e-9, 1e-60  # the least s and the least weight that are kept
_ROWS = 256  # computed at once, to stay in the cache


class Scored(NamedTuple):
    """Log densities, and their slopes."""

    log: np.ndarray
    in_alpha: np.ndarray  # at a constant spread
    in_spread: np.ndarray
    in_floor: np.ndarray
    in_square: np.ndarray


@jax.jit
def _rule_and_slope(alpha: Array) -> tuple[Array, Array, Array]:
    (s, weights), (_, slopes) = jax.jvp(lambda a: random_times(a, _NODES), (alpha,), (alpha**0,))
    return s, weights, slopes


@functools.lru_cache(maxsize=4)
def _rule(alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return nodes s, their weights, and the relative slopes of those in alpha."""
    s, weights, slopes = in_float64(_rule_and_slope, np.float64(min(alpha, 1 - _GAP)))
    kept = (s > _SHORTEST) & (weights > _RAREST)
    return s[kept], weights[kept], slopes[kept] / weights[kept]


def _pieces(
    s: np.ndarray, square: np.ndarray, spread: np.ndarray, floor: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield one over the variance, and the squared distance over it, by row and node."""
    for start in range(0, square.size, _ROWS):
        rows = slice(start, start + _ROWS)
        inverse = 1 / (spread[rows, None] * s + floor)
        yield inverse, square[rows, None] * inverse


def log_density(
    alpha: float, dim: int, square: np.ndarray, spread: np.ndarray, floor: float
) -> Scored:
    """Evaluate at squared distances, for the variance spread * s + floor."""
    (s, weights, slopes), parts = _rule(alpha), []
    for inverse, scaled in _pieces(s, square, spread, floor):
        least = scaled[:, :1]  # the nodes fall, so the first has the widest law
        terms = np.exp(np.maximum((least - scaled) / 2, -500)) * inverse ** (dim / 2) * weights
        total = terms.sum(axis=1)
        precisions = terms * inverse
        in_variance = precisions * (scaled - dim) / 2
        sums = terms @ slopes, in_variance @ s, in_variance.sum(axis=1), -precisions.sum(axis=1) / 2
        parts.append([np.log(total) - least[:, 0] / 2, *(x / total for x in sums)])
    log, *rest = np.concatenate(parts, axis=1)
    return Scored(log - dim / 2 * math.log(2 * math.pi), *rest)


def probability(
    alpha: float, dim: int, square: np.ndarray, spread: np.ndarray, floor: float
) -> np.ndarray:
    """Return the probability of a smaller distance."""
    s, weights, _ = _rule(alpha)

    def chi_square(x: np.ndarray) -> np.ndarray:
        if dim == 2:
            return np.asarray(-np.expm1(-x / 2))
        odd = special.erf(np.sqrt(x / 2))
        return np.asarray(odd if dim == 1 else odd - np.sqrt(2 * x / math.pi) * np.exp(-x / 2))

    pieces = _pieces(s, square, spread, floor)
    return np.concatenate([chi_square(scaled) @ weights for _, scaled in pieces])
