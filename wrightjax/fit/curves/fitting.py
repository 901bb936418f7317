"""The fit of any model to a curve."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._inputs import choice, columns, labels
from wrightjax.fit.curves.groups import Groups
from wrightjax.fit.curves.judge import HANDICAP, CurveJudge
from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.readings import GROUP, PART, Readings
from wrightjax.fit.model.model import Model, is_anomalous, packed, require_model, specs_of
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.model.wrappers import PARTS, parts_of
from wrightjax.fit.result.findings import NO_QUESTION, NOT_COMPARED
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate
from wrightjax.fit.solver.problem import Effort, Progress
from wrightjax.fit.verdict.rivals import Rival, concluded, contest_of

_RIVAL_EFFORT = Effort(steps=30)  # from a classical fit, a rival that needs more is running off


def readings_of(
    given: dict[str, ArrayLike], sigma: ArrayLike | None, residuals: str = "absolute"
) -> Readings:
    """Check the variables and, last, the readings. Leave out what has no logarithm, if need be."""
    logarithmic = choice("residuals", residuals, ("absolute", "log")) == "log"
    *names, own = given
    ordered = {own: given[own]} | given | {"sigma": 1.0 if sigma is None else sigma}
    y, *variables, noise = columns(("sigma",), **ordered)
    if logarithmic and y.size and not (y > 0).any():
        raise ValueError("There is no positive reading, and so none with a logarithm.")
    readings = Readings(
        tuple(variables), y, None if sigma is None else noise, (*names, own), logarithmic
    )
    return readings.without({"readings that are not positive": (y <= 0) & logarithmic})


def still_fixed(fixed: Known, own: Model, rival: Model) -> Known:
    """Return the user's values that a rival has too, in the same range, but for its orders."""
    theirs = {x[:5] for x in specs_of(rival)}  # the name, the range and the unit
    same = {x.name for x in specs_of(own) if x[:5] in theirs} - {*rival.classical}
    return {name: x for name, x in fixed.items() if name in same}


def suited(model: Model, readings: Readings) -> tuple[Model, Readings]:
    """Return the model as suits these residuals, and the readings at which it has a value."""
    unusable = model.hints._unusable(packed(readings.variables), readings.logarithmic)
    return model.hints._variant(readings.logarithmic) or model, readings.without(unusable)


def _rival(name: str, model: Model, own: LeastSquares, fixed: Known, plain: Fit | None) -> Rival:
    """A rival that can start from the classical fit gets a short search first."""
    readings, kept = own.readings, still_fixed(fixed, own.model, model)
    thorough = LeastSquares(model, readings, name)
    quick = plain and model.hints._variant(own.logarithmic, plain.result.params, own.given[0])
    if not quick:
        return Rival(thorough, kept)
    return Rival(LeastSquares(quick, readings, name, _RIVAL_EFFORT), kept, (), thorough)


def _alternatives(models: dict[str, Model]) -> tuple[str, ...]:
    """Return the anomalous models that classical readings must rule out, the simplest first."""
    anomalous = [name for name, x in models.items() if is_anomalous(x)]
    shown = [name for name in anomalous if not models[name].hints._can_hide] or anomalous
    if not all(models[name].hints._is_built_in for name in shown):
        return tuple(shown)
    return tuple(sorted(shown, key=lambda name: len(models[name].parameters)))


def fitted_with_rivals(
    model: Model,
    readings: Readings,
    rivals: Mapping[str, Model],
    compare: bool,
    initial: Mapping[str, float] | None,
    fixed: Mapping[str, float] | None,
    progress: Progress | None,
    simplest: str = "classical",
) -> FitResult:
    """Fit a model, its classical form under the name `simplest`, and these rivals.

    This is all that `fit_curve` and the presets do, once they have read their arguments.
    """
    problem, models = LeastSquares(model, readings), {model.name: model} | dict(rivals)
    initial, fixed = checked(problem, initial, fixed)
    own, plain = estimate(problem, initial, fixed, progress)
    alternatives, notes = _alternatives(models), model.hints._notes(*problem.given)
    if not (compare and (rivals or alternatives)):
        return concluded(own, (NOT_COMPARED if alternatives else NO_QUESTION)._replace(notes=notes))

    known: dict[str, Any] = {model.name: own}
    if model.classical and simplest not in models:
        known[simplest] = plain and plain.called(simplest)
    others = [_rival(name, x, problem, fixed, plain) for name, x in rivals.items()]
    classical = [x for x in known | models if x not in models or not is_anomalous(models[x])]
    contest = contest_of(known, others, classical, HANDICAP, progress)
    finding = CurveJudge(contest, simplest, alternatives, progress).finding()
    if finding.verdict == "anomalous" and (challengers := model.hints._challengers()):
        more = [
            _rival(x, challengers[x], problem, fixed, None) for x in challengers if x not in models
        ]
        contest = contest_of(contest.fits, more, [*classical, *challengers], HANDICAP, progress)
        finding = CurveJudge(contest, simplest, alternatives, progress).finding()
    finding = finding._replace(notes=notes or finding.notes)
    return concluded(own, finding, contest.fits, contest.rows())


