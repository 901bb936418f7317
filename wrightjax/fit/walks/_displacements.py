"""Independent displacements, each from the start of a walk."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from wrightjax.diffusion._profiles import log_profile
from wrightjax.fit._inputs import columns, coordinates, require
from wrightjax.fit._problem import (
    ALPHA_TO_ONE,
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    Evaluation,
    Known,
    Parameter,
    Progress,
    Scrutiny,
    combined,
)
from wrightjax.fit._result import FitResult
from wrightjax.fit.solver import estimate, with_slopes
from wrightjax.fit.walks import _plots
from wrightjax.fit.walks._distances import Distances, departures, explained

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHEBYSHEV_NODES = 64  # interpolates log G in log s to 1e-8 over twelve decades
_QUANTILES = 1200  # of the law, over which the moments of the test are taken
_CLEAR = 1e-3  # the p-value at which a cause of misfit is named


@functools.cache
def _log_green(dim: int) -> Callable[..., Array]:
    return lambda log_s, alpha: log_profile(alpha, jnp.exp(log_s), dim)


def _law(dim: int, log_s: np.ndarray, alpha: float) -> np.ndarray:
    """Return log G at l = 1, and its slopes in log s and in alpha."""
    if dim != 2:
        return with_slopes(_log_green(dim), log_s, alpha)
    # Each value is an integral here, and so is interpolated.
    middle, half = (log_s.max() + log_s.min()) / 2, np.ptp(log_s) / 2 + 0.01
    nodes = chebyshev.chebpts1(_CHEBYSHEV_NODES)
    rows = with_slopes(_log_green(2), middle + half * nodes, alpha, size=_CHEBYSHEV_NODES)
    coefficients = np.linalg.solve(chebyshev.chebvander(nodes, nodes.size - 1), rows.T)
    return np.asarray(chebyshev.chebval((log_s - middle) / half, coefficients))


@dataclasses.dataclass(frozen=True, eq=False)
class Displacements(Distances):
    """Maximum likelihood under the Green function."""

    dx: np.ndarray
    t: np.ndarray

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ALPHA_TO_TWO if self.dim == 1 else ALPHA_TO_ONE, DIFFUSIVITY

    @property
    def description(self) -> str:
        return f"{self.t.size} {self.dim}-dimensional displacements"

    def distances(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.hypot.reduce(self.dx, axis=1, initial=0))

    def _log_s(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        scaled = r / np.sqrt(values[1] * t ** values[0])
        return np.asarray(np.log(np.maximum(scaled, 1e-100)))

    def _scored(
        self, values: np.ndarray, log_s: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log densities, and their slopes in the parameters."""
        (alpha, D), (log, in_log_s, in_alpha) = values, _law(self.dim, log_s, values[0])
        in_log_D = -(in_log_s + self.dim) / 2
        scores = np.stack([in_alpha + in_log_D * np.log(t), in_log_D / D], axis=-1)
        return log - self.dim * (np.log(D) + alpha * np.log(t)) / 2, scores

    def log_density(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self._scored(values, self._log_s(values, r, t), t)[0]

    def evaluate(self, values: np.ndarray) -> Evaluation:
        log_s = self._log_s(values, self.distances(values), self.t)
        log, scores = self._scored(values, log_s, self.t)
        return Evaluation(-log.sum(), -scores.sum(axis=0), scores.T @ scores)

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        alpha = known.get("alpha", 0.8)
        D = self.moment_guess(alpha)
        if alpha > 1:  # start with every point behind the front, where the likelihood is not tiny
            D = max(D, (self.dx[:, 0] ** 2 / self.t**alpha).max() / (2 + 8 * (2 - alpha)))
        yield 0.0, self.ordered({"alpha": alpha, "D": D} | known)

    def _distribution(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        """Return values of log s, and the probability below each."""
        width, end = (
            1 - alpha / 2,
            math.log(2 / alpha) + (1 - alpha / 2) * math.log(25 * alpha / (2 - alpha)),
        )
        log_s = end - width * np.sinh(np.linspace(math.asinh((end + 16) / width), 0, 1920))
        density = np.exp(_law(self.dim, log_s, alpha)[0] + self.dim * log_s)
        masses = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(log_s))]
        return log_s, masses / masses[-1]

    def _drift_p_value(self) -> float:
        directions = (
            self.dx / np.maximum(np.hypot.reduce(self.dx, axis=1, initial=0), 1e-300)[:, None]
        )
        total = directions.sum(axis=0)
        return float(special.chdtrc(self.dim, self.dim * total @ total / np.sum(directions**2)))

    def scrutinise(self, values: np.ndarray, varied: np.ndarray) -> Scrutiny:
        """Compare the smooth test's components with their covariance under the fitted law."""
        grid, probabilities = self._distribution(values[0])
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        log_s = self._log_s(values, self.distances(values), self.t)
        observed = departures(np.interp(log_s, grid, probabilities), np.log(self.t))
        # The components and scores are linear in log t, so two times have all its moments.
        log_t = np.log(self.t).mean() + np.repeat([-1, 1], _QUANTILES) * np.log(self.t).std()
        ideal = departures(np.tile(middles, 2), log_t)
        quantiles = np.tile(np.interp(middles, probabilities, grid), 2)
        scores = self._scored(values, quantiles, np.exp(log_t))[1][:, varied]
        ideal = ideal - scores @ explained(ideal, scores, scores.T @ scores)
        levels, axes = np.linalg.eigh(ideal.T @ ideal / ideal.shape[0])
        # A direction that the fit all but removes is left with terms of second order alone.
        kept = levels > 0.2 / self.t.size + 1e-4
        statistic = np.sum((observed.sum(axis=0) @ axes[:, kept]) ** 2 / levels[kept]) / self.t.size
        p_values = [float(special.chdtrc(kept.sum(), statistic))] if kept.any() else []
        return Scrutiny(combined([*p_values, self._drift_p_value()]))

    def suggestions(self, values: np.ndarray) -> list[str]:
        if self._drift_p_value() < _CLEAR:
            return [
                "The displacements have a common direction, as from a drift. Subtract it, or give "
                "whole tracks to fit_tracks with drift=True (wrightjax fit tracks --drift)."
            ]
        squares, log_t = self.distances(values) ** 2, np.log(self.t)
        growth = values[0]
        if np.ptp(log_t) > 1e-6 and np.ptp(log_t[squares > 0]) > 1e-6:
            growth = np.polyfit(log_t[squares > 0], np.log(squares[squares > 0]), 1)[0]
        scaled = squares / (self.t / self.typical_time) ** growth
        kurtosis = np.mean((scaled / scaled.mean()) ** 2) / (1 + 2 / self.dim)
        nu = float(np.clip(growth, 0.01, 1.99))
        if kurtosis < 2 * math.gamma(1 + nu) ** 2 / math.gamma(1 + 2 * nu) and growth < 1:
            cause = (
                f"The spread grows as t**{growth:.2f}, but its tails are too light for that. This "
                "suggests anticorrelated steps, as in fractional Brownian motion or confinement."
            )
        else:
            cause = (
                "The shape of the distribution suggests a stuck or second population, walks first "
                "seen long after they began, or localisation noise."
            )
        return [f"{cause} If these are steps of tracks, use fit_tracks (wrightjax fit tracks)."]

    def draw(self, figure: "Figure", fits: list[np.ndarray]) -> None:
        _plots.draw_distances(figure, self, fits)


def fit_displacements(
    dx: ArrayLike,
    t: ArrayLike,
    *,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit alpha and D to independent displacements by maximum likelihood.

    Each must be from the start of its own walk: for the steps of tracks, use `fit_tracks`. In one
    dimension 0 < alpha < 2. In two or three the Green function is a probability density only for
    alpha <= 1.

    Args:
        dx: of shape (n,) in one dimension, or (n, dim).
        t: the time that each displacement took, or one time for all.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    steps = coordinates("dx", dx)
    _, times = columns(("t",), dx=steps[:, 0], t=t)
    distance, dim = np.hypot.reduce(steps, axis=1, initial=0), steps.shape[1]
    if dim > 1:
        demand = (
            f"in {dim} dimensions that has infinite density: positions are rounded too coarsely"
        )
        require("dx", distance, distance > 0, demand)
    if distance.size and not distance.any():
        raise ValueError("Every displacement is zero, so there is nothing to fit.")
    return estimate(Displacements(steps, times), {}, {}, progress)[0].result
