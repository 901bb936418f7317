"""The fit to a tracer curve."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._findings import NOT_COMPARED
from wrightjax.fit._parameters import Known
from wrightjax.fit._result import FitResult
from wrightjax.fit._words import only_if
from wrightjax.fit.comparison.curves import HANDICAP, CurveJudge
from wrightjax.fit.comparison.rivals import Rival, concluded, contest_of
from wrightjax.fit.data.inputs import require
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.models.tracer_curves import Breakthrough, checked_breakthrough
from wrightjax.fit.models.transport import MODELS, Front
from wrightjax.fit.objectives.least_squares import LeastSquares
from wrightjax.fit.presets.curve import readings_of, still_fixed
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate
from wrightjax.fit.solver.problem import Effort, Progress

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
