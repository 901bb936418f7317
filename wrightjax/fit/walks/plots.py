"""The picture of a fit to tracks."""

from typing import TYPE_CHECKING

import numpy as np

from wrightjax.fit.result.figures import DOTS, STYLES, Shown, draw_distances, legend
from wrightjax.fit.walks.detections import Detections
from wrightjax.fit.walks.waits import Walk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_TRACKS = 300
_LONGEST_LAG = 40  # frames


def _draw_paths(axes: "Axes", detections: Detections) -> None:
    points = np.column_stack([detections.t, detections.position])
    points = points[:, :2] if detections.dim == 1 else points[:, 1:3]
    for path in sorted(np.split(points, detections.first[1:]), key=len)[-_MAX_TRACKS:]:
        axes.plot(*path.T, linewidth=0.6)
    axes.set(
        **(
            {"xlabel": "t", "ylabel": "x"}
            if detections.dim == 1
            else {"xlabel": "x", "ylabel": "y", "aspect": 1}
        )
    )


def _draw_growth(axes: "Axes", walks: Detections, fits: list[Shown]) -> None:
    """Draw the mean squared displacement over all pairs, and for a walk that from the start."""
    longest = min(max(int(np.bincount(walks.track).max()) // 2, 2), _LONGEST_LAG)
    lags, squares = walks.mean_squares(np.arange(1, longest + 1))
    axes.loglog(lags, squares, label="data", **DOTS)
    for fit, style in zip(fits, STYLES, strict=False):
        if isinstance(fit.problem, Walk) and fit is fits[0]:
            t = fit.problem.t
            bins = np.unique(np.round(4 * np.log2(t / t.min())), return_inverse=True)[1]
            means = (
                np.bincount(bins, x) / np.bincount(bins)
                for x in (t, fit.problem.distances(fit.values) ** 2)
            )
            axes.plot(*means, label="data, from the first detection", **DOTS)
        axes.plot(lags, fit.problem.mean_square(fit.values, lags), color="black", **style)
    axes.set(xlabel="lag", ylabel="mean squared displacement, without drift")
    legend(axes, fits)


def draw_tracks(figure: "Figure", fits: list[Shown]) -> None:
    """Draw the longest tracks, the mean squared displacement, and the best model's distances."""
    best, is_walk = fits[0].problem, isinstance(fits[0].problem, Walk)
    if is_walk:
        detections, walks = best.detections, best.detections.moved(best.velocity(fits[0].values))
    else:
        detections, walks = best.sample.detections, best.pieces.walks
    figure.set_size_inches(14, 4.6)
    paths, growth, distances = figure.subfigures(1, 3, squeeze=False)[0]
    _draw_paths(paths.subplots(), detections)
    _draw_growth(growth.subplots(), walks, fits)
    alike = [fit for fit in fits if type(fit.problem) is type(best)]
    draw_distances(distances, alike, "distance from the start" if is_walk else "length of a step")
