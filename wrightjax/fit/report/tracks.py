"""The pictures of tracks and displacements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit.data.detections import Detections
from wrightjax.fit.objectives.distances import Distances
from wrightjax.fit.report.figures import DOTS, STYLES, above_residuals, legend
from wrightjax.fit.solver.problem import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_MAX_TRACKS, _BINS, _TIME_QUANTILES = 300, 40, 32
_HEAVY = 6  # times the ninth decile: a heavy tail is drawn no farther
_LONGEST_LAG = 40  # frames


def draw_distances(figure: "Figure | SubFigure", fits: list[Any]) -> None:
    """Draw the histogram of the distances, above its residuals."""
    top, bottom = above_residuals(figure)
    problem = fits[0].problem
    distances = problem.distances(fits[0].values)
    reach = min(distances.max(), _HEAVY * np.quantile(distances, 0.9) or np.inf)
    counts, edges = np.histogram(distances, _BINS, (0, reach))
    centres, width = (edges[1:] + edges[:-1]) / 2, edges[1]
    times, shares = np.unique(problem.t, return_counts=True)
    if times.size > _TIME_QUANTILES:
        times = np.quantile(problem.t, (np.arange(_TIME_QUANTILES) + 0.5) / _TIME_QUANTILES)
        shares = np.full(_TIME_QUANTILES, problem.t.size / _TIME_QUANTILES)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    r = (centres[:, None] + width / 2 * nodes)[..., None]
    expected = [
        problem.shell(r)
        * np.exp(x.problem.log_density(x.values, r, times))
        @ shares
        @ weights
        * width
        / 2
        for x in fits
    ]
    top.plot(centres, counts, label="data", **DOTS)
    for curve, style in zip(expected, STYLES, strict=False):
        top.plot(centres, curve, color="black", **style)
    legend(top, fits)
    top.set(yscale="log", ylim=(0.3, 2 * counts.max()), ylabel="count")
    bottom.plot(centres, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected[0] + 0.375)), **DOTS)
    bottom.set(xlabel="distance from the start", ylabel="residual / sigma")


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


def _draw_growth(axes: "Axes", walks: Detections, fits: list[Any]) -> None:
    """Draw the mean squared displacement over all pairs, and for a walk that from the start."""
    longest = min(max(int(np.bincount(walks.track).max()) // 2, 2), _LONGEST_LAG)
    lags, squares = walks.mean_squares(np.arange(1, longest + 1))
    axes.loglog(lags, squares, label="data", **DOTS)
    for fit, style in zip(fits, STYLES, strict=False):
        if isinstance(fit.problem, Distances) and fit is fits[0]:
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


def draw_tracks(
    figure: "Figure", detections: Detections, walks: Detections, fits: list[Shown]
) -> None:
    """Draw the longest tracks, the mean squared displacement, and a walk's distances."""
    of_walk = [fit for fit in fits if isinstance(fit.problem, Distances)]
    figure.set_size_inches(14 if of_walk else 10, 4.6)
    panels = figure.subfigures(1, 2 + bool(of_walk), squeeze=False)[0]
    _draw_paths(panels[0].subplots(), detections)
    _draw_growth(panels[1].subplots(), walks, fits)
    if of_walk:
        draw_distances(panels[2], of_walk)
