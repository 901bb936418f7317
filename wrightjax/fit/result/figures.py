"""What the pictures of fits share. matplotlib is imported when the first is drawn."""

import io
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wrightjax.fit.result.findings import About

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

STYLES: list[dict[str, Any]] = [
    {},
    {"linestyle": "--", "alpha": 0.7, "linewidth": 1},
    {"linestyle": ":", "alpha": 0.7, "linewidth": 1.2},
]
DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "alpha": 0.6}


class Shown(NamedTuple):
    """A fitted model, to be drawn."""

    label: str
    problem: Any
    values: np.ndarray
    about: About
    band: np.ndarray | None = None  # the lower and the upper curve, on the readings' grid


def new_figure() -> "Figure":
    """Return an empty figure, which belongs to no window."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with: pip install matplotlib"
        ) from error
    return Figure(figsize=(7, 5), layout="constrained")


def legend(axes: "Axes", fits: list[Shown]) -> None:
    """Name the fits, in the order of `STYLES`, after whatever has a label already."""
    for fit, style in zip(fits, STYLES, strict=False):
        label, order = fit.label, fit.about.order
        if order and order not in fit.about.held and label != "classical":
            symbol = r"$\alpha$" if order == "alpha" else order
            label += f", {symbol} = {fit.problem.named(fit.values)[order]:.3g}"
        axes.plot([], [], color="black", label=label, **style)
    axes.legend(fontsize="small")


def above_residuals(figure: "Figure | SubFigure") -> tuple["Axes", "Axes"]:
    """Return axes for the data, and below them axes for the residuals."""
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    bottom.axhline(0, color="grey", linewidth=0.8)
    return top, bottom


def label_short_logarithmic_axes(axes: "Axes") -> None:
    """Label 1, 2 and 5 in a short range, where matplotlib's own labels run into one another."""
    from matplotlib import ticker

    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 100 * low:
            short = high < 5 * low
            axis.set_major_locator(
                ticker.MaxNLocator(4) if short else ticker.LogLocator(subs=(1, 2, 5))
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Write the figure whole or not at all, in the format of the path's suffix."""
    path, image = Path(path), io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower() or "png", dpi=120)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_bytes(image.getvalue())
        draft.replace(path)


_BINS, _TIME_QUANTILES = 40, 32
_HEAVY = 6  # times the bulk: a heavy tail is drawn no farther
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _nodes_in(edges: np.ndarray) -> np.ndarray:
    return np.asarray(edges[:-1, None] + (edges[1] - edges[0]) * (1 + _NODES) / 2)


def _draw(
    figure: "Figure | SubFigure",
    fits: list[Shown],
    x: np.ndarray,
    edges: np.ndarray,
    densities: list[np.ndarray],
    label: str,
) -> None:
    """Draw the histogram above its residuals, given counts per unit at the `_nodes_in` its bins."""
    top, bottom = above_residuals(figure)
    counts, centres = np.histogram(x, edges)[0], (edges[1:] + edges[:-1]) / 2
    expected = [density @ _WEIGHTS * (edges[1] - edges[0]) / 2 for density in densities]
    top.plot(centres, counts, label="data", **DOTS)
    for curve, style in zip(expected, STYLES, strict=False):
        top.plot(centres, curve, color="black", **style)
    legend(top, fits)
    top.set(yscale="log", ylim=(0.3, 2 * counts.max()), ylabel="count")
    bottom.plot(centres, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected[0] + 0.375)), **DOTS)
    bottom.set(xlabel=label, ylabel="residual / sigma")


def draw_distances(
    figure: "Figure | SubFigure", fits: list[Shown], label: str = "distance from the start"
) -> None:
    """Draw the lengths of the displacements."""
    problem = fits[0].problem
    distances = problem.distances(fits[0].values)
    edges = np.linspace(
        0, min(distances.max(), _HEAVY * np.quantile(distances, 0.9) or np.inf), _BINS + 1
    )
    times, shares = np.unique(problem.t, return_counts=True)
    if times.size > _TIME_QUANTILES:
        times = np.quantile(problem.t, (np.arange(_TIME_QUANTILES) + 0.5) / _TIME_QUANTILES)
        shares = np.full(_TIME_QUANTILES, problem.t.size / _TIME_QUANTILES)
    r = _nodes_in(edges)[..., None]
    densities = [
        problem.shell(r) * np.exp(x.problem.log_density(x.values, r, times)) @ shares for x in fits
    ]
    _draw(figure, fits, distances, edges, densities, label)


def draw_law(figure: "Figure", fits: list[Shown]) -> None:
    """Draw independent draws, but for those in an atom at 0."""
    (fit,) = fits
    x = fit.problem.x[fit.problem.x != 0] if fit.problem.name == "tweedie" else fit.problem.x
    low, middle, high = np.quantile(x, [0.2, 0.5, 0.8])
    reach = _HEAVY * (high - low) or np.inf
    edges = np.linspace(max(x.min(), middle - reach), min(x.max(), middle + reach), _BINS + 1)
    _draw(
        figure,
        fits,
        x,
        edges,
        [fit.problem.size * fit.problem.predict(fit.values, _nodes_in(edges))],
        "x",
    )
