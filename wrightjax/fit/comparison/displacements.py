"""What displacements add to a verdict: the growth of their spread, and the causes of a misfit."""

import math

import numpy as np
from scipy import special

from wrightjax.fit._words import only_if
from wrightjax.fit.comparison.contest import LEVEL, Contest
from wrightjax.fit.comparison.verdict import Judge, orders_in_words
from wrightjax.fit.objectives.displacements import Displacements
from wrightjax.fit.solver.estimate import rival_fit
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Progress

_CLEAR = 1e-3  # the p-value at which a cause of misfit is named
_HEAVY = 8.0  # the largest scaled distance, in upper quartiles, at which heavy tails are tried


def _heavy_tails(problem: Displacements, progress: Progress | None) -> str:
    """Say so, if they explain the misfit."""
    scaled = abs(problem.dx[:, 0]) / (problem.t / problem.typical_time) ** (problem.growth()[0] / 2)
    skewed = problem.drift_p_value() < _CLEAR
    wider = Displacements(
        problem.dx, problem.t, ("space_order", "skew") if skewed else ("space_order",)
    )
    far = scaled.max() > _HEAVY * np.quantile(scaled, 0.75)
    if problem.dim > 1 or wider.added == problem.added or not far:
        return ""
    if (fit := rival_fit(wider, {}, progress)) is None:
        return ""
    result = fit.result
    found = ", ".join(f"{name} = {result.params[name]:.3g}" for name in ("alpha", *wider.added))
    advice = f"Try free={list(wider.added)}, or --free {','.join(wider.added)}.".replace("'", '"')
    passes = result.goodness >= GOODNESS_LEVEL
    return f"Heavy tails explain the misfit, with {found}. {advice}" if passes else ""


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


class DisplacementJudge(Judge):
    """Particles of unequal mobility have an anomalous shape, so the spread must grow so too."""

    more = "More displacements would decide it."

    def __init__(self, contest: Contest, problem: Displacements, progress: Progress | None) -> None:
        super().__init__(contest, "classical", (problem.name,))
        self.problem, self.progress = problem, progress

    def called(self, name: str) -> str:
        return "classical diffusion" if name == "classical" else "fractional diffusion"

    def remedies(self, best: str) -> tuple[str, ...]:
        return (
            ()
            if self.is_adequate(best)
            else (_heavy_tails(self.problem, self.progress) or _cause(self.problem),)
        )

    def reason_to_withhold_verdict(self, best: str) -> tuple[str, ...]:
        growth, error = self.problem.growth()
        return only_if(
            best != "classical" and not 2 * special.ndtr(-abs(growth - 1) / error) < LEVEL,
            "classical particles of unequal mobility give such a distribution too. A wider range "
            "of times would decide it.",
        )

    def classical(self, best: str) -> str:
        return "classical diffusion explains the displacements."

    def anomalous(self, best: str) -> str:
        orders = orders_in_words(self.fits[best])
        return f"{orders}, and the spread does not grow as a classical one does."
