"""The fits of the built-in curves. Each checks its input, and chooses a model and its rivals."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._inputs import choice, optional_names, require
from wrightjax.fit._words import only_if
from wrightjax.fit.curves.fitting import fitted_with_rivals, readings_of, still_fixed
from wrightjax.fit.curves.judge import HANDICAP, CurveJudge, ProfileJudge
from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.profiles import SOLUTIONS, checked_profile
from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.curves.relaxations import RELAXATIONS, Relaxation
from wrightjax.fit.curves.tracers import MODELS, Breakthrough, Front, checked_breakthrough
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.result.findings import NOT_COMPARED
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate
from wrightjax.fit.solver.problem import Effort, Progress
from wrightjax.fit.verdict.rivals import Rival, concluded, contest_of


@on_suitable_device
def fit_profile(
    x: ArrayLike,
    t: ArrayLike,
    u: ArrayLike,
    *,
    model: str = "green",
    dim: int = 1,
    sigma: ArrayLike | None = None,
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit u = amplitude * model(x, t, alpha, D) by least squares, for 0 < alpha < 2.

    Args:
        x, t: where and when each u was measured. They broadcast to the shape of u. Rows at
            t = 0 are left out and counted if the model has no value there.
        model: "green", "step_response" or "signalling", from `wrightjax.diffusion`; or "couple",
            two half-spaces that meet at `centre`, at the levels `background` on the left and
            that plus `amplitude` on the right.
        dim: 2 or 3 for a point source in a plane or in space. x is then the distance from it,
            and rows at x = 0, where the model has a pole, are left out and counted.
        sigma: the standard deviation of each u. Without it, one is estimated from the residuals.
        free: further parameters. "background" is added to u, and "centre" is taken from x. A dip
            in a background has a negative amplitude. For "green", "width" is the standard deviation
            of a Gaussian source, and "space_order" and "skew" give heavy tails, for alpha <= 1.

    Raises:
        ValueError: for NaN, mismatched lengths, t < 0 or too few points.
    """
    profile, readings = (
        checked_profile(model, dim, free, fixed),
        readings_of({"x": x, "t": t, "u": u}, sigma),
    )
    solution, added = profile.solution, profile.added
    x, t = readings.variables
    require("t", t, t >= 0, "must be positive or 0")
    if t.size and not t.any():
        raise ValueError("Every reading is at t = 0, so there is no diffusion to fit.")
    if "centre" not in added:
        needs = f"the {model} model" if dim == 1 else "a distance from the source"
        require("x", x, x >= solution.lowest_x, f"{needs} needs x >= 0")
    no_value = (t == 0) & (not (solution.at_start or "width" in added))
    readings = readings.without(
        {
            "readings at t = 0, where the model has no value": no_value,
            "readings at x = 0, where the model has a pole": (x == 0) & ~no_value & (dim > 1),
        }
    )
    return fitted_with_rivals(
        profile.model, readings, {}, compare, initial, fixed, progress, ProfileJudge
    )


PROFILE_MODELS, BREAKTHROUGH_MODELS = tuple(SOLUTIONS), tuple(MODELS)
RELAXATION_MODELS = [name for name, form in RELAXATIONS.items() if form.rival]


def _default_rivals(readings: Readings) -> list[str]:
    """Return the further models that a falling or a rising curve may follow."""
    (t,), y = readings.variables, readings.y
    if y.size < 2:
        return []
    early, late = np.array_split(y[np.argsort(t)], 2)
    if late.mean() > early.mean():
        return ["creep", "burgers"]
    return ["maxwell"] if t.min() > 0 else []


