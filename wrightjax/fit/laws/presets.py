"""The fit of a law to independent draws."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._inputs import choice, columns, require
from wrightjax.fit.laws.draws import LAWS, Draws, s0_shift
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.result.findings import NO_QUESTION
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.assessment import Fit, assess
from wrightjax.fit.solver.estimate import checked, fitted
from wrightjax.fit.solver.optimise import minimise
from wrightjax.fit.solver.problem import Progress
from wrightjax.fit.verdict.rivals import concluded


def _through_s0(problem: Draws, initial: Known, fixed: Known, progress: Progress | None) -> Fit:
    """Search in S0, since S1 jumps at alpha = 1, and then take the errors in S1."""
    shape = {name: x for name, x in initial.items() if name != "loc"}
    p = fitted(Draws(problem.name, problem.x), fixed, progress, initial=shape).result.params
    start = problem.ordered(p | {"loc": p["loc"] - s0_shift(p)[0]})
    free = np.array([name not in fixed for name in problem.names])
    return assess([minimise(problem, start, free, lambda _: None)])


@on_suitable_device
def fit_law(
    law: ModuleType | str,
    data: ArrayLike,
    *,
    parameterization: str = "S1",
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a law of `wrightjax.stats` to independent draws, by maximum likelihood.

    The parameters are the law's own arguments. If you know where a one-sided law starts, say so
    with `fixed={"loc": 0}`.

    Args:
        law: such as `stats.levy_stable`, or its name.
        parameterization: of the stable law. Near alpha = 1, only "S0" has a `loc` that data place.

    Raises:
        ValueError: for NaN, too few draws, or one outside the law's support.
    """
    name = choice("law", getattr(law, "__name__", str(law)).removeprefix("wrightjax.stats."), LAWS)
    form = choice("parameterization", parameterization, ("S0", "S1"))
    s1 = name == "levy_stable" and form == "S1"
    (x,) = columns((), data=data)
    if np.unique(x).size < 2:
        raise ValueError("Too few draws: a law needs some that differ.")
    problem = Draws(name, x, s1)
    initial, fixed = checked(problem, initial, fixed)
    if name == "tweedie" or (problem.law.starts_at_loc and "loc" in fixed):
        least = fixed.get("loc", 0.0)
        require("data", x, x >= least, f"this law has no value below {least:g}")
    if s1 and "loc" not in fixed:
        return concluded(_through_s0(problem, initial, fixed, progress), NO_QUESTION)
    return concluded(fitted(problem, fixed, progress, initial=initial), NO_QUESTION)
