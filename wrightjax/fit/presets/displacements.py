"""The fit to independent displacements, and its verdict."""

import dataclasses
import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wrightjax.fit._findings import NOT_COMPARED, Finding
from wrightjax.fit._result import FitResult
from wrightjax.fit.comparison.contest import LEVEL, Contest, concluded
from wrightjax.fit.data.inputs import columns, coordinates, optional_names, require
from wrightjax.fit.objectives.displacements import Displacements
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, rival_fit
from wrightjax.fit.solver.problem import (
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    MISFIT,
    SKEW,
    SPACE_ORDER,
    Progress,
)

_CLEAR = 1e-3  # the p-value at which a cause of misfit is named
_POWER = 0.25  # the standard error of alpha at which 0.5 would be told from 1
_HEAVY = 8.0  # the largest scaled distance, in upper quartiles, at which heavy tails are tried


def _heavy_tails(problem: Displacements, progress: Progress | None) -> str:
    """Say so, if they explain the misfit."""
    scaled = abs(problem.dx[:, 0]) / (problem.t / problem.typical_time) ** (problem.growth()[0] / 2)
    skewed = problem.drift_p_value() < _CLEAR
    wider = dataclasses.replace(problem, added=("space_order", "skew")[: 1 + skewed])
    far = scaled.max() > _HEAVY * np.quantile(scaled, 0.75)
    if problem.dim > 1 or wider.added == problem.added or not far:
        return ""
    if (fit := rival_fit(wider, {}, progress)) is None:
        return ""
    result = fit.result
    found = ", ".join(f"{name} = {result.params[name]:.3g}" for name in ("alpha", *wider.added))
    advice = f"Try free={list(wider.added)}, or --free {','.join(wider.added)}.".replace("'", '"')
    return f"Heavy tails explain the misfit, with {found}. {advice}" * (result.goodness >= MISFIT)


def _cause(problem: Displacements) -> str:
    """Say what the data suggest when the model has failed."""
    if problem.drift_p_value() < _CLEAR:
        return (
            "The displacements have a common direction, as from a drift. Subtract it, or give "
            "whole tracks to fit_tracks with drift=True (wrightjax fit tracks --drift)."
        )
    growth = problem.growth()[0]
    scaled = np.sum(problem.dx**2, axis=1) / (problem.t / problem.typical_time) ** growth
    kurtosis = np.mean((scaled / scaled.mean()) ** 2) / (1 + 2 / problem.dim)
    nu = float(np.clip(growth, 0.01, 1.99))
    if kurtosis < 2 * math.gamma(1 + nu) ** 2 / math.gamma(1 + 2 * nu) and growth < 1:
        cause = (
            f"The spread grows as t**{growth:.2f}, but its tails are too light for that. This "
            "suggests anticorrelated steps, as in fractional Brownian motion or confinement."
        )
    else:
        cause = (
            "The shape of the distribution suggests a stuck or second population, walks first "
            "seen long after they began, or localisation noise."
        )
    return f"{cause} If these are steps of tracks, use fit_tracks (wrightjax fit tracks)."


def _judge(problem: Displacements, contest: Contest, progress: Progress | None) -> Finding:
    best, own = contest.preferred(), contest.fits[problem.name].result
    if not contest.fits[best].scrutiny.stands:
        reason = "neither model describes the data. Whole tracks would decide it."
        return Finding(
            "undecided", reason, best, (_heavy_tails(problem, progress) or _cause(problem),)
        )
    if best == "classical":
        if 0 < own.stderr["alpha"] < _POWER:
            return Finding("classical", "classical diffusion explains the displacements.", best)
        return Finding(
            "undecided",
            "classical diffusion fits, but so would an anomalous one. More displacements "
            "would decide it.",
            best,
        )
    orders = " and ".join(
        f"{x} = {own.params[x]:.2f} +/- {own.stderr[x]:.2g}" for x in ("alpha", *problem.added[:1])
    )
    growth, error = problem.growth()
    if (
        contest.p_value("classical", best) < LEVEL
        and 2 * special.ndtr(-abs(growth - 1) / error) < LEVEL
    ):
        return Finding(
            "anomalous", f"{orders}, and the spread does not grow as a classical one does.", best
        )
    reason = (
        f"{orders}, but classical particles of unequal mobility give such a distribution too. A "
        "wider range of times would decide it."
    )
    return Finding("undecided", reason, best)


def _compared(
    problem: Displacements, own: Fit, classical: Fit, progress: Progress | None
) -> FitResult:
    fits = {problem.name: own, "classical": classical.called("classical")}
    contest = Contest(fits, ["classical"])
    return concluded(own, fits, contest.rows(), _judge(problem, contest, progress))


def fit_displacements(
    dx: ArrayLike,
    t: ArrayLike,
    *,
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit alpha and D to independent displacements by maximum likelihood.

    Each must be from the start of its own walk: for the steps of tracks, use `fit_tracks`. In one
    dimension 0 < alpha < 2. In two or three the Green function is a probability density only for
    alpha <= 1.

    Args:
        dx: of shape (n,) in one dimension, or (n, dim).
        t: the time that each displacement took, or one time for all.
        free: in one dimension, "space_order" and "skew" give heavy tails, for alpha <= 1.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    steps = coordinates("dx", dx)
    _, times = columns(("t",), dx=steps[:, 0], t=t)
    distance, dim = np.hypot.reduce(steps, axis=1, initial=0), steps.shape[1]
    if dim > 1:
        demand = (
            f"in {dim} dimensions that has infinite density: positions are rounded too coarsely"
        )
        require("dx", distance, distance > 0, demand)
    if distance.size and not distance.any():
        raise ValueError("Every displacement is zero, so there is nothing to fit.")
    added = optional_names(free, fixed, (SPACE_ORDER, SKEW), (ALPHA_TO_TWO, DIFFUSIVITY))
    if added and dim > 1:
        raise ValueError(f"space_order needs displacements in one dimension, not {dim}.")
    problem = Displacements(steps, times, added)
    own, classical = estimate(problem, *checked(problem, initial, fixed), progress)
    if not compare:
        return concluded(own, {}, [], NOT_COMPARED)
    return _compared(problem, own, classical, progress)
