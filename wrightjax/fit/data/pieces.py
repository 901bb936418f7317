"""Tracks cut into short pieces, within which the steps have their full covariance.

Pieces with the same gaps share one covariance matrix, and are stacked so that all are computed at
once. Steps are multiplied by the inverse root of the covariance of localisation noise, which then
adds the same variance in every direction.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wrightjax.fit.data.detections import Detections, adding, even_parts

_UNIT = 128  # steps that share a mobility: more would resolve the ladder of mobilities
_LENGTHS = 32, 16, 8, 4, 2, 1  # the longest is taken whose matrices stay within the budget
_BUDGET = 150_000  # elements of distinct covariance matrices


@functools.cache
def whitener(length: int) -> np.ndarray:
    """Return the inverse root of the covariance that noise of variance 1 gives to steps."""
    levels, axes = np.linalg.eigh(2 * np.eye(length) - np.eye(length, k=1) - np.eye(length, k=-1))
    return np.asarray(axes / np.sqrt(levels) @ axes.T)


class Stacks(NamedTuple):
    """The pieces of one length, as (stack, piece, ...). A stack has one pattern of lags."""

    steps: np.ndarray  # (stack, piece, coordinate, step), whitened; zero where a stack is not full
    places: np.ndarray  # (stack, piece, step) among all the steps, or -1
    unit: np.ndarray  # (stack, piece), or -1
    pattern: np.ndarray  # of each stack
    lags: np.ndarray  # the distinct times between detections, in frames
    between: np.ndarray  # (pattern, detection, detection): the place of each in `lags`

    def covariances(self, variogram: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return the covariance of the whitened steps, by pattern."""
        root = whitener(self.steps.shape[-1])
        return np.asarray(
            root @ np.diff(np.diff(variogram(self.lags)[self.between]), axis=1) @ root / -2
        )


def _rounded(lags: np.ndarray) -> np.ndarray:
    """Round to whole frames where that is close, and else to 3%, so that patterns repeat."""
    whole = abs(lags - np.round(lags)) < 0.1 * np.minimum(lags, 1)
    return np.where(whole, np.round(lags), np.exp(np.round(32 * np.log(lags)) / 32))


def _by_length(
    unit: np.ndarray, lags: np.ndarray, longest: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each length the places of the pieces' steps, and each piece's pattern."""
    piece = even_parts(unit, longest)
    starts, sizes, groups = np.flatnonzero(np.diff(piece, prepend=-1)), np.bincount(piece), []
    for length in np.unique(sizes):
        places = starts[sizes == length, None] + np.arange(length)
        fingerprints = np.sum(lags[places] * np.sqrt(np.pi + np.arange(length) * np.e), axis=1)
        groups.append((places, np.unique(fingerprints, return_inverse=True)[1]))
    return groups


def _stacked(
    places: np.ndarray, pattern: np.ndarray, steps: np.ndarray, lags: np.ndarray, unit: np.ndarray
) -> Stacks:
    order, height = np.argsort(pattern, kind="stable"), -(-pattern.size // (pattern.max() + 1))
    stack = even_parts(pattern[order], height)
    firsts = np.flatnonzero(np.diff(stack, prepend=-1))
    slots = np.full((firsts.size, height, places.shape[1]), -1)
    slots[stack, np.arange(stack.size) - firsts[stack]] = places[order]
    times = np.cumsum(lags[places[np.unique(pattern, return_index=True)[1]]], axis=1)
    times = np.pad(times, ((0, 0), (1, 0)))
    differences = abs(times[:, :, None] - times[:, None])
    distinct, between = np.unique(differences, return_inverse=True)
    own = np.where(slots[..., None] >= 0, steps[slots], 0).swapaxes(2, 3)
    return Stacks(
        own @ whitener(places.shape[1]),
        slots,
        np.where(slots[..., 0] >= 0, unit[slots[..., 0]], -1),
        pattern[order][firsts],
        distinct,
        between.reshape(differences.shape),
    )


class Pieces:
    """The steps of tracks, in units of their rms. A unit is a stretch with one mobility."""

    def __init__(self, walks: Detections) -> None:
        rows = walks.rows_with(1)
        self.walks, self.scale = walks, float(np.sqrt(np.mean(walks.steps(rows) ** 2))) or 1.0
        steps, lags = walks.steps(rows) / self.scale, _rounded(walks.lags(rows) / walks.frame)
        unit = even_parts(walks.track[rows], _UNIT)
        self.counts = np.bincount(unit)
        self.track = walks.track[rows][np.cumsum(self.counts) - 1]
        self.squares = np.bincount(unit, np.mean(steps**2, axis=1)) / self.counts
        for longest in _LENGTHS:
            groups = _by_length(unit, lags, longest)
            if sum((pattern.max() + 1) * x.shape[1] ** 2 for x, pattern in groups) <= _BUDGET:
                break
        self.piece = even_parts(unit, longest)
        self.stacks = [_stacked(*group, steps, lags, unit) for group in groups]
        self._adders = [adding(x.unit.ravel(), self.counts.size) for x in self.stacks]

    def by_unit(self, terms: list[np.ndarray]) -> np.ndarray:
        """Add up terms of the shape (stack, piece, k), one array for each length."""
        pairs = zip(self._adders, terms, strict=True)
        return np.asarray(sum(add @ x.reshape(-1, x.shape[-1]) for add, x in pairs))

    @functools.cached_property
    def coarser(self) -> "Pieces | None":
        """A part of the tracks on which to search first, if there are many."""
        part = self.walks.thinned(max(25_000 * self.walks.first.size // self.walks.t.size, 100))
        return Pieces(part) if part else None
