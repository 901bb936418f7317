"""The pictures of profiles and tracer curves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit.report.figures import DOTS, STYLES, above_residuals, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SERIES = 8  # of more times or places than this, an even selection is drawn


def _along_and_across(curve: Any) -> tuple[np.ndarray, np.ndarray]:
    return (curve.t, curve.x) if curve.over_time else (curve.x, curve.t)


def _levels(across: np.ndarray) -> np.ndarray | None:
    """Return the times or places to draw, or None if the readings lie in no series."""
    levels = np.unique(across)
    if levels.size <= _MAX_SERIES:
        return levels
    chosen = np.unique(np.round(np.geomspace(1, levels.size, _MAX_SERIES - 3))).astype(int) - 1
    return levels[chosen] if 4 * levels.size <= across.size else None


def _draw_series(axes: "Axes", fits: list[Any], grid: np.ndarray, base: float) -> None:
    """Draw the data and the fits, less `base`, in one colour for each series."""
    curve = fits[0].problem
    along, across = _along_and_across(curve)
    if (levels := _levels(across)) is None:
        axes.plot(along, curve.y - base, label="data", **DOTS)
        axes.plot(
            along, curve.predict(fits[0].values, curve.x, curve.t)[0] - base, "k+", label="fit"
        )
        axes.legend()
        return
    for n, level in enumerate(levels):
        rows, label = across == level, f"{'x' if curve.over_time else 't'} = {level:g}"
        axes.plot(along[rows], curve.y[rows] - base, color=f"C{n}", label=label, **DOTS)
        points = np.broadcast_arrays(*((level, grid) if curve.over_time else (grid, level)))
        for fit, style in zip(fits, STYLES, strict=False):
            colour = "black" if levels.size == 1 else f"C{n}"
            axes.plot(
                grid, fit.problem.predict(fit.values, *points)[0] - base, color=colour, **style
            )
    if levels.size < np.unique(across).size:
        axes.set_title(f"{levels.size} of {np.unique(across).size} series", fontsize="small")
    legend(axes, fits)


def _draw_residuals(axes: "Axes", fit: Any) -> None:
    curve = fit.problem
    along, across = _along_and_across(curve)
    residuals = -curve.misses(curve.predict(fit.values, curve.x, curve.t)[0])[0]
    residuals = residuals / (curve.weights if curve.sigma is None else 1)
    levels = _levels(across)
    for rows in [np.isfinite(along)] if levels is None else [across == level for level in levels]:
        axes.plot(along[rows], residuals[rows], **DOTS)
    label = (
        "residual / sigma" if curve.sigma is not None else "log " * curve.logarithmic + "residual"
    )
    axes.set(xlabel="t" if curve.over_time else "x", ylabel=label)


def _draw_tail(axes: "Axes", fits: list[Any], grid: np.ndarray) -> None:
    """Draw the curve above its background, on logarithmic axes."""
    curve = fits[0].problem
    along, base = _along_and_across(curve)[0], curve.named(fits[0].values).get("background", 0)
    first, heights = along[along > 0].min(), (curve.y - base)[curve.y > base]
    _draw_series(
        axes, fits, np.union1d(np.geomspace(first, along.max(), 240), grid[grid >= first]), base
    )
    axes.set(
        xlabel="t" if curve.over_time else "x", ylabel=curve.symbol + " - background" * (base != 0)
    )
    if heights.size:
        axes.set_ylim(max(heights.min(), 1e-7 * heights.max()) / 2, 2 * heights.max())
        axes.set_xscale("log", nonpositive="mask")
        axes.set_yscale("log", nonpositive="mask")


def draw_curve(figure: "Figure", fits: list[Any], with_tail: bool = False) -> None:
    """Draw the data and the fits above the residuals, and beside them on logarithmic axes."""
    left, *right = figure.subfigures(1, 1 + with_tail, squeeze=False)[0]
    top, bottom = above_residuals(left)
    along, shares = _along_and_across(fits[0].problem)[0], np.linspace(0, 1, 240)
    grid = np.unique([np.quantile(along, shares), along.min() + np.ptp(along) * shares])
    _draw_series(top, fits, grid, 0)
    _draw_residuals(bottom, fits[0])
    top.set(ylabel=fits[0].problem.symbol)
    for panel in right:
        figure.set_figwidth(11)
        _draw_tail(panel.subplots(), fits, grid)
