"""The picture of a fit."""

import io
import math
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from wrightjax.fit._problems import Curve, Problem

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("Plots need matplotlib. Install it with: pip install matplotlib") from error

_MAX_SERIES = 8  # with more times or places than this, the fit is shown at the data points only
_BINS, _TIME_QUANTILES = 40, 32
_STYLES: list[dict[str, Any]] = [{}, {"linestyle": "--", "alpha": 0.6, "linewidth": 1}]


def _legend_entries(axes: Axes, fits: list[np.ndarray]) -> None:
    for values, style, name in zip(fits, _STYLES, ("fit", "classical"), strict=False):
        axes.plot([], [], color="black", label=rf"{name}, $\alpha$ = {values[0]:.3g}", **style)


def _draw_curve(top: Axes, bottom: Axes, problem: Curve, fits: list[np.ndarray]) -> None:
    over_time = problem.over_time
    along, across = (problem.t, problem.x) if over_time else (problem.x, problem.t)
    levels = np.unique(across)
    fitted = problem.output(fits[0])[0]
    residuals = (problem.y - fitted) / (1 if problem.sigma is None else problem.sigma)
    if levels.size > _MAX_SERIES:
        top.plot(along, problem.y, "o", markersize=3, label="data")
        top.plot(along, fitted, "k+", label=rf"fit, $\alpha$ = {fits[0][0]:.3g}")
        bottom.plot(along, residuals, "o", markersize=3)
    else:
        grid = np.linspace(along.min(), along.max(), 201)
        for n, level in enumerate(levels):
            rows, colour = across == level, f"C{n}"
            label = f"{'x' if over_time else 't'} = {level:g}"
            top.plot(along[rows], problem.y[rows], "o", color=colour, markersize=3, label=label)
            bottom.plot(along[rows], residuals[rows], "o", color=colour, markersize=3)
            for values, style in zip(fits, _STYLES, strict=False):
                points = (level, grid) if over_time else (grid, level)
                top.plot(grid, problem.predict(values, *points), color=colour, **style)
        _legend_entries(top, fits)
    top.set_ylabel("c" if problem.model == "breakthrough" else "u")
    bottom.set_xlabel("t" if over_time else "x")
    bottom.set_ylabel("residual" if problem.sigma is None else "residual / sigma")


def _draw_histogram(top: Axes, bottom: Axes, problem: Problem, fits: list[np.ndarray]) -> None:
    dim = int(problem.model)
    counts, edges = np.histogram(problem.x, _BINS, (0, problem.x.max()))
    centres, width = (edges[1:] + edges[:-1]) / 2, edges[1]
    times, shares = np.unique(problem.t, return_counts=True)
    if times.size > _TIME_QUANTILES:
        times = np.quantile(problem.t, (np.arange(_TIME_QUANTILES) + 0.5) / _TIME_QUANTILES)
        shares = np.full(_TIME_QUANTILES, problem.t.size / _TIME_QUANTILES)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    r = (centres[:, None] + width / 2 * nodes)[..., None]
    shell = (2, 2 * math.pi, 4 * math.pi)[dim - 1] * r ** (dim - 1)
    expected = [
        shell * np.exp(problem.predict(v, r, times)) @ shares @ weights * width / 2 for v in fits
    ]
    top.plot(centres, counts, "o", markersize=3, label="data")
    for curve, style in zip(expected, _STYLES, strict=False):
        top.plot(centres, curve, color="C0", **style)
    _legend_entries(top, fits)
    top.set(yscale="log", ylim=(0.3, 2 * counts.max()), ylabel="count")
    bottom.plot(
        centres, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected[0] + 0.375)), "o", markersize=3
    )
    bottom.set(xlabel="|dx|", ylabel="residual / sigma")


def draw(problem: Problem, fits: list[np.ndarray]) -> Figure:
    """Draw the data, the fit and, if given, the classical fit, above the residuals of the first."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    bottom.axhline(0, color="grey", linewidth=0.8)
    if isinstance(problem, Curve):
        _draw_curve(top, bottom, problem, fits)
    else:
        _draw_histogram(top, bottom, problem, fits)
    top.legend()
    return figure


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure whole or not at all, in the format of the path's suffix."""
    path, image = Path(path), io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower() or "png", dpi=120)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_bytes(image.getvalue())
        draft.replace(path)
