"""What curves add to a verdict: the optional parameters that might explain them otherwise."""

from collections.abc import Iterator

import numpy as np

from wrightjax.fit._words import only_if
from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.tracers import STAGNANT
from wrightjax.fit.result.summary import Entry
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import rival_fit
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Progress
from wrightjax.fit.verdict.contest import LEVEL, Contest
from wrightjax.fit.verdict.judge import Judge

HANDICAP = 2.0
"""The deviance by which an anomalous model must lead, beyond the price of its parameters."""
# An added parameter explains a misfit if it gains this much deviance, and either the model then
# passes or this share of the cost goes.
_CLEAR_GAIN, _LARGE_SHARE = 10.0, 0.5
_HEAVY, _OUTSTANDING = "space_order", 3.0  # standard errors by which tails must stand out


def _curve(fit: Fit) -> LeastSquares:
    assert isinstance(fit.problem, LeastSquares)
    return fit.problem


def _widened(fit: Fit, progress: Progress | None, heavy: bool = False) -> Iterator[tuple[str, Fit]]:
    """Refit with each optional parameter: the one for heavy tails, or the others."""
    fixed, curve = {name: fit.result.params[name] for name in fit.result.fixed}, _curve(fit)
    for name, model in curve.hints.extensions().items():
        problem = LeastSquares(model, curve.readings, effort=curve.effort)
        if (name == _HEAVY) == heavy and (wider := rival_fit(problem, fixed, progress)):
            yield name, wider


def _leaves_tails(fit: Fit) -> bool:
    """Tell whether the readings stand out from the background where the model hardly does."""
    readings, p = _curve(fit).readings, fit.result.params
    fitted = fit.problem.predict(fit.optimum.values, readings.variables)
    height = abs(fitted - p.get("background", 0))
    excess = (readings.y - fitted) * np.sign(p.get("amplitude", 1))
    outer = excess[height <= np.quantile(height, 0.3)]
    return bool(outer.mean() * np.sqrt(outer.size) > _OUTSTANDING * outer.std())


def _advice(name: str, wider: Fit) -> str:
    cause = "Heavy tails" if name == _HEAVY else f"A free {name}"
    p = wider.result.params
    free = [x for x in wider.problem.orders[:1] if x not in wider.result.fixed]
    values = " and ".join([f"{name} = {p[name]:.4g}", *(f"{x} = {p[x]:.3g}" for x in free)])
    effect = f"{cause} would explain much of the misfit, with {values}."
    is_built_in = _curve(wider).hints._is_built_in
    return f'{effect} Try free=["{name}"], or --free {name}.' if is_built_in else effect


def _best_extension(fit: Fit, progress: Progress | None) -> tuple[str, ...]:
    """Name the optional parameter that best explains a misfit, if one does."""
    tried = dict(_widened(fit, progress))
    # Heavy tails take long to compile, so they are tried only when something points to them.
    all_fail = all(wider.result.goodness < GOODNESS_LEVEL for wider in tried.values())
    if all_fail and _HEAVY in _curve(fit).hints.extensions() and _leaves_tails(fit):
        tried |= _widened(fit, progress, heavy=True)
    found = [
        (wider.optimum.deviance, _advice(name, wider))
        for name, wider in tried.items()
        if not wider.limit
        and fit.optimum.deviance - wider.optimum.deviance > _CLEAR_GAIN
        and (
            wider.optimum.evaluation.cost < (1 - _LARGE_SHARE) * fit.optimum.evaluation.cost
            or wider.result.goodness >= GOODNESS_LEVEL
        )
    ]
    return tuple(advice for _, advice in sorted(found)[:1])


class CurveJudge(Judge):
    """Decides between fits to a curve."""

    def __init__(
        self,
        contest: Contest,
        simplest: str,
        alternatives: tuple[str, ...],
        progress: Progress | None,
    ) -> None:
        super().__init__(contest, simplest, alternatives)
        self.progress = progress

    def is_refuted(self, name: str, by: str) -> bool:
        # A path that does not flow is no classical explanation, but a power law by another name.
        return self.fits[name].limit == STAGNANT or super().is_refuted(name, by)

    def remedies(self, best: str) -> tuple[str, ...]:
        fit, curve = self.fits[best], _curve(self.fits[best])
        if self.set_aside(best) and "background" in curve.hints.extensions():
            return (
                'A burst at the start does that. Try free=["background"], or --free background.',
            )
        if fit.result.goodness >= GOODNESS_LEVEL:
            return ()
        found, more = _best_extension(fit, self.progress), curve.hints._advice_on_a_misfit
        return (found or only_if(not fit.diagnostics.is_adequate, curve.hints.advice)) + only_if(
            more, more
        )

    def _nearest_classical(self) -> str:
        return self.contest.preferred(self.contest.classical)

    def reason_to_withhold_verdict(self, best: str) -> tuple[str, ...]:
        if best in self.contest.classical:
            return ()
        nearest = self._nearest_classical()
        for name, wider in _widened(self.fits[nearest], self.progress):
            pair = Contest({"wider": wider, "best": self.fits[best]}, ())
            if pair.p_value("wider", "best") >= LEVEL and wider.limit != STAGNANT:
                reason = "does as well with one more parameter. Fitting that would decide it."
                return f"{self.called(nearest)} {reason}", _advice(name, wider)
        return self._objection_of_the_model(self.fits[best])

    def _objection_of_the_model(self, own: Fit) -> tuple[str, ...]:
        curve, fixed = _curve(own), {name: own.result.params[name] for name in own.result.fixed}
        for reason, model in curve.hints._objections(*curve.given):
            rival = model and rival_fit(LeastSquares(model, curve.readings), fixed, self.progress)
            if (
                not rival
                or Contest({"rival": rival, "own": own}, ()).p_value("rival", "own") >= LEVEL
            ):
                return (reason,)
        return ()

    def classical(self, best: str) -> str:
        is_new = best.endswith("_delayed")
        return (
            super().classical(best) + is_new * ' For any model, give free=["delay"] (--free delay).'
        )

    def anomalous(self, best: str) -> str:
        adequate = [name for name in self.contest.classical if self.is_adequate(name)]
        if not adequate:
            return super().anomalous(best)
        nearest = self.contest.preferred(adequate)
        ours, theirs = (
            Entry(fit.result, fit.result._about).misfit
            for fit in (self.fits[best], self.fits[nearest])
        )
        return (
            f"{self._leads(best)}. Its misfit is {ours}, against {theirs} for "
            f"{self.called(nearest)}, and chance does not explain that gain. {self.tried()}"
        )