@on_suitable_device
def fit_relaxation(
    t: ArrayLike,
    y: ArrayLike,
    *,
    model: str | None = None,
    sigma: ArrayLike | None = None,
    residuals: str = "absolute",
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a curve of relaxation, creep or release by least squares, and compare it with rivals.

    Args:
        model: one of the fractional models that `models.relaxation` describes. By default it is
            "fractional", amplitude * E_alpha(-(t / tau)**alpha), and is also compared with
            "maxwell" if the readings fall, or with "creep" and "burgers" if they rise. "maxwell"
            is infinite at t = 0. If you name it, a reading there is left out; by default, such a
            reading keeps it out of the comparison.
        t: the times since the step. Readings at t < 0 are left out, and counted.
        sigma, residuals: as for `fit_curve`.
        free: "background" is added to the curve.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    name = "fractional" if model is None else choice("model", model, RELAXATION_MODELS)
    added = optional_names(free, fixed, Relaxation.optional, Relaxation(name).model._specs)
    readings = readings_of({"t": t, "y": y}, sigma, residuals)
    (times,) = readings.variables
    if times.size and not (times > 0).any():
        raise ValueError("No reading is after t = 0, so there is no relaxation to fit.")
    readings = readings.without(
        {
            "readings before the step, at t < 0": times < 0,
            "readings at t = 0, where the model is infinite": (times == 0) & (name == "maxwell"),
        }
    )
    form = RELAXATIONS[name]
    # Burgers's model has a constant of its own, and so cannot tell a free background from it.
    rivals = {
        x: Relaxation(
            x, () if x == "burgers" and "background" not in (fixed or {}) else added
        ).model
        for x in [form.rival, *(_default_rivals(readings) if model is None else [])]
    }
    own = Relaxation(name, added).model
    return fitted_with_rivals(
        own, readings, rivals, compare, initial, fixed, progress, simplest=form.simplest
    )


_RIVAL_EFFORT = Effort(steps=30)  # from a fitted front, a rival that needs more is running off


def _front_of(classical: Fit | None, x: float) -> Front | None:
    if classical is None:
        return None
    v, D = (classical.result.params[name] for name in ("v", "D"))
    if v < 0 or v == D == 0:
        return None
    return Front(x, x / (v + D / x), np.clip(v * x / max(D, 1e-300), 0.3, 1e5))


def _rivals(
    own: Breakthrough, readings: Readings, fixed: Known, front: Front | None
) -> Iterator[Rival]:
    """Yield the other models. They start from the classical front, and keep the shared values."""
    shared = {name: x for name, x in fixed.items() if name in ("amplitude", "background", "v", "D")}
    for name, transport in MODELS.items():
        if name != own.name and (transport.has_inlet or not own.injection.resident):
            thorough = LeastSquares(own.changed(name=name).model, readings)
            kept = still_fixed(shared, own.model, thorough.model)
            if front:
                model = own.changed(name=name, front=front).model
                yield Rival(LeastSquares(model, readings, effort=_RIVAL_EFFORT), kept, (), thorough)
            else:
                yield Rival(thorough, kept)


def _washout_note(model: Breakthrough, readings: Readings) -> tuple[str, ...]:
    """Suggest a washout if the readings start at their top and end far below it."""
    y, tenth = readings.y[np.argsort(readings.variables[1])], max(readings.y.size // 10, 1)
    first, last = np.median(y[:tenth]), np.median(y[-tenth:])
    falls = first > y.max() - 0.2 * readings.range and last < first - 0.5 * readings.range
    return only_if(
        falls and not (model.washout or model.injection.slug or model.injection.pulse),
        "The readings fall from the start. If the medium began full and was flushed, try "
        "washout=True, or --washout.",
    )


@on_suitable_device
def fit_breakthrough(
    t: ArrayLike,
    c: ArrayLike,
    *,
    x: ArrayLike,
    pulse: float | None = None,
    sigma: ArrayLike | None = None,
    slug: bool = False,
    washout: bool = False,
    model: str = "fractional",
    residuals: str = "absolute",
    concentration: str = "flux",
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit c = breakthrough(x, t, alpha, v, D) by least squares, for 0 < alpha <= 1 and v, D >= 0.

    Args:
        t, c: the times since the injection began, and the concentrations. Without an amplitude,
            those are relative to the inlet's. Rows at t <= 0 are readings of the baseline.
        x: the distance from the inlet, one for all or one for each c.
        pulse: how long the inlet was open. Without it, the input is a step.
        sigma: the standard deviation of each c. Without it, one is estimated from the residuals.
        slug: the injection was instantaneous. The fit is then of amplitude * `diffusion.slug`.
        washout: the medium began full, and is flushed. The curve is then 1 less the usual one.
        model: "classical"; "storage", with an exponential store of some `capacity` and `rate`;
            "two_paths", in which a `share` moves with v and D, and the rest with `v2` and `D2`;
            "fractional"; "mobile_immobile", with a power-law store of some `capacity`; "tempered",
            in which that ends at some `rate`; or "space_fractional", with `space_order` and `skew`.
        concentration: "flux", as in an outflow, or "resident", as a probe in the medium sees it.
        residuals: "absolute", or "log" to give the tail its weight. Readings that are not positive
            are then left out, and so are those at t <= 0 unless there is a background.
        free: further parameters. "amplitude" multiplies the curve, and "background" is added.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    curve = checked_breakthrough(model, free, fixed, pulse, slug, washout, concentration)
    readings = readings_of({"x": x, "t": t, "c": c}, sigma, residuals)
    x, t = readings.variables
    require("x", x, x > 0, "must be positive", readings.rows)
    if t.size and not (t > 0).any():
        kind = "positive reading" if readings.logarithmic else "reading"
        raise ValueError(f"There is no {kind} after the injection at t = 0.")
    if readings.logarithmic and not (washout or "background" in curve.added):
        readings = readings.without({"readings at t <= 0, where the model is zero": t <= 0})
    curve = curve.changed(logarithmic=readings.logarithmic)
    problem = LeastSquares(curve.model, readings)
    initial, fixed = checked(problem, initial, fixed)
    notes = _washout_note(curve, readings)
    own, plain = estimate(problem, initial, fixed, progress)
    if not compare:
        return concluded(own, NOT_COMPARED._replace(notes=notes))

    rivals = _rivals(curve, readings, fixed, _front_of(plain, float(readings.variables[0].mean())))
    classical = [name for name, transport in MODELS.items() if transport.is_classical]
    contest = contest_of({model: own}, rivals, classical, HANDICAP, progress)
    finding = CurveJudge(
        contest, "classical", ("fractional", "mobile_immobile"), progress
    ).finding()
    return concluded(
        own, finding._replace(notes=notes or finding.notes), contest.fits, contest.rows()
    )
