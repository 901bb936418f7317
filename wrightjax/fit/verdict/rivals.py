"""The one loop over rival models, and the result that holds them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wrightjax.fit._words import only_if
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.result.findings import Comparison, Finding, Row
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import continued, rival_fit
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Problem, Progress
from wrightjax.fit.verdict.contest import Contest


class Rival(NamedTuple):
    """A model to fit beside the user's."""

    problem: Problem
    fixed: Known
    starts: Sequence[np.ndarray] = ()
    thorough: Problem | None = None  # the same with a whole search, if `problem` cuts that short


def contest_of(
    known: Mapping[str, Fit | None],
    rivals: Iterable[Rival],
    classical: Sequence[str],
    handicap: float,
    progress: Progress | None,
) -> Contest:
    """Fit the rivals that the data allow. A fit that was cut short goes on, if it matters."""
    by_name = {rival.problem.name: rival for rival in rivals}
    tried = {
        name: rival_fit(x.problem, x.fixed, progress, *x.starts) for name, x in by_name.items()
    }
    fits = {name: fit for name, fit in (dict(known) | tried).items() if fit}
    contest = Contest(fits, classical, handicap)

    def whole_search(name: str) -> Problem | None:
        return (
            None if name not in by_name or fits[name].result.converged else by_name[name].thorough
        )

    leader = min(fits, key=lambda name: (bool(fits[name].limit), contest.score(name)))
    if not fits[leader].diagnostics.is_adequate:
        return contest
    if problem := whole_search(leader):
        fits[leader] = rival_fit(problem, by_name[leader].fixed, progress) or fits[leader]
    if contest.preferred() not in classical:
        for name in classical:
            if name in fits and (problem := whole_search(name)) and not fits[name].limit:
                fits[name] = continued(fits[name], problem)
    return contest


def _passed_by_a_simpler(best: Fit, fits: Mapping[str, Fit]) -> tuple[str, ...]:
    passing = [
        name
        for name, fit in fits.items()
        if fit.result.goodness >= GOODNESS_LEVEL and fit.free < best.free and not fit.limit
    ]
    return only_if(
        passing and not best.diagnostics.is_adequate,
        f"{best.result.model} fits best but fails its test, which the simpler "
        f"{''.join(passing[:1])} passes. That test cannot see the error which the better fit "
        "reveals, so neither model describes all of the data.",
    )


def concluded(
    own: Fit,
    finding: Finding,
    fits: Mapping[str, Fit] | None = None,
    rows: Sequence[Row] = (),
    facts: Mapping[str, float] | None = None,
) -> FitResult:
    """Return the result of the model asked for, with its rivals and what was found."""
    name, fits = own.result.model, dict(fits or {})
    if fits.get(name, own) is not own:  # the verdict rests on a fit with nothing fixed
        freed = f"{name}_free"
        fits[freed] = fits.pop(name).called(freed)
        rows = [row._replace(name=freed) if row.name == name else row for row in rows]
        finding = finding._replace(best=freed) if finding.best == name else finding
    if finding.best in fits:
        finding = finding._replace(
            notes=finding.notes + _passed_by_a_simpler(fits[finding.best], fits)
        )

    shared = Comparison(finding._replace(notes=()), {}, (), dict(facts or {}))
    rivals = {
        key: dataclasses.replace(fit.result, _comparison=shared)
        for key, fit in fits.items()
        if key != name
    }
    result = dataclasses.replace(
        own.result,
        warnings=tuple(dict.fromkeys([*own.result.warnings, *finding.notes])),
        _comparison=Comparison(finding, rivals, tuple(rows), shared.facts),
    )
    result._tell_rivals()
    return result
