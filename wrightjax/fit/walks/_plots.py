"""The pictures of tracks and displacements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax.fit._figures import DOTS, STYLES, above_residuals, legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_MAX_TRACKS, _BINS, _TIME_QUANTILES = 300, 40, 32


def draw_distances(figure: "Figure | SubFigure", problem: "Any", fits: list[np.ndarray]) -> None:
    """Draw the histogram of the distances, above its residuals."""
    top, bottom = above_residuals(figure)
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
    top.plot(centres, counts, label="data", **DOTS)
    for curve, style in zip(expected, STYLES, strict=False):
        top.plot(centres, curve, color="black", **style)
    legend(top, fits)
    top.set(yscale="log", ylim=(0.3, 2 * counts.max()), ylabel="count")
    bottom.plot(centres, 2 * (np.sqrt(counts + 0.375) - np.sqrt(expected[0] + 0.375)), **DOTS)
    bottom.set(xlabel="distance from the start", ylabel="residual / sigma")


def draw_tracks(figure: "Figure", tracks: "Any", fits: list[np.ndarray]) -> None:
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
    growth.loglog(t, squares, label="data", **DOTS)
    for values, style in zip(fits, STYLES, strict=False):
        growth.plot(t, tracks.mean_square(values, t), color="black", **style)
    growth.set(xlabel="time since the first detection", ylabel="mean squared displacement")
    legend(growth, fits)
    draw_distances(panels[2], tracks, fits)
