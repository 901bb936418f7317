"""Least squares for background + amplitude * shape, which profiles and tracer curves share."""

import abc
import dataclasses
import functools
import math
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from scipy import special

from wrightjax.fit.checks.residuals import Noise, examine
from wrightjax.fit.report import curves as _plots
from wrightjax.fit.solver.problem import (
    MISFIT,
    Evaluation,
    Known,
    Parameter,
    Problem,
    Scrutiny,
    Shown,
    combined,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AMPLITUDE, BACKGROUND = Parameter("amplitude", by_factors=True), Parameter("background")

_FEW_ROWS, _THINNING = 240, 12  # the search runs on this few, and is refined by this factor
_LOG_FLOOR = 1e-9  # of the least reading: added to the model, so that its logarithm is finite
_EXACT = 1e-6  # residuals below this share of the signal are rounding, not noise
_TOLERABLE, _TOLERABLE_IN_LOG = 0.02, 0.1  # misfits that stand, however many rows can see them
_NOTABLE = 0.3  # the correlation of neighbouring residuals that is worth a note


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Curve(Problem):
    """The readings `y` at places `x` and times `t`. Without `sigma`, their noise is estimated."""

    optional: ClassVar[tuple[Parameter, ...]]
    symbol: ClassVar[str]

    model: str
    x: np.ndarray
    t: np.ndarray
    y: np.ndarray
    sigma: np.ndarray | None
    added: tuple[str, ...] = ()  # the optional parameters in use
    logarithmic: bool = False
    counts: np.ndarray | float = 1.0  # how many rows each stands for
    unused: tuple[tuple[str, int], ...] = ()  # how many were left out, by reason

    def __post_init__(self) -> None:
        if self.y.size and not self.y.any():
            raise ValueError("Every measurement is zero, so there is nothing to fit.")

    @property
    @abc.abstractmethod
    def essential(self) -> tuple[Parameter, ...]:
        """The parameters that the model always has."""

    @abc.abstractmethod
    def shape(
        self, p: Known, x: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the model with amplitude 1 and no background, and its slopes by name."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        extra = (x for x in self.optional if x.name in self.added and x not in self.essential)
        return (*self.essential, *extra)

    @property
    def name(self) -> str:
        return self.model

    @property
    def left_out(self) -> dict[str, int]:
        return dict(self.unused)

    @property
    def description(self) -> str:
        return f"{self.t.size} points, model {self.model}" + ", log residuals" * self.logarithmic

    @functools.cached_property
    def over_time(self) -> bool:
        """Whether the data are series in t at a few places, rather than in x at a few times."""
        return np.unique(self.t).size > np.unique(self.x).size

    @property
    def _order(self) -> np.ndarray:
        return np.lexsort((self.t, self.x) if self.over_time else (self.x, self.t))

    @property
    def _range(self) -> float:
        return float(np.ptp(self.y) or abs(self.y).max())

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """What multiplies the residuals: one over their sigma, or what makes them of order one."""
        if self.sigma is None:
            weights = np.full_like(self.y, 1 if self.logarithmic else 1 / self._range)
        else:
            weights = (self.y if self.logarithmic else 1) / self.sigma
        return np.asarray(weights * np.sqrt(self.counts))

    def predict(
        self, values: np.ndarray, x: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the model and its Jacobian."""
        p = {"amplitude": 1.0, "background": 0.0} | self.named(values)
        shape, slopes = self.shape(p, x, t)
        slopes = {name: p["amplitude"] * slope for name, slope in slopes.items()}
        slopes |= {"amplitude": shape, "background": np.ones_like(shape)}
        jacobian = np.stack([slopes[name] for name in self.names], axis=-1)
        return p["background"] + p["amplitude"] * shape, jacobian

    def misses(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted residuals, and their slopes in the fitted values."""
        if not self.logarithmic:
            return (fitted - self.y) * self.weights, self.weights
        floor = _LOG_FLOOR * self.y.min()
        raised = np.maximum(fitted, 0) + floor
        slopes = np.where(fitted > 0, self.weights / raised, 0)
        return np.log(raised / (self.y + floor)) * self.weights, slopes

    def evaluate(self, values: np.ndarray) -> Evaluation:
        fitted, jacobian = self.predict(values, self.x, self.t)
        residuals, slopes = self.misses(fitted)
        jacobian = jacobian * slopes[:, None]
        return Evaluation(residuals @ residuals / 2, residuals @ jacobian, jacobian.T @ jacobian)

    def completed(self, p: Known) -> tuple[float, np.ndarray]:
        """Return the cost and the values of a start, with the best amplitude and background."""
        shape = self.shape(p, self.x, self.t)[0]
        size = abs(shape).max()
        if not 1e-250 < size < math.inf:
            return math.inf, np.zeros(0)
        columns = {"amplitude": shape / size, "background": np.ones_like(shape)}
        linear = {"amplitude": p.get("amplitude", 1) * size, "background": p.get("background", 0)}
        unknown = [name for name in columns if name in self.names and name not in p]
        if self.logarithmic and "background" in unknown:
            linear[unknown.pop()] = 0.9 * float(np.quantile(self.y, 0.1))
        if unknown:
            weights = (
                np.sqrt(self.counts) * np.ones_like(shape) if self.logarithmic else self.weights
            )
            rest = self.y - sum(
                linear[name] * columns[name] for name in columns if name not in unknown
            )
            design = np.column_stack([columns[name] * weights for name in unknown])
            linear |= zip(unknown, np.linalg.lstsq(design, rest * weights)[0], strict=True)
        residuals, _ = self.misses(linear["background"] + linear["amplitude"] * shape / size)
        return residuals @ residuals, self.ordered(
            linear | {"amplitude": linear["amplitude"] / size} | p
        )

    def units(self, values: np.ndarray) -> Known:
        return {"background": float(np.median(self.y)) if self.logarithmic else self._range}

    def coarser(self) -> Self | None:
        """Thin the rows out, least where the signal is, and weight those that stay."""
        if self.t.size <= _FEW_ROWS:
            return None
        order, wanted = self._order, max(self.t.size // _THINNING, _FEW_ROWS)
        counts = (np.ones_like(self.y) * self.counts)[order]
        signal = abs(self.y - np.median(self.y))[order] * counts
        density = np.cumsum(counts / counts.sum() + signal / (signal.sum() or 1))
        starts = np.unique(np.searchsorted(density, np.arange(wanted) * density[-1] / wanted))
        rows = order[(starts + np.append(starts[1:], order.size)) // 2]
        if not self.y[rows].any() or self.t[rows].max() <= 0:
            return None
        return dataclasses.replace(
            self,
            x=self.x[rows],
            t=self.t[rows],
            y=self.y[rows],
            sigma=None if self.sigma is None else self.sigma[rows],
            counts=np.add.reduceat(counts, starts) / (counts.sum() / rows.size),
        )

    def extensions(self) -> dict[str, Self]:
        """Return the problem with each optional parameter that it lacks."""
        absent = (x.name for x in self.optional if x.name not in self.names)
        return {name: dataclasses.replace(self, added=(*self.added, name)) for name in absent}

    def variance(self, cost: float, free: int) -> float:
        return 2 * cost / (self.y.size - free) if self.sigma is None else 1.0

    def precision(self, cost: float) -> float:
        return 2 * cost / self.y.size

    def deviance(self, cost: float) -> float:
        return self.y.size * math.log(max(cost, 1e-300)) if self.sigma is None else 2 * cost

    @abc.abstractmethod
    def suggestions(self) -> list[str]:
        """Say what to try when no model describes the data."""

    def _misfit(self, fitted: np.ndarray) -> float:
        residuals = self.misses(fitted)[0] / self.weights
        return math.sqrt(np.mean(residuals**2)) / (1 if self.logarithmic else self._range)

    def _noise(
        self, values: np.ndarray, fitted: np.ndarray, jacobian: np.ndarray, varied: np.ndarray
    ) -> Noise:
        order, series = self._order, self.x if self.over_time else self.t
        signal = fitted - self.named(values).get("background", 0) * (not self.logarithmic)
        starts = np.unique(series[order], return_index=True)[1]
        return examine(
            self.misses(fitted)[0][order], jacobian[order], varied, signal[order], starts
        )

    def _against_sigma(
        self, noise: Noise, jacobian: np.ndarray, squares: float, degrees: int
    ) -> tuple[float, np.ndarray | None]:
        """Return chi-square's p-value, and errors that are those of `sigma` at least."""
        share = noise.independent_share
        p_value = float(special.chdtrc(degrees * share, squares * share))
        if noise.scatter is not None:
            return p_value, noise.scatter * max(degrees / squares, 1)
        return p_value, jacobian.T @ jacobian * (squares / degrees) if p_value < MISFIT else None

    def _remark(self, misfit: float, goodness: float, tolerable: bool, noise: Noise) -> list[str]:
        size = (
            f"{misfit:.2g} in the logarithm"
            if self.logarithmic
            else f"{100 * misfit:.2g}% of their range"
        )
        if goodness < MISFIT and tolerable:
            return [
                f"The curve misses the readings by {size}. That is more than noise, but small "
                "enough for the model to stand, and the errors are widened for it."
            ]
        streaks = (
            f"The residuals run in streaks (neighbours have correlation {noise.correlation:.2f}). "
            "The errors and the tests allow for that."
        )
        return [streaks] * bool(noise.correlation > _NOTABLE and goodness >= MISFIT)

    def scrutinise(self, values: np.ndarray, varied: np.ndarray) -> Scrutiny:
        fitted, jacobian = self.predict(values, self.x, self.t)
        (residuals, slopes), misfit = self.misses(fitted), self._misfit(fitted)
        if misfit <= _EXACT:
            return Scrutiny(1.0, misfit=misfit)
        jacobian = np.nan_to_num(jacobian * slopes[:, None], posinf=0, neginf=0)
        noise, warnings = self._noise(values, fitted, jacobian, varied), []
        p_values, scatter = [] if noise.structure is None else [noise.structure], noise.scatter
        if self.sigma is not None:
            squares, degrees = residuals @ residuals, self.y.size - int(varied.sum())
            p_value, scatter = self._against_sigma(noise, jacobian, squares, degrees)
            p_values.append(p_value)
            if p_value < MISFIT / 2:
                warnings.append(
                    f"chi-square is {squares / degrees:.3g} per degree of freedom: the model "
                    "misfits, or sigma is too small."
                )
        if not p_values:
            warnings.append("There are too few points to test the model without sigma.")
        goodness = combined(p_values)
        tolerable = misfit < (_TOLERABLE_IN_LOG if self.logarithmic else _TOLERABLE)
        warnings += self._remark(misfit, goodness, tolerable, noise)
        return Scrutiny(goodness, scatter, noise.degrees, tuple(warnings), misfit, tolerable)

    def draw(self, figure: "Figure", fits: list[Shown]) -> None:
        _plots.draw_curve(figure, fits)
