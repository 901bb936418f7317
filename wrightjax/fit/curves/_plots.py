"""The pictures of profiles and tracer curves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit._figures import DOTS, STYLES, above_residuals, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SERIES = 8


def _draw_series(
    axes: "Axes", curve: "Any", fits: list[np.ndarray], grid: np.ndarray, base: float
) -> None:
    """Draw the data and the fits, less `base`, in one colour for each series."""
    along, across = (curve.t, curve.x) if curve.over_time else (curve.x, curve.t)
    if np.unique(across).size > _MAX_SERIES:
        axes.plot(along, curve.y - base, label="data", **DOTS)
        axes.plot(along, curve.predict(fits[0], curve.x, curve.t)[0] - base, "k+", label="fit")
        axes.legend()
        return
    for n, level in enumerate(np.unique(across)):
        rows, label = across == level, f"{'x' if curve.over_time else 't'} = {level:g}"
        axes.plot(along[rows], curve.y[rows] - base, color=f"C{n}", label=label, **DOTS)
        points = (level, grid) if curve.over_time else (grid, level)
        for values, style in zip(fits, STYLES, strict=False):
            colour = "black" if np.ptp(across) == 0 else f"C{n}"
            axes.plot(grid, curve.predict(values, *points)[0] - base, color=colour, **style)
    legend(axes, fits)


def draw_curve(
    figure: "Figure", curve: "Any", fits: list[np.ndarray], with_tail: bool = False
) -> None:
    """Draw the data and the fits above the residuals, and beside them on logarithmic axes."""
    left, *right = figure.subfigures(1, 1 + with_tail, squeeze=False)[0]
    top, bottom = above_residuals(left)
    along, across = (curve.t, curve.x) if curve.over_time else (curve.x, curve.t)
    shares = np.linspace(0, 1, 240)
    grid = np.unique([np.quantile(along, shares), along.min() + np.ptp(along) * shares])
    _draw_series(top, curve, fits, grid, 0)
    residuals = -curve.misses(curve.predict(fits[0], curve.x, curve.t)[0])[0]
    residuals = residuals / (curve.weights if curve.sigma is None else 1)
    levels = np.unique(across)
    for rows in [across == level for level in levels] if levels.size <= _MAX_SERIES else [...]:
        bottom.plot(along[rows], residuals[rows], **DOTS)
    label = (
        "residual / sigma" if curve.sigma is not None else "log " * curve.logarithmic + "residual"
    )
    top.set(ylabel=curve.symbol)
    bottom.set(xlabel="t" if curve.over_time else "x", ylabel=label)
    for panel in right:
        figure.set_figwidth(11)
        tail, base = panel.subplots(), curve.named(fits[0]).get("background", 0)
        first, heights = along[along > 0].min(), (curve.y - base)[curve.y > base]
        _draw_series(
            tail,
            curve,
            fits,
            np.unique([*np.geomspace(first, along.max(), 240), *grid[grid >= first]]),
            base,
        )
        tail.set(xlabel=bottom.get_xlabel(), ylabel=curve.symbol + " - background" * (base != 0))
        if heights.size:
            tail.set_ylim(max(heights.min(), 1e-7 * heights.max()) / 2, 2 * heights.max())
            tail.set_xscale("log", nonpositive="mask")
            tail.set_yscale("log", nonpositive="mask")
