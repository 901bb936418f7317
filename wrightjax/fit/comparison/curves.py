"""From the fits to a curve or a profile, to an answer."""

from collections.abc import Callable, Iterator

import numpy as np

from wrightjax.fit._findings import Finding
from wrightjax.fit.comparison.contest import LEVEL, Contest
from wrightjax.fit.objectives.least_squares import Curve
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import rival_fit
from wrightjax.fit.solver.problem import MISFIT, Known, Progress

HANDICAP = 2.0
"""The deviance by which an anomalous model must lead, beyond the price of its parameters."""
# An added parameter explains a misfit if it gains this much deviance, and either the model then
# passes or this share of the cost goes.
_CLEAR_GAIN, _LARGE_SHARE = 10.0, 0.5
_HEAVY, _OUTSTANDING = "space_order", 3.0  # standard errors by which tails must stand out


def _curve(fit: Fit) -> Curve:
    assert isinstance(fit.problem, Curve)
    return fit.problem


def _widened(fit: Fit, progress: Progress | None, heavy: bool = False) -> Iterator[tuple[str, Fit]]:
    """Refit with each optional parameter: the one for heavy tails, or the others."""
    fixed: Known = {name: fit.result.params[name] for name in fit.result.fixed}
    for name, problem in _curve(fit).extensions().items():
        if (name == _HEAVY) == heavy and (wider := rival_fit(problem, fixed, progress)):
            yield name, wider


def _leaves_tails(fit: Fit) -> bool:
    """Tell whether the readings stand out from the background where the model hardly does."""
    curve, p = _curve(fit), fit.result.params
    fitted = curve.predict(fit.optimum.values, curve.x, curve.t)[0]
    height = abs(fitted - p.get("background", 0))
    excess = (curve.y - fitted) * np.sign(p.get("amplitude", 1))
    outer = excess[height <= np.quantile(height, 0.3)]
    return bool(outer.mean() * np.sqrt(outer.size) > _OUTSTANDING * outer.std())


def _advice(name: str, wider: Fit) -> str:
    cause = "Heavy tails" if name == _HEAVY else f"A free {name}"
    p = wider.result.params
    order = "" if "alpha" in wider.result.fixed else f" and alpha = {p['alpha']:.3g}"
    effect = f"{cause} would explain much of the misfit, with {name} = {p[name]:.4g}{order}."
    return f'{effect} Try free=["{name}"], or --free {name}.'


def remedies(fit: Fit, progress: Progress | None) -> tuple[str, ...]:
    """Name the optional parameter that best explains a misfit, if one does."""
    tried = dict(_widened(fit, progress))
    # Heavy tails take long to compile, so they are tried only when something points to them.
    if all(wider.result.goodness < MISFIT for wider in tried.values()) and _leaves_tails(fit):
        tried |= _widened(fit, progress, heavy=True)
    found = [
        (wider.optimum.deviance, _advice(name, wider))
        for name, wider in tried.items()
        if fit.optimum.deviance - wider.optimum.deviance > _CLEAR_GAIN
        and (
            wider.optimum.evaluation.cost < (1 - _LARGE_SHARE) * fit.optimum.evaluation.cost
            or wider.result.goodness >= MISFIT
        )
    ]
    return tuple(advice for _, advice in sorted(found)[:1])


def _excuse(classical: Fit, best: Fit, progress: Progress | None) -> tuple[str, ...]:
    """Name an optional parameter with which a classical model does as well as the best."""
    for name, wider in _widened(classical, progress):
        if Contest({"wider": wider, "best": best}, ()).p_value("wider", "best") >= LEVEL:
            return (_advice(name, wider),)
    return ()


def _order(fit: Fit) -> str:
    name = _HEAVY if _HEAVY in fit.result.params and "alpha" in fit.result.fixed else "alpha"
    return f"{name} = {fit.result.params[name]:.2f} +/- {fit.result.stderr[name]:.2g}"


def _anomalous(
    contest: Contest, best: str, doubt: Callable[[], str], progress: Progress | None
) -> Finding:
    fit, nearest = contest.fits[best], contest.preferred(contest.classical)
    leads = f"the {best} model fits best, with {_order(fit)}"
    if any(
        contest.p_value(name, best) >= LEVEL for name in contest.classical if name in contest.fits
    ):
        reason = (
            f"{leads}, but the {nearest} model is not ruled out. Readings over a wider range of "
            "times would decide it."
        )
        return Finding("undecided", reason, best)
    if not fit.result.converged:
        return Finding(
            "undecided", f"{leads}, but did not converge. Initial values may decide it.", best
        )
    if notes := _excuse(contest.fits[nearest], fit, progress):
        reason = (
            f"{leads}, but the {nearest} model does as well with one more parameter. Fitting that "
            "would decide it."
        )
        return Finding("undecided", reason, best, notes)
    if reason := doubt():
        return Finding("undecided", f"{leads}, but {reason}", best)
    return Finding("anomalous", f"{leads}, and no classical model explains the data.", best)


def judge(
    contest: Contest, has_power: bool, progress: Progress | None, doubt: Callable[[], str] = str
) -> Finding:
    """Decide. `doubt` gives any further reason why an anomalous fit is no proof."""
    best = contest.preferred()
    fit = contest.fits[best]
    if not fit.scrutiny.stands:
        reason = (
            f"no model describes the data; {best} comes nearest. A model that does would decide it."
        )
        return Finding(
            "undecided", reason, best, remedies(fit, progress) or tuple(_curve(fit).suggestions())
        )
    if best not in contest.classical:
        finding = _anomalous(contest, best, doubt, progress)
    elif has_power:
        finding = Finding("classical", f"the {best} model explains the data.", best)
    else:
        reason = (
            f"the {best} model explains the data, but so would an anomalous one. More readings in "
            "the tail, or at other times, would decide it."
        )
        finding = Finding("undecided", reason, best)
    if fit.result.goodness < MISFIT and not finding.notes:
        return finding._replace(notes=remedies(fit, progress))
    return finding
