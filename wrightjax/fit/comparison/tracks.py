"""From the fits to tracks, and the evidence within them, to an answer.

Particles of unequal mobility have the same distribution of displacements as a walk with
heavy-tailed waits. So the walk is preferred only on evidence from within tracks.
"""

from scipy import special

from wrightjax.fit._findings import Finding
from wrightjax.fit.checks.evidence import Evidence
from wrightjax.fit.comparison.contest import LEVEL, Contest
from wrightjax.fit.data.detections import Detections
from wrightjax.fit.data.sample import ENOUGH_TRACKS
from wrightjax.fit.models.variograms import VARIOGRAMS
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.problem import MISFIT, listed

_FRACTIONAL = "fractional_brownian"
_CLEAR, _LIKELY = 3.0, 2.33  # standard errors: for one sign among several, and beside another sign
# Trackers make effects of this size, which large data sets would otherwise find significant.
_LEAST_AGEING, _LEAST_PAUSING, _LEAST_JUMPS, _LEAST_EXPONENT = 0.06, 0.03, 0.03, 0.05
_PERSISTENT_SLOPE = 1.1  # of the mean squared displacement, which for a walk is 1 or less
_POWER = 0.2  # the standard error of alpha at which 0.5 and 1.5 would be told from 1
_MORE = "More tracks, or longer ones, would decide it."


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
    if walk.result.goodness >= MISFIT and abs(from_ageing - alpha) <= 0.2:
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


def _refutes(contest: Contest, name: str, against: str) -> bool:
    """Tell whether a model fails beside another, which need not contain it."""
    sides = 1 if name == "brownian" else 2  # between rivals, chance must also favour the wrong one
    return contest.p_value(name, against) / sides < LEVEL


def _fractional_finding(contest: Contest) -> Finding:
    result = contest.fits[_FRACTIONAL].result
    alpha, rival = result.params["alpha"], contest.preferred(contest.classical)
    exponent = f"alpha = {alpha:.2f} +/- {result.stderr['alpha']:.2f}"
    if not all(_refutes(contest, name, _FRACTIONAL) for name in contest.classical):
        reason = (
            f"fractional Brownian motion with {exponent} fits best, but {VARIOGRAMS[rival].what} "
            f"is not ruled out. {_MORE}"
        )
        return Finding("undecided", reason, _FRACTIONAL)
    if abs(alpha - 1) < _LEAST_EXPONENT:
        reason = (
            f"{exponent} is nearer to 1 than a tracker's own errors allow one to tell. A control "
            "sample would decide it."
        )
        return Finding("undecided", reason, _FRACTIONAL)
    trend = "keep their direction" if alpha > 1 else "turn back"
    reason = (
        f"steps {trend} in a way that no classical model explains, as in fractional Brownian "
        f"motion with {exponent}."
    )
    return Finding("anomalous", reason, _FRACTIONAL)


def _classical_finding(contest: Contest, best: str, evidence: Evidence) -> Finding:
    what, fractional = VARIOGRAMS[best].what, contest.fits[_FRACTIONAL].result
    error = fractional.stderr["alpha"]
    if evidence.correlation < LEVEL / 10:
        reason = (
            f"{what} fits best, but leaves correlations between steps, as a mixture of motions "
            "does. Fitting each kind of track alone would decide it."
        )
        return Finding("undecided", reason, best)
    if best != "brownian" and contest.p_value(_FRACTIONAL, best) > 2 * special.ndtr(-1.645):
        reason = f"{what} fits best, but fractional Brownian motion is not ruled out. {_MORE}"
        return Finding("undecided", reason, best)
    exponent = f"alpha = {fractional.params['alpha']:.2f} +/- {error:.2f}"
    if best == "brownian" and not error < _POWER:
        return Finding(
            "undecided", f"{what} fits, but the data only place {exponent}. {_MORE}", best
        )
    detail = (
        f"; {exponent}"
        if best == "brownian"
        else f", with a relaxation time of {contest.fits[best].result.params['tau']:.3g}"
    )
    return Finding("classical", f"{what} explains these tracks{detail}.", best)


def judge(contest: Contest, walk: Fit, walks: Detections, raw: Evidence, left: Evidence) -> Finding:
    """Decide, given the evidence in the steps, and in what the best normal model leaves of them."""
    best = contest.preferred()
    # Correlated steps have correlated sizes too, which is no pausing.
    evidence = raw if best == "brownian" else left
    enough = walks.effective >= ENOUGH_TRACKS
    seen, exponent = _seen(evidence, enough), contest.fits[_FRACTIONAL].result.params["alpha"]
    independent = best == "brownian" or abs(exponent - 1) < 0.1
    if (
        enough
        and independent
        and not walks.msd_slope > _PERSISTENT_SLOPE
        and _is_walk(evidence, seen)
    ):
        return _walk_finding(walk, evidence, seen)
    if best == _FRACTIONAL:
        finding = _fractional_finding(contest)
        if finding.verdict == "anomalous" or not seen:
            note = f"Beyond what that model describes, {listed([*seen.values()])}."
            return finding._replace(notes=(note,) * bool(seen))
    return _unexplained(best, seen, evidence) if seen else _classical_finding(contest, best, left)