def _named(model: Model, rivals: Mapping[str, Model] | Iterable[Model]) -> dict[str, Model]:
    given = [rivals] if isinstance(rivals, Model) else rivals
    models = list(given.values() if isinstance(given, Mapping) else given)
    for x in (model, *models):
        require_model("fit_curve", x)
    unnamed = (f"rival_{n}" if x.name == "model" else x.name for n, x in enumerate(models, 1))
    names = list(given) if isinstance(given, Mapping) else list(unnamed)
    is_plain = any(x.hints._is_built_in and x.name == "classical" for x in models)
    taken = [*names, model.name, *(["classical"] if is_anomalous(model) and not is_plain else [])]
    if repeated := [name for name in taken if taken.count(name) > 1]:
        raise ValueError(f"Two of the models are called {repeated[0]!r}. Give each its own name.")
    return dict(zip(names, models, strict=True))


def _readings_of_parts(given: dict[str, Any], y: Any, sigma: Any, residuals: str) -> Readings:
    """Return complex readings as those of the real parts, and then of the imaginary ones."""
    if residuals != "absolute":
        raise ValueError("Complex readings have absolute residuals. To weigh them, give sigma.")
    noise = np.asarray(1.0 if sigma is None else sigma)
    parts = [
        columns(("sigma",), y=own, **given, sigma=part(noise) if np.iscomplexobj(noise) else noise)
        for part, own in ((np.real, np.ma.asarray(y).real), (np.imag, np.ma.asarray(y).imag))
    ]
    values, *variables, noise = map(np.concatenate, zip(*parts, strict=True))
    readings = Readings(tuple(variables), values, None if sigma is None else noise, (*given, "y"))
    return readings.keyed(PART, PARTS, np.arange(2).repeat(np.size(y)))


def _check_shared(shared: list[str], groups: Any, models: list[Model]) -> None:
    if groups is None and shared:
        raise ValueError("shared names the parameters that groups share, so it needs groups.")
    for name in shared:
        choice("shared", name, dict.fromkeys(x for model in models for x in model.parameters))


def _group_numbers(groups: Any, count: int) -> tuple[list[str], np.ndarray]:
    """Return the names of the groups, and the number of each reading's own."""
    distinct, numbers = labels("groups", np.ravel(np.asarray(groups, object)), count)
    if len(names := list(dict.fromkeys(map(str, distinct)))) < len(distinct):
        raise ValueError("Two labels in groups are written alike. Make all numbers or all text.")
    return names, numbers


@on_suitable_device
def fit_curve(
    model: Model,
    x: ArrayLike | tuple[ArrayLike, ...],
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    residuals: str = "absolute",
    rivals: Mapping[str, Model] | Iterable[Model] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    groups: Any = None,
    shared: Iterable[str] = (),
    absolute_sigma: bool = True,
) -> FitResult:
    """Fit a `Model` to the readings y by least squares.

    A model with one or two scales needs no start, in any units. With more, give `initial`: only the
    parameters that it lacks are searched for.

    Args:
        x: an array, or a tuple of arrays, in the shape of y. The model gets them flat.
        y: real or complex. The two parts of a complex y are fitted as two series, and a complex
            `sigma` has the standard deviation of each.
        sigma: the standard deviation of each y. Without it, one is estimated from the residuals.
        residuals: "absolute", or "log". Readings that are not positive are then left out.
        rivals: other models, in a list or by name. One without `classical` values of its own
            counts as classical. A `fixed` value holds in those that have that name and range.
        groups: one label for each reading, to fit several data sets together.
        shared: the parameters that all groups share. Any other, such as D, is fitted for each group
            as "D[label]". In `initial` and `fixed`, its plain name stands for all of those.
        absolute_sigma: if False, `sigma` gives only the relative sizes of the errors, and their
            level is estimated from the residuals, as in SciPy. A spectrum has `sigma=abs(y)`.

    Raises:
        ValueError: for NaN, mismatched lengths, too few points, or a model that is not finite.

    Examples:
        >>> import jax.numpy as jnp
        >>> from wrightjax import fit
        >>> decay = fit.Model(lambda t, tau: jnp.exp(-t / tau), {"tau": fit.Positive()})
        >>> print(f"{fit.fit_curve(decay, [1, 2, 3], [0.5, 0.25, 0.125]).params['tau']:.4f}")
        1.4427
    """
    named = _named(model, rivals)
    given = {f"x[{n}]": own for n, own in enumerate(x)} if isinstance(x, tuple) else {"x": x}
    if is_complex := np.iscomplexobj(y):
        readings = _readings_of_parts(given, y, sigma, residuals)
        model, named = parts_of(model), {name: parts_of(rival) for name, rival in named.items()}
    else:
        model, readings = suited(model, readings_of(given | {"y": y}, sigma, residuals))
        named = {name: suited(rival, readings)[0] for name, rival in named.items()}
    readings = dataclasses.replace(readings, is_relative=not absolute_sigma)
    shared = [shared] if isinstance(shared, str) else list(shared)
    _check_shared(shared, groups, [model, *named.values()])
    if groups is not None:
        names, numbers = _group_numbers(groups, np.size(y))
        readings = readings.keyed(GROUP, names, np.tile(numbers, 1 + is_complex)[readings.rows])
        grouped = Groups(model, readings, shared)
        named = {name: Groups(rival, readings, shared).model for name, rival in named.items()}
        model, initial, fixed = grouped.model, grouped.spread(initial), grouped.spread(fixed)
    return fitted_with_rivals(model, readings, named, compare, initial, fixed, progress)
