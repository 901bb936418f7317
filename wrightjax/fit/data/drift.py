"""A velocity that the tracks share.

A stage that drifts moves stuck particles too, and a flow does not. So the tracks that hardly
diffuse have a common velocity of their own, which they also measure far more closely.
"""

from typing import NamedTuple

import numpy as np

from wrightjax.fit._parameters import Known
from wrightjax.fit.checks.evidence import sum_test
from wrightjax.fit.data.detections import Detections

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
