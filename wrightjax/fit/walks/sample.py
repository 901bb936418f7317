"""Tracks as a user gives them, checked and made ready for every model.

That includes finding a velocity that they share.
A stage that drifts moves stuck particles too, and a flow does not. So the tracks that hardly
diffuse have a common velocity of their own, which they also measure far more closely.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._inputs import BadValueError, columns, coordinates, labels
from wrightjax.fit._words import only_if
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.solver.problem import Diagnostics
from wrightjax.fit.walks.detections import Detections
from wrightjax.fit.walks.evidence import sum_test

VELOCITY = ("vx", "vy", "vz")
_CLEAR = 0.02  # the p-value at which a drift is taken out unasked
_SLOW = 0.1  # of the mean variance of a step


class Drift(NamedTuple):
    """The common velocity of the mobile tracks, and the tracks without any drift."""

    velocity: np.ndarray
    error: np.ndarray
    found: bool
    walks: Detections


def _common(
    ends: np.ndarray, times: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the weighted mean velocity of some tracks, its error, and whether it is clear."""
    weights = 1 / (variances + variances.mean() / 4 + 1e-300)
    weights /= weights.max()
    velocity, weighted = weights @ ends / (weights @ times), ends * weights[:, None]
    scatter = np.sum((weighted - np.outer(weights * times, velocity)) ** 2, axis=0)
    error = np.sqrt(scatter * times.size / max(times.size - 1, 1)) / (weights @ times)
    return velocity, error, bool(sum_test(weighted) < _CLEAR)


def find_drift(walks: Detections, asked: bool, fixed: Known) -> Drift:
    """Take out the drift if it is `asked` for or clear. Components may be `fixed`."""
    rows = walks.rows_with(1)
    steps, counts = walks.steps(rows), np.bincount(walks.track[rows])
    ends, times = walks.by_track(rows, steps), walks.by_track(rows, walks.lags(rows))
    own = steps - np.outer(walks.lags(rows), ends.sum(axis=0) / times.sum())
    squares = np.minimum(*(walks.by_track(rows, np.sum(x**2, axis=1)) for x in (steps, own)))
    variances, slow = squares / counts, squares < _SLOW * counts * squares.sum() / counts.sum()
    velocity, error, found = _common(ends[~slow], times[~slow], variances[~slow])
    velocity = np.array([fixed.get(*pair) for pair in zip(VELOCITY, velocity, strict=False)])
    each = np.outer(~slow, velocity * (asked or found))
    if slow.any():
        creep, _, clear = _common(ends[slow], times[slow], variances[slow])
        each[slow] = creep * (clear or asked or found)
    return Drift(velocity, error, found, walks.moved(each))


_FEWEST_STEPS = 12  # of a single track, whose parts then give the errors
ENOUGH_TRACKS = 20  # for the standard errors to hold


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """The tracks as they came, and in `drift.walks` without drift, in parts if they are few."""

    detections: Detections
    lone: int  # tracks of one point, which are not among those
    drift: Drift
    asked: bool  # whether the drift is among the parameters

    @property
    def velocity_names(self) -> tuple[str, ...]:
        """The names of the drift's components, if they are parameters."""
        return VELOCITY[: self.detections.dim * self.asked]

    @property
    def is_one_track(self) -> bool:
        """Whether there is only one track."""
        return self.detections.first.size == 1

    @property
    def left_out(self) -> dict[str, int]:
        """How many tracks were not used."""
        return {"tracks of one point": self.lone} if self.lone else {}


def by_track_diagnostics(
    goodness: float, scores: np.ndarray, effective: float, leverage: int, one_track: bool
) -> Diagnostics:
    """Return errors from the scatter of the tracks' scores.

    Each track has drawn the fit towards itself, as a jackknife would show: by `leverage`.
    """
    count, centred = len(scores), scores - scores.mean(axis=0)
    scatter = centred.T @ centred * (count / max(count - max(leverage, 1), 1)) ** 2
    few = (
        f"There are too few tracks for the errors and the tests to be exact. They need about "
        f"{ENOUGH_TRACKS} of similar length."
    )
    return Diagnostics(
        goodness,
        scatter,
        max(effective - 1, 1),
        only_if(effective < ENOUGH_TRACKS and not one_track, few),
    )


def _sorted(track: ArrayLike, t: ArrayLike, position: ArrayLike) -> Detections:
    places = coordinates("position", position)
    _, times = columns((), position=places[:, 0], t=t)
    names, numbers = labels("track", track, times.size)
    order = np.lexsort((times, numbers))
    repeated = (np.diff(numbers[order]) == 0) & (np.diff(times[order]) == 0)
    if repeated.any():
        row = int(order[1:][repeated].min())
        problem = f"is {times[row]:g} for the second time in track {names[numbers[row]]}"
        raise BadValueError("t", row, problem)
    return Detections(numbers[order], times[order], places[order])


def _check_motion(detections: Detections) -> None:
    moves = detections.steps(detections.rows_with(1)).any(axis=0)
    if not moves.any():
        raise ValueError("Every displacement is zero, so there is nothing to fit.")
    if not moves.all():
        raise ValueError(
            f"Coordinate {np.argmin(moves) + 1} of position never changes. Leave it out."
        )


def sample_of(
    track: ArrayLike, t: ArrayLike, position: ArrayLike, drift: bool, fixed: Known
) -> Sample:
    """Check and sort the rows, and find the drift."""
    rows = _sorted(track, t, position)
    lengths = np.bincount(rows.track)
    if np.count_nonzero(lengths > 1) < 2 and lengths.max(initial=0) <= _FEWEST_STEPS:
        raise ValueError(
            "Too few tracks: errors need 2 with more than one point, or 1 with more than "
            f"{_FEWEST_STEPS}."
        )
    kept = lengths[rows.track] > 1
    renumbered = (np.cumsum(lengths > 1) - 1)[rows.track[kept]]
    detections = Detections(renumbered, rows.t[kept], rows.position[kept])
    _check_motion(detections)
    found = find_drift(detections.in_parts(), drift, fixed)
    return Sample(detections, int(np.count_nonzero(lengths == 1)), found, drift)
