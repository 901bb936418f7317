"""The picture of a fit to a curve."""

from typing import TYPE_CHECKING

import numpy as np

from wrightjax.fit.result.figures import DOTS, STYLES, Shown, above_residuals, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDE = 1e3  # a variable of the user's that spans this factor is drawn on a logarithmic axis


def _fitted(fit: Shown) -> np.ndarray:
    return np.asarray(fit.problem.predict(fit.values, fit.problem.readings.variables))


def _draw_band(axes: "Axes", x: np.ndarray, ends: np.ndarray, colour: str) -> None:
    """Shade the band. However wide it is, the axes keep the range of the data and the curves."""
    limits = axes.dataLim.frozen()
    axes.fill_between(x, *ends, color=colour, alpha=0.2, linewidth=0)
    axes.dataLim.set(limits)


def _draw_series(axes: "Axes", fits: list[Shown], lines: list[np.ndarray], base: float) -> None:
    """Draw the data and the fits, less `base`, in one colour for each series."""
    readings = fits[0].problem.readings
    along, drawn = readings.variables[readings.axis], readings.drawn_series()
    if not drawn.size or np.isnan(lines[0]).all():
        axes.plot(along, readings.y - base, label="data", **DOTS)
        axes.plot(along, _fitted(fits[0]) - base, "k+", label="fit")
        axes.legend()
        return
    grid = readings.grid()
    for n, series in enumerate(drawn):
        levels = (
            readings.keys[k][int(x[n, 0])]
            if k < len(readings.keys)
            else f"{readings.labels[k]} = {x[n, 0]:g}"
            for k, x in enumerate(grid)
            if k != readings.axis
        )
        rows, colour = readings.series == series, "black" if drawn.size == 1 else f"C{n}"
        axes.plot(
            along[rows],
            readings.y[rows] - base,
            color=f"C{n}",
            label=", ".join(levels) or "data",
            **DOTS,
        )
        for line, style in zip(lines, STYLES, strict=False):
            axes.plot(grid[readings.axis][n], line[n] - base, color=colour, **style)
        if fits[0].band is not None:
            _draw_band(axes, grid[readings.axis][n], fits[0].band[:, n] - base, colour)
    if drawn.size <= readings.series.max():
        axes.set_title(f"{drawn.size} of {readings.series.max() + 1} series", fontsize="small")
    legend(axes, fits)


def _draw_residuals(axes: "Axes", fit: Shown) -> None:
    readings = fit.problem.readings
    along, residuals = readings.variables[readings.axis], -fit.problem.misses(_fitted(fit))[0]
    label = "residual / sigma"
    if readings.sigma is None:
        residuals = residuals / readings.weights
        label = "log residual" if readings.logarithmic else "residual"
    for rows in [readings.series == n for n in readings.drawn_series()] or [slice(None)]:
        axes.plot(along[rows], residuals[rows], **DOTS)
    axes.set(xlabel=readings.labels[readings.axis], ylabel=label)


def _draw_tail(axes: "Axes", fits: list[Shown], lines: list[np.ndarray]) -> None:
    """Draw the curve above its background, on logarithmic axes."""
    readings = fits[0].problem.readings
    base = fits[0].problem.named(fits[0].values).get("background", 0)
    _draw_series(axes, fits, lines, base)
    label = f"{readings.labels[-1]} - background" if base else readings.labels[-1]
    axes.set(xlabel=readings.labels[readings.axis], ylabel=label)
    along, heights = readings.variables[readings.axis], (readings.y - base)[readings.y > base]
    if heights.size and along.max() > 0:
        axes.set_xlim(along[along > 0].min() / 1.2, along.max() * 1.2)
        axes.set_ylim(max(heights.min(), 1e-7 * heights.max()) / 2, 2 * heights.max())
        axes.set_xscale("log", nonpositive="mask")
        axes.set_yscale("log", nonpositive="mask")


def draw_curve(figure: "Figure", fits: list[Shown]) -> None:
    """Draw the data and the fits above the residuals, and a tail beside them."""
    problem, lines = fits[0].problem, [fit.problem.lines(fit.values) for fit in fits]
    left, *right = figure.subfigures(1, 2 if problem.hints.has_tail else 1, squeeze=False)[0]
    top, bottom = above_residuals(left)
    _draw_series(top, fits, lines, 0)
    _draw_residuals(bottom, fits[0])
    top.set(ylabel=problem.readings.labels[-1])
    along = problem.readings.variables[problem.readings.axis]
    if right:
        figure.set_figwidth(11)
        _draw_tail(right[0].subplots(), fits, lines)
    elif along.max() > _WIDE * along.min() > 0:
        top.set_xscale("log")
