"""Tracks of a walk with heavy-tailed waits.

The Green function is the law of the displacement since a walk began, so the data are each track's
displacements from its first detection. They are dependent: their log densities add up to a
composite likelihood, whose scores are summed by track for the errors and the tests. One more term
ties the noise to the covariance of adjacent steps, which is -noise**2.

A measured displacement is normal, given the random time that the walk has run for.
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

from wrightjax.diffusion import random_times
from wrightjax.fit._compiled import in_float64
from wrightjax.fit.model.parameters import ALPHA_TO_ONE, DIFFUSIVITY, Known, Parameter, vanishing
from wrightjax.fit.solver.problem import Diagnostics, Evaluation, State, combined, geometric_mean
from wrightjax.fit.walks.detections import Detections
from wrightjax.fit.walks.distances import Distances, departures, explained
from wrightjax.fit.walks.evidence import examine, sum_test
from wrightjax.fit.walks.sample import VELOCITY, by_track_diagnostics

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
        return log_density(*self._law(values, r.ravel(), t.ravel())).log.reshape(r.shape)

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
        scored = log_density(*law)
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
        components = departures(probability(*law), np.log(self.t))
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
