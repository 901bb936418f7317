"""What tracks and displacements add to a verdict.

Particles of unequal mobility have the same distribution of displacements as a walk with
heavy-tailed waits. So the walk is preferred only on evidence from within tracks. For
displacements, the spread must grow anomalously too.
"""

import math

import numpy as np
from scipy import special

from wrightjax.fit._words import listed, only_if
from wrightjax.fit.result.findings import Finding
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import rival_fit
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Progress
from wrightjax.fit.verdict.contest import LEVEL, Contest
from wrightjax.fit.verdict.judge import Judge, orders_in_words
from wrightjax.fit.walks.detections import Detections
from wrightjax.fit.walks.displacements import Displacements
from wrightjax.fit.walks.evidence import Evidence
from wrightjax.fit.walks.normal_steps import VARIOGRAMS
from wrightjax.fit.walks.sample import ENOUGH_TRACKS

_FRACTIONAL = "fractional_brownian"
_CLEAR, _LIKELY = 3.0, 2.33  # standard errors: for one sign among several, and beside another sign
# Trackers make effects of this size, which large data sets would otherwise find significant.
_LEAST_AGEING, _LEAST_PAUSING, _LEAST_JUMPS, _LEAST_EXPONENT = 0.06, 0.03, 0.03, 0.05
# By how much the alpha that ageing suggests may differ from the walk's. In short tracks of a true
# walk it is about 0.2 too low, while an old walk or unequal mobilities make it the higher one.
_AGREEMENT = -0.45, 0.2
_PERSISTENT_SLOPE = 1.1  # of the mean squared displacement, which for a walk is 1 or less


def _seen(evidence: Evidence, enough: bool) -> dict[str, str]:
    """Describe what no model with normal steps has. Among few tracks, one that sticks ages all."""
    ageing, pausing, jumps, _ = evidence
    seen = {}
    if enough and abs(ageing.z) > _CLEAR and abs(ageing.size) > _LEAST_AGEING:
        trend = "shrink" if ageing.size > 0 else "grow"
        seen["ageing"] = f"steps {trend} as a track ages"
    if pausing.z > _CLEAR and pausing.size > _LEAST_PAUSING:
        seen["pausing"] = "tracks pause and move by turns"
    if jumps.z > _CLEAR and jumps.size > _LEAST_JUMPS:
        seen["jumps"] = "rare large steps occur among small ones"
    return seen


def _is_walk(evidence: Evidence, seen: dict[str, str]) -> bool:
    """A walk slows down as it ages, and does so by pausing for longer."""
    ages = evidence.ageing.z > _LIKELY and evidence.ageing.size > _LEAST_AGEING
    return ages and bool(seen.keys() - {"ageing"})


def _walk_finding(walk: Fit, evidence: Evidence, seen: dict[str, str]) -> Finding:
    alpha, error = walk.result.params["alpha"], walk.result.stderr["alpha"]
    from_ageing = max(1 - evidence.ageing.size, 0)
    reason = (
        f"steps shrink as a track ages, and {seen.get('pausing') or seen['jumps']}, as in a walk "
        "with heavy-tailed waits"
    )
    if (
        walk.result.goodness >= GOODNESS_LEVEL
        and _AGREEMENT[0] <= from_ageing - alpha <= _AGREEMENT[1]
    ):
        return Finding("anomalous", f"{reason}; alpha = {alpha:.2f} +/- {error:.2f}.", "walk")
    note = (
        "The walk's alpha is unreliable: its law needs waits far shorter than a frame, one "
        "mobility and tracks seen from their start. The shrinking of steps alone suggests about "
        f"{from_ageing:.1f}."
    )
    return Finding("anomalous", f"{reason}.", "walk", (note,))


def _unexplained(best: str, seen: dict[str, str], evidence: Evidence) -> Finding:
    """Say what was seen, when no model describes it."""
    what = listed([*seen.values()])
    if "ageing" in seen and len(seen) == 1:
        reason = (
            f"{what}, as in scaled Brownian motion with alpha near {1 - evidence.ageing.size:.1f}; "
            "no model here describes that."
        )
        note = "A sample that settles, warms or fades while it is filmed would look the same."
        return Finding("anomalous", reason, best, (note,))
    reason = (
        f"{what}, as when a mobility switches or a walk is first seen long after it began. "
        "Tracks that start at a known release, such as a photoactivation, would decide it."
    )
    return Finding("undecided", reason, best)


