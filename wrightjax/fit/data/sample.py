"""Tracks as a user gives them, checked and made ready for every model."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._parameters import Known
from wrightjax.fit._words import only_if
from wrightjax.fit.data.detections import Detections
from wrightjax.fit.data.drift import VELOCITY, Drift, find_drift
from wrightjax.fit.data.inputs import BadValueError, columns, coordinates, labels
from wrightjax.fit.solver.problem import Diagnostics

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
