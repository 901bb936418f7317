"""Independent displacements, each from the start of a walk: their rounding, law and likelihood."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from scipy import special, stats

from wrightjax import diffusion
from wrightjax._wright import tail_start
from wrightjax.fit._compiled import in_float64, space_time_slopes, spline, value_and_slopes
from wrightjax.fit._words import only_if
from wrightjax.fit.model.parameters import (
    ALPHA_TO_ONE,
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    SKEW,
    SPACE_ORDER,
    Known,
    classical_values,
)
from wrightjax.fit.solver.problem import Diagnostics, Evaluation, State, combined, geometric_mean
from wrightjax.fit.walks.distances import Distances, departures, explained

_NEGLIGIBLE = 0.02  # of the rms displacement: a finer rounding changes D by less than 1e-4
_ON_LATTICE = 0.02  # of a cell, which allows for a pixel size that was itself written rounded


def resolution_of(dx: np.ndarray) -> float:
    """Return the cell of the lattice that holds all coordinates, or 0 if none is coarse."""
    sizes = np.unique(abs(dx))
    if dx.size < 4 * sizes.size:  # on a coarse lattice, values repeat
        return 0.0
    rms = float(np.sqrt(np.mean(dx**2)))
    gaps = np.diff(sizes, prepend=0)
    gaps = gaps[gaps > _NEGLIGIBLE / 2 * rms]
    if not gaps.size:
        return 0.0
    cell = float(np.mean(gaps[gaps < 1.2 * gaps.min()]))
    on_lattice = abs(sizes / cell - np.round(sizes / cell)).max() < _ON_LATTICE
    return cell if on_lattice and cell > _NEGLIGIBLE * rms else 0.0


_KNOTS, _DEGREE = 64, 15  # at Chebyshev points, they give log G to 1e-10 over twelve decades of s
_GRID = 1920
_FALL = 25.0  # of the logarithm of the density, over which it is integrated


def _log_length(p: Known, t: np.ndarray) -> np.ndarray:
    """Return the logarithm of the length by which distances are divided."""
    return np.asarray((math.log(p["D"]) + p["alpha"] * np.log(t)) / p.get("space_order", 2))


@functools.cache
def _log_green(dim: int) -> Callable[..., Array]:
    return lambda log_s, alpha: diffusion.log_profile(alpha, jnp.exp(log_s), log_s, dim)


def _in_the_plane(log_s: np.ndarray, alpha: float) -> np.ndarray:
    """Each value is an integral here, and so is interpolated."""
    middle, half = (log_s.max() + log_s.min()) / 2, np.ptp(log_s) / 2 + 0.01
    knots = middle + half * chebyshev.chebpts2(_KNOTS)
    rows = value_and_slopes(_log_green(2), knots, alpha, size=_KNOTS)
    return np.asarray(spline(knots, rows, _DEGREE)(log_s))


def log_profile(p: Known, dim: int, s: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return log G at a length of 1, and its slopes in log|s| and in the orders and the skew."""
    alpha, log_s = p["alpha"], np.log(np.maximum(abs(s), 1e-100))
    if "space_order" in p:
        signed = np.copysign(np.exp(log_s), s)
        log, *slopes, in_s = space_time_slopes(alpha, p["space_order"], p.get("skew", 0.0), signed)
        rows = np.stack([log, in_s * signed, *slopes])
    else:
        rows = (
            _in_the_plane(log_s, alpha)
            if dim == 2
            else value_and_slopes(_log_green(dim), log_s, alpha)
        )
    return rows[0], dict(zip(("log_s", "alpha", "space_order", "skew"), rows[1:], strict=False))


