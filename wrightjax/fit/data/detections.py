"""The rows of tracks, and the sums over them that every model needs."""

import dataclasses
import functools
import math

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
