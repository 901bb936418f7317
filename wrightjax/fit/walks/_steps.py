"""What the steps within tracks say of the motion, whatever the parameters.

In the model, steps that share no detection are uncorrelated, even with localisation noise.
"""

import dataclasses
import functools
import math

import numpy as np
from scipy import special

_SPANS = (1, 4, 16)  # rows in a step: confinement may show only over the longer ones
_CLEAR = 3e-3  # the p-value at which a cause of misfit is named
_HEAVY = 1.2  # a kurtosis this many times a Gaussian's


def sum_test(sums: np.ndarray, more_scatter: np.ndarray | float = 0.0) -> float:
    """Return the p-value of Hotelling's test that independent rows have mean zero, or NaN."""
    count, total = int(sums.any(axis=1).sum()), sums.sum(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(sums.T @ sums + more_scatter, total, rcond=1e-10)
    if not 0 < rank < count - 1:
        return math.nan
    share = np.clip(total @ solution / count, 0, 1)
    return float(special.betaincc(rank / 2, (count - rank) / 2, share))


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

    def moved(self, velocity: np.ndarray) -> "Detections":
        """Return the tracks from their own starts, in a frame with this velocity."""
        origin = self.first[self.track]
        t = self.t - self.t[origin]
        return Detections(
            self.track, t, self.position - self.position[origin] - np.outer(t, velocity)
        )

    def rows_with(self, later: int) -> np.ndarray:
        """Return the rows whose track has this many more."""
        return np.flatnonzero(self.track[later:] == self.track[: max(self.track.size - later, 0)])

    def steps(self, rows: np.ndarray, span: int = 1) -> np.ndarray:
        """Return the displacements from these rows."""
        return np.asarray(self.position[rows + span] - self.position[rows])

    def by_track(self, rows: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Add up the terms that belong to these rows, within each track."""
        sums = np.zeros((self.first.size, *terms.shape[1:]))
        np.add.at(sums, self.track[rows], terms)
        return sums

    def _directions(self, rows: np.ndarray, span: int) -> np.ndarray:
        steps = self.steps(rows, span)
        return np.asarray(steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300))

    def drift_test(self) -> float:
        """Return the p-value for no common direction."""
        rows = self.rows_with(1)
        ends = self.by_track(rows, self.steps(rows))
        return sum_test(ends / np.maximum(np.linalg.norm(ends, axis=1, keepdims=True), 1e-300))

    def correlation_tests(self) -> list[tuple[float, float]]:
        """Return p-values and signs, for the correlation of steps with one row between them."""
        results = []
        for span in _SPANS:
            rows = self.rows_with(2 * span + 1)
            cosines = np.sum(
                self._directions(rows, span) * self._directions(rows + span + 1, span), 1
            )
            results.append(
                (sum_test(self.by_track(rows, cosines[:, None])), np.sign(cosines.sum()))
            )
        return [result for result in results if not math.isnan(result[0])]

    def _kurtoses(self) -> tuple[float, float]:
        """Return the kurtosis of all steps, and that within tracks, over a Gaussian's."""
        rows, excess = self.rows_with(1), 2 / self.position.shape[1]
        squares = np.sum(self.steps(rows) ** 2, axis=1) / (self.t[rows + 1] - self.t[rows])
        squares = squares / squares.mean()
        counts, totals, fourths = (self.by_track(rows, squares**n) for n in range(3))
        long = counts > 3
        expected = np.sum((totals**2 / (counts + excess))[long])
        within = fourths[long].sum() / expected if expected else math.inf
        return np.mean(squares**2) / (1 + excess), within / (1 + excess)

    def causes(self, allows_drift: bool) -> list[str]:
        """Name what the steps suggest, when the model has failed."""
        if not allows_drift and self.drift_test() < _CLEAR:
            return [
                "The tracks move in a common direction, which suggests a drift of the sample or a "
                "flow. Try drift=True, or --drift."
            ]
        causes = []
        p, sign = min(self.correlation_tests(), default=(1.0, 0.0))
        if p < _CLEAR:
            causes.append(
                "Steps are anticorrelated, as in fractional Brownian motion or confinement. This "
                "model has independent steps, so try a model of those."
                if sign < 0
                else "Steps keep their direction, as in directed transport or a drift that differs "
                "between tracks. Try the tracks without such runs."
            )
        pooled, within = self._kurtoses()
        if pooled > _HEAVY or not causes:
            aged = (
                "Tracks pause and move by turns, but not as walks do that begin at their first "
                "detection. They may be walks first seen long after they began: try tracks that "
                "start at a known release, such as a photoactivation."
            )
            causes += [aged] * bool(within > _HEAVY)
            causes.append(
                "Tracks differ in mobility, which suggests a stuck or second population. Try "
                "sorting them by their mean step, and fitting each group alone."
            )
        return causes