def distribution(p: Known, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Return values of s, signed if there is a skew, and the probability below each."""
    if "space_order" in p:
        log_s = np.sinh(np.linspace(-1, 1, _GRID // 2) * math.asinh(_FALL / p["space_order"] / 2))
    else:
        nu = p["alpha"] / 2
        end = math.log(in_float64(tail_start, np.float64(nu), _FALL))
        log_s = end - (1 - nu) * np.sinh(np.linspace(math.asinh((end + 16) / (1 - nu)), 0, _GRID))
    s = np.r_[-np.exp(log_s[::-1]), np.exp(log_s)] if "skew" in p else np.exp(log_s)
    density = np.nan_to_num(np.exp(log_profile(p, dim, s)[0])) * abs(s) ** dim
    masses = np.r_[0, np.cumsum((density[1:] + density[:-1]) * abs(np.diff(np.log(abs(s)))))]
    return s, masses / masses[-1]


_QUANTILES = 1200  # of the law, over which the moments of the test are taken
_RARE = 0.01  # the share of data sets in which chance puts a row too near to 0
_CELL_NODES, _DRAWS = (-(12**-0.5), 12**-0.5), 16  # Gauss's rule, and trial points, within a cell


class Displacements(Distances):
    """Maximum likelihood under the Green function. `added` may have space_order, and skew.

    A rounded displacement has the mean density of its cell. In the plane and in space the density
    has a pole, so one that is nearer to 0 than chance allows counts as an ordinary nearest one.
    """

    name = "green"

    def __init__(self, dx: np.ndarray, t: np.ndarray, added: tuple[str, ...] = ()) -> None:
        self.dx, self.t, self.added = dx, t, added
        alpha = ALPHA_TO_TWO if self.dim == 1 and not added else ALPHA_TO_ONE
        self.parameters = alpha, DIFFUSIVITY, *(x for x in (SPACE_ORDER, SKEW) if x.name in added)
        self.classical, self.size = classical_values(self.parameters), t.size
        self.typical_time, self.resolution = geometric_mean(t), resolution_of(dx)
        self.description = f"{t.size} {self.dim}-dimensional displacements"
        if self.resolution:
            self.description += f", rounded to {self.resolution:.3g}"

    @functools.cached_property
    def _nearest(self) -> np.ndarray:
        """The distance within which one of the rows lies in most data sets."""
        distances, first = np.hypot.reduce(self.dx, axis=1, initial=0), self.t / self.t.max()
        typical = np.median(distances[distances > 0]) * np.sqrt(first)
        return np.asarray(typical * self.size ** (-1 / self.dim) if self.dim > 1 else 0 * first)

    def distances(self, values: np.ndarray) -> np.ndarray:
        if self.resolution:
            return np.asarray(abs(self._observed(values)) / self._scaled(values, self.t**0, self.t))
        return np.asarray(np.hypot.reduce(self.dx, axis=1, initial=0))

    def _scaled(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.asarray(r * np.exp(-_log_length(self.named(values), t)))

    def _at_offsets(self, values: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return s, the log density and its slopes, by offset within a cell and by row.

        s is the scaled distance, which is signed if the law may be skewed.
        """
        dx = self.dx + self.resolution * offsets
        r = np.hypot.reduce(dx, axis=-1, initial=0)
        r = np.where(r < self._nearest * _RARE ** (1 / self.dim), self._nearest, r)
        t = np.broadcast_to(self.t, r.shape).ravel()
        s = self._scaled(values, (dx[..., 0] if "skew" in self.added else r).ravel(), t)
        log, scores = self._scored(values, s, t)
        return s.reshape(r.shape), log.reshape(r.shape), scores.reshape(*r.shape, -1)

    def _observed(self, values: np.ndarray) -> np.ndarray:
        """Return s for each row. A rounded one is drawn from the fitted law within its cell."""
        rng = np.random.default_rng(0)
        offsets = rng.uniform(-0.5, 0.5, (_DRAWS if self.resolution else 1, *self.dx.shape))
        s, log, _ = self._at_offsets(values, offsets)
        return s[np.argmax(log + rng.gumbel(size=log.shape), axis=0), np.arange(self.size)]

    def _scored(
        self, values: np.ndarray, s: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log densities, and their slopes in the parameters."""
        p = self.named(values)
        (log, slopes) = log_profile(p, self.dim, s)
        log_length = _log_length(p, t)
        in_log_D = -(slopes["log_s"] + self.dim) / p.get("space_order", 2)
        slopes |= {"alpha": slopes["alpha"] + in_log_D * np.log(t), "D": in_log_D / p["D"]}
        slopes["space_order"] = slopes.get("space_order", 0) - in_log_D * log_length
        return log - self.dim * log_length, np.stack([slopes[name] for name in self.names], axis=-1)

    def log_density(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        s = self._scaled(values, r, t)
        if "skew" not in self.added:
            return self._scored(values, s, t)[0]
        return np.asarray(
            np.logaddexp(*(self._scored(values, x, t)[0] for x in (s, -s))) - math.log(2)
        )

    def evaluate(self, values: np.ndarray) -> Evaluation:
        nodes = _CELL_NODES if self.resolution else (0.0,)
        offsets = np.array(list(itertools.product(nodes, repeat=self.dim)))[:, None]
        _, logs, scores = self._at_offsets(values, offsets)
        log = special.logsumexp(logs, axis=0)
        scores = np.sum(np.exp(logs - log)[..., None] * scores, axis=0)
        return Evaluation(-log.sum(), -scores.sum(axis=0), scores.T @ scores)

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        alpha = known.get("alpha", 0.8)
        D = self.moment_guess(alpha)
        if alpha > 1:  # start with every point behind the front, where the likelihood is not tiny
            D = max(D, (self.dx[:, 0] ** 2 / self.t**alpha).max() / (2 + 8 * (2 - alpha)))
        if not self.added or known.get("space_order") == 2:
            yield 0.0, self.ordered({"alpha": alpha, "D": D, "skew": 0.0} | known)
            return
        trials = []
        for order in [known["space_order"]] if "space_order" in known else [0.6, 0.9, 1.2, 1.7]:
            D = np.quantile(abs(self.dx[:, 0]) ** order / self.t**alpha, 0.55)
            values = self.ordered(
                {"alpha": alpha, "D": D, "space_order": order, "skew": 0.0} | known
            )
            trials.append((np.nan_to_num(self.evaluate(values).cost, nan=np.inf), values))
        yield min(trials, key=lambda trial: trial[0])

    def drift_p_value(self) -> float:
        """Test for no common direction."""
        directions = (
            self.dx / np.maximum(np.hypot.reduce(self.dx, axis=1, initial=0), 1e-300)[:, None]
        )
        total = directions.sum(axis=0)
        return float(special.chdtrc(self.dim, self.dim * total @ total / np.sum(directions**2)))

    def _smooth_test(self, values: np.ndarray, varied: np.ndarray) -> list[float]:
        """Compare the smooth test's components with their covariance under the fitted law."""
        grid, probabilities = distribution(self.named(values), self.dim)
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        s = self._observed(values)
        observed = departures(np.interp(s, grid, probabilities), np.log(self.t))
        # The components and scores are linear in log t, so two times have all its moments.
        log_t = np.log(self.t).mean() + np.repeat([-1, 1], _QUANTILES) * np.log(self.t).std()
        ideal = departures(np.tile(middles, 2), log_t)
        quantiles = np.tile(np.interp(middles, probabilities, grid), 2)
        scores = self._scored(values, quantiles, np.exp(log_t))[1][:, varied]
        adapted = explained(ideal, scores, scores.T @ scores)
        ideal = ideal - scores @ adapted
        if self.resolution:  # the fit has not adapted to the points drawn within the cells
            observed = observed - self._scored(values, s, self.t)[1][:, varied] @ adapted
        levels, axes = np.linalg.eigh(ideal.T @ ideal / ideal.shape[0])
        # A direction that the fit all but removes is left with terms of second order alone.
        kept = levels > 0.2 / self.t.size + 1e-4
        statistic = np.sum((observed.sum(axis=0) @ axes[:, kept]) ** 2 / levels[kept]) / self.t.size
        return [float(special.chdtrc(kept.sum(), statistic))] if kept.any() else []

    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        drift = [] if "skew" in self.added else [self.drift_p_value()]
        alone = "All data are from one time, so alpha rests on the shape alone."
        warnings = only_if(varied[self.order] and np.ptp(self.t) == 0, alone)
        return Diagnostics(
            combined([*self._smooth_test(values, varied), *drift]), warnings=warnings
        )

    def growth(self) -> tuple[float, float]:
        """Return the power of t as which the squared distances grow, and its error."""
        squares = np.sum(self.dx**2, axis=1)
        log_t = np.log(self.t[squares > 0])
        if np.ptp(log_t) < 1e-6:
            return 1.0, math.inf
        line = stats.linregress(log_t, np.log(squares[squares > 0]))
        return float(line.slope), float(line.stderr)

    def mean_square(self, values: np.ndarray, t: np.ndarray) -> np.ndarray:
        p = self.named(values)
        if p.get("space_order", 2) < 2:
            return np.full_like(t, np.inf)
        return np.asarray(2 * self.dim * p["D"] * t ** p["alpha"] / math.gamma(1 + p["alpha"]))

    def state(self, values: np.ndarray) -> State:
        return {"kind": "displacements", "dx": self.dx, "t": self.t, "added": self.added}
