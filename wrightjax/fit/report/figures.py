"""What the pictures of fits share. matplotlib is imported when the first is drawn."""

import io
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wrightjax.fit._findings import About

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
