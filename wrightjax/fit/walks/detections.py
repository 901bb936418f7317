"""The rows of tracks, and the sums over them that every model needs.

Tracks are cut into short pieces, within which the steps have their full covariance.
Pieces with the same gaps share one covariance matrix, and are stacked so that all are computed at
once. Steps are multiplied by the inverse root of the covariance of localisation noise, which then
adds the same variance in every direction.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

_FEWEST_CLUSTERS, _PARTS = 8, 16  # with fewer tracks than the first, errors come from parts
_SHORTEST_PART = 8  # steps
_MSD_LAGS = 10


def even_parts(group: np.ndarray, longest: int) -> np.ndarray:
    """Cut each run of one label into the fewest equal parts within this length. Number them."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    sizes = np.diff(starts, append=group.size)
    start, size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    part = (np.arange(group.size) - start) * -(-size // longest) // size
    return np.cumsum((np.diff(part, prepend=-1) != 0) | (np.arange(group.size) == start)) - 1


@dataclasses.dataclass(frozen=True, eq=False)
class Detections:
    """Rows sorted by track and then by time. Tracks are numbered from 0."""

    track: np.ndarray
    t: np.ndarray
    position: np.ndarray

    @functools.cached_property
    def first(self) -> np.ndarray:
        """The first row of each track."""
        return np.flatnonzero(np.diff(self.track, prepend=-1))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return int(self.position.shape[1])

    @property
    def effective(self) -> float:
        """The number of tracks of equal length that these are worth."""
        sizes = np.bincount(self.track) - 1.0
        return float(sizes.sum() ** 2 / (sizes @ sizes))

    @property
    def description(self) -> str:
        """The data in a few words."""
        tracks = "tracks" if self.first.size > 1 else "track"
        return f"{self.first.size} {self.dim}-dimensional {tracks} with {self.t.size} detections"

    @functools.cached_property
    def frame(self) -> float:
        """The time between frames."""
        lags = self.lags(self.rows_with(1))
        return float(np.median(lags[lags < 1.5 * np.quantile(lags, 0.1)]))

    def moved(self, velocity: np.ndarray) -> "Detections":
        """Return the tracks from their own starts, less a velocity: one for all, or one each."""
        origin = self.first[self.track]
        t, each = self.t - self.t[origin], np.broadcast_to(velocity, (self.first.size, self.dim))
        shift = self.position[origin] + t[:, None] * each[self.track]
        return Detections(self.track, t, self.position - shift)

    def in_parts(self) -> "Detections":
        """Return the tracks, cut into parts if they are too few to give errors."""
        if self.effective >= _FEWEST_CLUSTERS:
            return self
        rows = self.rows_with(1)
        part = even_parts(self.track[rows], max(rows.size // _PARTS, _SHORTEST_PART))
        last = np.flatnonzero(np.diff(part, append=-1))
        rows = np.insert(rows, last + 1, rows[last] + 1)
        part = np.insert(part, last + 1, part[last])
        return Detections(part, self.t[rows], self.position[rows])

    def thinned(self, most: int) -> "Detections | None":
        """Return about this many of the tracks, if there are at least twice as many."""
        if (stride := self.first.size // most) < 2:
            return None
        rows = self.track % stride == 0
        part = Detections(self.track[rows] // stride, self.t[rows], self.position[rows])
        return part if part.steps(part.rows_with(1)).any(axis=0).all() else None

    def state(self) -> dict[str, np.ndarray]:
        """Return the fields, as plain data."""
        return {"track": self.track, "t": self.t, "position": self.position}

    def rows_with(self, later: int) -> np.ndarray:
        """Return the rows whose track has this many more."""
        return np.flatnonzero(self.track[later:] == self.track[: max(self.track.size - later, 0)])

    def steps(self, rows: np.ndarray, span: int = 1) -> np.ndarray:
        """Return the displacements from these rows."""
        return np.asarray(self.position[rows + span] - self.position[rows])

    def lags(self, rows: np.ndarray, span: int = 1) -> np.ndarray:
        """Return the times that those displacements took."""
        return np.asarray(self.t[rows + span] - self.t[rows])

    def by_track(self, rows: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Add up the terms that belong to these rows, within each track."""
        return np.asarray(adding(self.track[rows], self.first.size) @ terms)

    def mean_squares(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return lags, and the mean squared displacement over all pairs of rows at each."""
        sums = np.zeros((2, spans.max() + 2))
        for span in spans:
            rows = self.rows_with(span)
            frames = np.round(self.lags(rows, span) / self.frame).clip(0, spans.max() + 1)
            for total, terms in zip(
                sums, (None, np.sum(self.steps(rows, span) ** 2, 1)), strict=True
            ):
                total += np.bincount(frames.astype(int), terms, total.size)
        seen = spans[sums[1, spans] > 0]
        return seen * self.frame, sums[1, seen] / sums[0, seen]

    @property
    def msd_slope(self) -> float:
        """The slope of the mean squared displacement on logarithmic axes, over its first lags."""
        longest = min(_MSD_LAGS, max(int(np.bincount(self.track).max()) // 4, 2))
        lags, squares = self.mean_squares(np.arange(1, longest + 1))
        return float(np.polyfit(np.log(lags), np.log(squares), 1)[0]) if lags.size > 1 else math.nan


def adding(labels: np.ndarray, count: int) -> sparse.csr_array:
    """Return the matrix that adds up rows by label. Those with the label -1 are left out."""
    rows = np.flatnonzero(labels >= 0)
    return sparse.csr_array((np.ones(rows.size), (labels[rows], rows)), (count, labels.size))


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
