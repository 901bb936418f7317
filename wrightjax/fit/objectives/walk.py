"""Tracks of a walk with heavy-tailed waits.

The Green function is the law of the displacement since a walk began, so the data are each track's
displacements from its first detection. They are dependent: their log densities add up to a
composite likelihood, whose scores are summed by track for the errors and the tests. One more term
ties the noise to the covariance of adjacent steps, which is -noise**2.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from wrightjax.fit._parameters import ALPHA_TO_ONE, DIFFUSIVITY, Known, Parameter, vanishing
from wrightjax.fit.checks.evidence import examine, sum_test
from wrightjax.fit.data.detections import Detections
from wrightjax.fit.data.drift import VELOCITY
from wrightjax.fit.data.sample import by_track_diagnostics
from wrightjax.fit.models import walk_law
from wrightjax.fit.objectives.distances import Distances, departures, explained
from wrightjax.fit.solver.problem import Diagnostics, Evaluation, State, combined, geometric_mean

_LAGS = np.unique(np.round(2 ** np.arange(0, 30, 0.5)))  # rows after the first that are used
# Of the median squared first step, added to the variance: at noise = 0 the law has no slope in it.
_LEAST_VARIANCE = 4e-3
# In tracks: the scatter added to each component, since the fit leaves some with little but skew.
_SECOND_ORDER = 1.5
_ROWS_AS_ONE = 100.0  # dependent rows make the true errors up to the root of this larger
_SEARCHED = 500  # tracks: more than twice this many are first fitted in part


class Walk(Distances):
    """A walk with heavy-tailed waits, seen with localisation noise."""

    name = "walk"
    classical = {"alpha": 1.0}  # noqa: RUF012

    def __init__(
        self,
        detections: Detections,
        drift: bool,
        lone: int = 0,
        given: str = "",
        one_track: bool = False,
    ) -> None:
        """`lone` tracks had one point. `given` describes the tracks before any were cut."""
        self.detections, self.drift, self.lone, self.given = detections, drift, lone, given
        walks = detections.moved(np.zeros(detections.position.shape[1]))
        lags = np.arange(walks.t.size) - walks.first[walks.track]
        self.rows = np.flatnonzero(np.isin(lags, _LAGS))
        self.t, self.dx = walks.t[self.rows], walks.position[self.rows]
        squares = walks.steps(walks.first) ** 2 if walks.steps(walks.first).any() else self.dx**2
        self._least_variance = _LEAST_VARIANCE * float(
            np.median(squares[squares > 0])
        )  # stuck ones give zeros
        self._one_track = one_track
        velocity = map(Parameter, VELOCITY[: self.dim * drift])
        self.parameters = ALPHA_TO_ONE, DIFFUSIVITY, vanishing("noise", power=2), *velocity
        self.size, self.typical_time = self.t.size, geometric_mean(self.t)
        self.description = given or detections.description
        self.left_out = {"tracks of one point": lone} if lone else {}

    def velocity(self, values: np.ndarray) -> np.ndarray:
        """Return the common velocity."""
        return values[3:] if self.drift else np.zeros(self.dim)

    def _own(self, values: np.ndarray) -> np.ndarray:
        return self.dx - np.outer(self.t, self.velocity(values))

    def distances(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(self._own(values), axis=1))

    def _law(
        self, values: np.ndarray, r: np.ndarray, t: np.ndarray
    ) -> tuple[float, int, np.ndarray, np.ndarray, float]:
        alpha, D, noise = values[:3]
        return alpha, self.dim, r * r, 2 * D * t**alpha, 2 * noise**2 + self._least_variance

    def log_density(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        r, t = np.broadcast_arrays(r, t)
        return walk_law.log_density(*self._law(values, r.ravel(), t.ravel())).log.reshape(r.shape)

    def mean_square(self, values: np.ndarray, t: np.ndarray) -> np.ndarray:
        alpha, D, noise = values[:3]
        return np.asarray(2 * self.dim * (D * t**alpha / math.gamma(1 + alpha) + noise**2))

    @functools.cached_property
    def _mean_velocity(self) -> np.ndarray:
        rows, t = self.detections.rows_with(1), self.detections.t
        return self.detections.steps(rows).sum(axis=0) / np.sum(t[rows + 1] - t[rows]) * self.drift

    @functools.cached_property
    def _adjacent(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Return each track's pairs of adjacent steps, their sum for noise**2, and a weight."""
        walks = self.detections.moved(self._mean_velocity)
        rows = walks.rows_with(2)
        products = -np.mean(walks.steps(rows) * walks.steps(rows + 1), axis=1)
        counts, sums = walks.by_track(rows, np.ones_like(products)), walks.by_track(rows, products)
        if np.count_nonzero(counts) < 2:
            return counts, sums, 0.0
        scatter = max(np.sum((sums - counts * products.mean()) ** 2), products.var() * rows.size)
        return counts, sums, rows.size / scatter if scatter else 0.0

    def _scored(self, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return the cost, the rows' scores, the tracks' whole scores, and the information."""
        law = self._law(values, self.distances(values), self.t)
        scored = walk_law.log_density(*law)
        in_log_D = scored.in_spread * law[3]
        in_velocity = -2 * (scored.in_square * self.t)[:, None] * self._own(values)
        scores = np.column_stack(
            [
                scored.in_alpha + in_log_D * np.log(self.t),
                in_log_D / values[1],
                2 * scored.in_floor,
                in_velocity[:, : self.dim * self.drift],
            ]
        )
        by_track, information = self.detections.by_track(self.rows, scores), scores.T @ scores
        counts, sums, weight = self._adjacent
        misses = sums - counts * values[2] ** 2
        by_track[:, 2] += weight * misses
        information[2, 2] += weight * counts.sum()
        cost = weight * misses.sum() ** 2 / max(2 * counts.sum(), 1) - scored.log.sum()
        return cost, scores, by_track, information

    def evaluate(self, values: np.ndarray) -> Evaluation:
        cost, _, by_track, information = self._scored(values)
        return Evaluation(cost, -by_track.sum(axis=0), information)

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        alpha, (counts, sums, _) = known.get("alpha", 0.7), self._adjacent
        D = self.moment_guess(alpha)
        variance = max(sums.sum() / max(counts.sum(), 1), 1e-2 * D * self.t.min() ** alpha)
        start = {"alpha": alpha, "D": D, "noise": math.sqrt(variance)}
        yield (
            0.0,
            self.ordered(start | dict(zip(VELOCITY, self._mean_velocity, strict=False)) | known),
        )

    def units(self, values: np.ndarray) -> Known:
        short, typical = (
            math.sqrt(self.mean_square(values, np.array(t)))
            for t in (self.t.min(), self.typical_time)
        )
        return {"noise": 0.2 * short} | dict.fromkeys(VELOCITY, typical / self.typical_time)

    def precision(self, cost: float) -> float:
        return _ROWS_AS_ONE

    def coarser(self) -> "Walk | None":
        part = self.detections.thinned(_SEARCHED)
        return Walk(part, self.drift) if part else None

    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        _, scores, by_track, information = self._scored(values)
        law = self._law(values, self.distances(values), self.t)
        components = departures(walk_law.probability(*law), np.log(self.t))
        removed = explained(components, scores[:, varied], information[np.ix_(varied, varied)])
        whole = self.detections.by_track(self.rows, components)
        smooth = sum_test(
            whole - by_track[:, varied] @ removed, _SECOND_ORDER * whole.T @ whole / len(whole)
        )
        steps = examine(self.detections.moved(self.velocity(values))).correlation
        goodness = combined([p for p in (smooth, steps) if not math.isnan(p)])
        sizes = np.bincount(self.detections.track[self.rows])
        effective = float(sizes.sum() ** 2 / (sizes @ sizes))
        return by_track_diagnostics(
            goodness, by_track, effective, int(varied.sum()), self._one_track
        )

    def state(self, values: np.ndarray) -> State:
        rest = {"drift": self.drift, "lone": self.lone, "given": self.given}
        return {"kind": "walk", "detections": self.detections.state(), **rest}