class TrackJudge(Judge):
    """Decides between the models with normal steps. `left` is in what the best leaves of them."""

    more = "More tracks, or longer ones, would decide it."

    def __init__(self, contest: Contest, left: Evidence) -> None:
        super().__init__(contest, "brownian", (_FRACTIONAL,))
        self.left = left

    def called(self, name: str) -> str:
        return VARIOGRAMS[name].what

    def is_adequate(self, name: str) -> bool:
        return True  # what these models leave of the steps is weighed sign by sign instead

    def is_refuted(self, name: str, by: str) -> bool:
        sides = 1 if name == "brownian" else 2  # between rivals, chance must favour the wrong one
        return self.contest.p_value(name, by) / sides < LEVEL

    def _objection(self, best: str) -> tuple[str, ...]:
        return only_if(
            best != _FRACTIONAL and self.left.correlation < LEVEL / 10,
            "leaves correlations between steps, as a mixture of motions does. Fitting each kind "
            "of track alone would decide it.",
        ) or super()._objection(best)

    def reason_to_withhold_verdict(self, best: str) -> tuple[str, ...]:
        return only_if(
            best == _FRACTIONAL
            and abs(self.fits[best].result.params["alpha"] - 1) < _LEAST_EXPONENT,
            "that is nearer to 1 than a tracker's own errors allow one to tell. A control sample "
            "would decide it.",
        )

    def anomalous(self, best: str) -> str:
        fit = self.fits[best]
        trend = "keep their direction" if fit.result.params["alpha"] > 1 else "turn back"
        return (
            f"steps {trend}, as in fractional Brownian motion with {orders_in_words(fit)}. "
            f"{self.tried()}"
        )

    def classical(self, best: str) -> str:
        if best == "brownian":
            return (
                f"Brownian motion explains these tracks; {orders_in_words(self.fits[_FRACTIONAL])}."
            )
        tau = self.fits[best].result.params["tau"]
        return f"{self.called(best)} explains these tracks, with a relaxation time of {tau:.3g}."


def judge_tracks(
    contest: Contest, walk: Fit | None, walks: Detections, raw: Evidence, left: Evidence
) -> Finding:
    """Decide, given the evidence in the steps, and in what the best normal model leaves of them."""
    best, fractional = contest.preferred(), contest.fits.get(_FRACTIONAL)
    if fractional is None:
        return Finding("undecided", f"there are too few steps to compare. {TrackJudge.more}", best)
    # Correlated steps have correlated sizes too, which is no pausing.
    evidence, enough = raw if best == "brownian" else left, walks.effective >= ENOUGH_TRACKS
    seen = _seen(evidence, enough)
    independent = best == "brownian" or abs(fractional.result.params["alpha"] - 1) < 0.1
    may_walk = enough and independent and not walks.msd_slope > _PERSISTENT_SLOPE
    if walk and walk.result.converged and may_walk and _is_walk(evidence, seen):
        return _walk_finding(walk, evidence, seen)

    finding = TrackJudge(contest, left).finding()
    if finding.verdict == "anomalous" or not seen:
        note = f"Beyond what that model describes, {listed(seen.values())}."
        return finding._replace(notes=only_if(seen, note))
    return _unexplained(best, seen, evidence)


_CLEAR_CAUSE = 1e-3  # the p-value at which a cause of misfit is named
_HEAVY = 8.0  # the largest scaled distance, in upper quartiles, at which heavy tails are tried


def _heavy_tails(problem: Displacements, progress: Progress | None) -> str:
    """Say so, if they explain the misfit."""
    scaled = abs(problem.dx[:, 0]) / (problem.t / problem.typical_time) ** (problem.growth()[0] / 2)
    skewed = problem.drift_p_value() < _CLEAR_CAUSE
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
    if problem.drift_p_value() < _CLEAR_CAUSE:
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
