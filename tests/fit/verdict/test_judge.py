"""A summary never contradicts itself, whatever the fits that were compared."""

import dataclasses
import functools
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from wrightjax import fit
from wrightjax.fit.curves.fitting import readings_of
from wrightjax.fit.curves.judge import HANDICAP, CurveJudge
from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.solver.estimate import fitted
from wrightjax.fit.verdict.contest import Contest
from wrightjax.fit.verdict.rivals import concluded

CLASSICAL, ANOMALOUS = ("classical", "storage"), ("fractional", "tempered")


@functools.cache
def template(is_classical):
    """Return a real fit, whose findings the test then replaces."""
    ranges = {"alpha": fit.Between(0, 1), "size": fit.Real()}
    model = fit.Model(lambda t, alpha, size: size * t**alpha, ranges, classical={"alpha": 1})
    t = np.linspace(1, 2, 40)
    readings = readings_of({"t": t, "y": np.sqrt(t) + 0.01 * np.cos(97 * t)}, 0.01)
    return fitted(LeastSquares(model, readings), {"alpha": 1.0} if is_classical else {}, None)


@st.composite
def constructed(draw, name):
    base, converged = template(name in CLASSICAL), draw(st.integers(0, 4)) > 0
    limit = draw(st.sampled_from([None, None, None, "off-scale"]))
    goodness, misfit = draw(st.sampled_from([(0.5, 0.005), (1e-9, 0.01), (1e-9, 0.2)]))
    cost = draw(st.sampled_from([20, 21, 24, 40, 300] if name in CLASSICAL else [15, 20, 40]))
    error, on_bound = draw(st.sampled_from([0.01, 0.01, 0.6])), draw(st.integers(0, 4)) == 0
    optimum = base.optimum._replace(
        evaluation=base.optimum.evaluation._replace(cost=cost),
        theta=np.array([base.optimum.coordinates.lower[0], 0]) if on_bound else base.optimum.theta,
    )
    result = dataclasses.replace(
        base.result,
        params=base.result.params | ({"size": -6.5e34} if limit else {}),
        stderr=base.result.stderr | ({} if name in CLASSICAL else {"alpha": error}),
        converged=converged,
        goodness=goodness,
        misfit=misfit,
        warnings=(),
        _about=base.result._about._replace(name=name, limit=limit),
    )
    diagnostics = base.diagnostics._replace(
        goodness=goodness, misfit=misfit, tolerable=misfit < 0.02
    )
    return base._replace(result=result, optimum=optimum, diagnostics=diagnostics, inflation=1.0)


@settings(max_examples=1500, deadline=None, derandomize=True, database=None)
@given(st.fixed_dictionaries({name: constructed(name) for name in CLASSICAL + ANOMALOUS}))
def test_the_summary_agrees_with_the_fits(fits):
    contest = Contest(fits, CLASSICAL, HANDICAP)
    finding = CurveJudge(contest, "classical", ANOMALOUS, None).finding()
    result = concluded(fits["fractional"], finding, fits, contest.rows())
    text, best = result.summary(), fits[result.best.model]
    headline, ended = text.splitlines()[0], [x for x in fits.values() if x.result.converged]
    assert best.result.converged or not ended
    if any(not x.limit for x in ended):
        assert not best.limit and "e+34" not in text
    else:
        assert result.verdict == "undecided"
    assert not re.search(r"%\s+-\d", text)
    assert (": converged" in text) == result.converged
    assert "which was asked for, did not converge" not in text or not result.converged
    assert ("no model describes" in headline) == (
        not any(x.diagnostics.is_adequate for x in fits.values())
    )
    assert {rival.best for rival in result.rivals.values()} == {result.best}
    if result.verdict != "undecided":
        assert best.diagnostics.is_adequate and (result.best.model in CLASSICAL) == (
            result.verdict == "classical"
        )
    if result.verdict == "anomalous":
        rivals = [fits[name] for name in CLASSICAL]
        assert all(x.result.converged or x.limit for x in rivals)
        assert best.result.stderr["alpha"] < 0.25 and not best.optimum.on_bound[0]
        assert "no classical model" not in headline and all(x in headline for x in CLASSICAL)
        assert ("chance does not explain" in headline) == any(
            x.diagnostics.is_adequate for x in rivals
        )
