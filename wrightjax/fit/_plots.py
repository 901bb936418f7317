"""The pictures of fits. matplotlib is imported when the first is drawn."""

import io
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

    from wrightjax.fit._distances import Distances
    from wrightjax.fit._least_squares import Curve
    from wrightjax.fit._tracks import Tracks

_MAX_SERIES = 8  # with more times or places than this, the fit is shown at the data points only
_MAX_TRACKS, _BINS, _TIME_QUANTILES = 300, 40, 32
_STYLES: list[dict[str, Any]] = [{}, {"linestyle": "--", "alpha": 0.6, "linewidth": 1}]
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "alpha": 0.6}


def new_figure() -> "Figure":
    """Return an empty figure, which belongs to no window."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    return Figure(figsize=(7, 5), layout="constrained")


def _legend(axes: "Axes", fits: list[np.ndarray]) -> None:
    for values, style, name in zip(fits, _STYLES, ("fit", "classical"), strict=False):
        axes.plot([], [], color="black", label=rf"{name}, $\alpha$ = {values[0]:.3g}", **style)
    axes.legend()


def _above_residuals(figure: "Figure | SubFigure") -> tuple["Axes", "Axes"]:
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    bottom.axhline(0, color="grey", linewidth=0.8)
    return top, bottom


def _draw_series(
    axes: "Axes", curve: "Curve", fits: list[np.ndarray], grid: np.ndarray, base: float
) -> None:
    """Draw the data and the fits, less `base`, in one colour for each series."""
    along, across = (curve.t, curve.x) if curve.over_time else (curve.x, curve.t)
    if np.unique(across).size > _MAX_SERIES:
        axes.plot(along, curve.y - base, label="data", **_DOTS)
        axes.plot(along, curve.predict(fits[0], curve.x, curve.t)[0] - base, "k+", label="fit")
        axes.legend()
        return
    for n, level in enumerate(np.unique(across)):
        rows, label = across == level, f"{'x' if curve.over_time else 't'} = {level:g}"
        axes.plot(along[rows], curve.y[rows] - base, color=f"C{n}", label=label, **_DOTS)
        points = (level, grid) if curve.over_time else (grid, level)
        for values, style in zip(fits, _STYLES, strict=False):
            colour = "black" if np.ptp(across) == 0 else f"C{n}"
            axes.plot(grid, curve.predict(values, *points)[0] - base, color=colour, **style)
    _legend(axes, fits)


def draw_curve(
    figure: "Figure", curve: "Curve", fits: list[np.ndarray], with_tail: bool = False
) -> None:
    """Draw the data and the fits above the residuals, and beside them on logarithmic axes."""
    left, *right = figure.subfigures(1, 1 + with_tail, squeeze=False)[0]
    top, bottom = _above_residuals(left)
    along, across = (curve.t, curve.x) if curve.over_time else (curve.x, curve.t)
    shares = np.linspace(0, 1, 240)
    grid = np.unique([np.quantile(along, shares), along.min() + np.ptp(along) * shares])
    _draw_series(top, curve, fits, grid, 0)
    residuals = -curve.misses(curve.predict(fits[0], curve.x, curve.t)[0])[0]
    residuals = residuals / (curve.weights if curve.sigma is None else 1)
    levels = np.unique(across)
    for rows in [across == level for level in levels] if levels.size <= _MAX_SERIES else [...]:
        bottom.plot(along[rows], residuals[rows], **_DOTS)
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


def draw_distances(
    figure: "Figure | SubFigure", problem: "Distances", fits: list[np.ndarray]
) -> None:
    """Draw the histogram of the distances, above its residuals."""
    top, bottom = _above_residuals(figure)
    distances = problem.distances(fits[0])
    counts, edges = np.histogram(distances, _BINS, (0, distances.max()))
    centres, width = (edges[1:] + edges[:-1]) / 2, edges[1]
    times, shares = np.unique(problem.t, return_counts=True)
    if times.size > _TIME_QUANTILES:
        times = np.quantile(problem.t, (np.arange(_TIME_QUANTILES) + 0.5) / _TIME_QUANTILES)
        shares = np.full(_TIME_QUANTILES, problem.t.size / _TIME_QUANTILES)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    r = (centres[:, None] + width / 2 * nodes)[..., None]
    expected = [
        problem.shell(r) * np.exp(problem.log_density(v, r, times)) @ shares @ weights * width / 2
        for v in fits
    ]
    top.plot(centres, counts, label="data", **_DOTS)
    for curve, style in zip(expected, _STYLES, strict=False):
        top.plot(centres, curve, color="black", **style)
    _legend(top, fits)
    top.set(yscale="log", ylim=(0.3, 2 * counts.max()), ylabel="count")
    bottom.plot(centres, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected[0] + 0.375)), **_DOTS)
    bottom.set(xlabel="distance from the start", ylabel="residual / sigma")


def draw_tracks(figure: "Figure", tracks: "Tracks", fits: list[np.ndarray]) -> None:
    """Draw the longest tracks, the mean squared displacement, and the distances."""
    figure.set_size_inches(14, 4.6)
    panels = figure.subfigures(1, 3, squeeze=False)[0]
    plan, growth, detections = panels[0].subplots(), panels[1].subplots(), tracks.detections
    points = np.column_stack([detections.t, detections.position])
    points = points[:, :2] if tracks.dim == 1 else points[:, 1:3]
    for path in sorted(np.split(points, detections.first[1:]), key=len)[-_MAX_TRACKS:]:
        plan.plot(*path.T, linewidth=0.6)
    plan.set(xlabel="t", ylabel="x") if tracks.dim == 1 else plan.set(
        xlabel="x", ylabel="y", aspect=1
    )

    bins = np.unique(np.round(4 * np.log2(tracks.t / tracks.t.min())), return_inverse=True)[1]
    t, squares = (
        np.bincount(bins, x) / np.bincount(bins) for x in (tracks.t, tracks.distances(fits[0]) ** 2)
    )
    growth.loglog(t, squares, label="data", **_DOTS)
    for values, style in zip(fits, _STYLES, strict=False):
        growth.plot(t, tracks.mean_square(values, t), color="black", **style)
    growth.set(xlabel="time since the first detection", ylabel="mean squared displacement")
    _legend(growth, fits)
    draw_distances(panels[2], tracks, fits)


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the figure whole or not at all, in the format of the path's suffix."""
    path, image = Path(path), io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower() or "png", dpi=120)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_bytes(image.getvalue())
        draft.replace(path)
