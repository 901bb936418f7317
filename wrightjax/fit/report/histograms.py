"""Histograms of distances and of draws, with the counts that the fits expect."""

from typing import TYPE_CHECKING

import numpy as np

from wrightjax.fit.report.figures import DOTS, STYLES, Shown, above_residuals, legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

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
