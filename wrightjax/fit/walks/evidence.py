"""What the steps within tracks say of the motion, whatever the mobility of each track.

Every statistic is a sum over tracks of terms that have mean zero for Brownian motion with any
noise, blur and spread of mobility. Its error comes from the scatter between tracks.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from wrightjax.fit.solver.problem import combined
from wrightjax.fit.walks.detections import Detections, adding

_MOST_ACTIVE = 3.0  # times the mean: jumps are sought most in the tracks that move, up to this
_TREND = 3.0  # standard errors
_BANDS = ((2, 3), (4, 7), (8, 15))  # of lags between steps that share no detection


def sum_test(sums: np.ndarray, more_scatter: np.ndarray | float = 0.0) -> float:
    """Return the p-value of Hotelling's test that independent rows have mean zero, or NaN."""
    count, total = int(sums.any(axis=1).sum()), sums.sum(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(sums.T @ sums + more_scatter, total, rcond=1e-10)
    if not 0 < rank < count - 1:
        return math.nan
    share = np.clip(total @ solution / count, 0, 1)
    return float(special.betaincc(rank / 2, (count - rank) / 2, share))


class Sign(NamedTuple):
    """An effect, and how many standard errors of a normal law it is from zero."""

    size: float
    z: float

    @classmethod
    def of(cls, sums: np.ndarray, weight: float) -> "Sign":
        """Add up each track's term. `weight` is what that sum would be for an effect of 1."""
        p = sum_test(sums[:, None])
        z = 0.0 if math.isnan(p) else -special.ndtri(max(p, 1e-300) / 2)
        return cls(sums.sum() / weight if weight else 0.0, math.copysign(z, sums.sum()))

    @property
    def p_value(self) -> float:
        """Of the test against either sign."""
        return float(2 * special.ndtr(-abs(self.z)))


class Evidence(NamedTuple):
    """The ways in which steps can differ from those of Brownian motion."""

    ageing: Sign  # squared steps shrink as the age to the power of minus this
    pausing: Sign  # the rank correlation of the sizes of steps two frames apart
    jumps: Sign  # the share by which the mean step is smaller than a Gaussian's of the same rms
    correlation: float  # the p-value for none between steps that share no detection

    @property
    def p_value(self) -> float:
        """Of Brownian motion. Heavy tails alone are no evidence against it."""
        p_values = [self.ageing.p_value, float(special.ndtr(-self.pausing.z)), self.correlation]
        return combined([p for p in p_values if not math.isnan(p)])


class _Steps:
    """Steps in the order of their tracks, each coordinate scaled to a mean square of 1 a track."""

    def __init__(self, track: np.ndarray, steps: np.ndarray, piece: np.ndarray) -> None:
        self.piece = piece
        self.track, self.add = track, adding(track, track.max() + 1)
        self.counts = np.bincount(track)
        self.steps = steps / np.sqrt(np.maximum(self.mean(steps**2), 1e-300))
        self.squares = np.mean(self.steps**2, axis=1)
        # A track that hardly moves shows only its noise, and so counts for less.
        activity = self.add @ np.mean(steps**2, axis=1) / self.counts / np.mean(steps**2)
        self.weights, self.activity = np.minimum(activity, 1) / np.sqrt(self.counts), activity
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        self.directions = steps / np.maximum(lengths, 1e-300)

    def mean(self, x: np.ndarray) -> np.ndarray:
        """Return at each step the mean over its track."""
        return np.asarray(((self.add @ x).T / self.counts).T[self.track])

    def lagged(self, x: np.ndarray, lag: int, within: np.ndarray) -> np.ndarray:
        """Return each track's sum of the products of x with itself so many steps later."""
        later, same = np.roll(x, -lag, axis=0), np.roll(within, -lag) == within
        same[max(same.size - lag, 0) :] = False
        return np.asarray(self.add @ (same * (x * later).reshape(len(x), -1).sum(axis=1)))

    def ranks(self) -> np.ndarray:
        """Return the ranks of the sizes within each track, from -1/2 to 1/2. Ties share theirs."""
        order = np.lexsort((self.squares, self.track))
        new = np.r_[True, (np.diff(self.squares[order]) != 0) | (np.diff(self.track) != 0)]
        tie, ranks = np.cumsum(new) - 1, np.empty(order.size)
        ranks[order] = (np.bincount(tie, np.arange(order.size)) / np.bincount(tie))[tie]
        return (ranks - self.mean(ranks)) / self.counts[self.track]

    def ageing(self, ages: np.ndarray) -> Sign:
        """Regress each step's share of its track's motion on the logarithm of its age."""
        youth = self.mean(np.log(ages)) - np.log(ages)
        weights = self.weights
        return Sign.of(
            weights * (self.add @ (self.squares * youth)), weights @ (self.add @ youth**2)
        )

    def pausing(self) -> Sign:
        """Correlate the ranks, less what centring them within a track takes."""
        ranks, n = self.ranks(), self.counts
        pairs = np.maximum(n - 2, 0) * (n > 3)
        centring = pairs * (self.add @ ranks**2) / np.maximum(n * (n - 1), 1)
        terms = (self.lagged(ranks, 2, self.track) * (n > 3) + centring) * self.weights
        return Sign.of(terms, pairs @ self.weights / 12)

    def jumps(self) -> Sign:
        """Compare Geary's ratio with its exact mean for normal steps."""
        n, moving = self.counts, (self.add @ self.squares > 0) & (self.counts > 3)
        normal = np.sqrt(n / math.pi) * np.exp(
            special.gammaln(n / 2) - special.gammaln((n + 1) / 2)
        )
        deficit = 1 - self.add @ abs(self.steps).mean(axis=1) / n / normal
        weights = moving * np.sqrt(n) * np.minimum(self.activity, _MOST_ACTIVE) ** 2
        return Sign.of(deficit * weights, weights.sum())

    def correlation(self) -> float:
        """Test three bands of lags at once, on the directions, which need no scale."""
        bands = [
            sum(self.lagged(self.directions, k, self.piece) / k for k in range(a, b + 1))
            for a, b in _BANDS
        ]
        return sum_test(np.column_stack(bands))


def examine(
    walks: Detections, innovations: np.ndarray | None = None, piece: np.ndarray | None = None
) -> Evidence:
    """Examine the steps, or what a model has left of them within each piece of track."""
    rows = walks.rows_with(1)
    lags = walks.lags(rows)
    steps = walks.steps(rows) / np.sqrt(lags)[:, None] if innovations is None else innovations
    track = walks.track[rows]
    first_times = walks.t[walks.first]
    ages = walks.t[rows] - first_times[track] + lags / 2
    own = _Steps(track, steps, track if piece is None else piece)
    ageing = own.ageing(ages)
    # A trend would pass for pausing and for jumps, so a clear one is taken out first.
    level = (
        _Steps(track, steps * ages[:, None] ** (ageing.size / 2), track)
        if abs(ageing.z) > _TREND
        else own
    )
    return Evidence(ageing, level.pausing(), level.jumps(), own.correlation())
