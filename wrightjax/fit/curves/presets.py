"""The fits of the built-in curves. Each checks its input, and chooses a model and its rivals."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._inputs import choice, optional_names, require
from wrightjax.fit.curves.fitting import fitted_with_rivals, readings_of, suited
from wrightjax.fit.curves.profiles import SOLUTIONS, checked_profile
from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.curves.relaxations import RELAXATIONS, Relaxation
from wrightjax.fit.curves.tracers import MODELS, checked_breakthrough
from wrightjax.fit.model.model import specs_of
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.problem import Progress

PROFILE_MODELS, BREAKTHROUGH_MODELS = tuple(SOLUTIONS), tuple(MODELS)
RELAXATION_MODELS = [name for name, form in RELAXATIONS.items() if form.rival]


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
    return fitted_with_rivals(
        *suited(profile.model, readings), {}, compare, initial, fixed, progress
    )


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
    added = optional_names(free, fixed, Relaxation.optional, specs_of(Relaxation(name).model))
    readings = readings_of({"t": t, "y": y}, sigma, residuals)
    (times,) = readings.variables
    if times.size and not (times > 0).any():
        raise ValueError("No reading is after t = 0, so there is no relaxation to fit.")
    own, readings = suited(Relaxation(name, added).model, readings)
    form = RELAXATIONS[name]
    # Burgers's model has a constant of its own, and so cannot tell a free background from it.
    rivals = {
        x: Relaxation(
            x, () if x == "burgers" and "background" not in (fixed or {}) else added
        ).model
        for x in [form.rival, *(_default_rivals(readings) if model is None else [])]
    }
    return fitted_with_rivals(
        own, readings, rivals, compare, initial, fixed, progress, simplest=form.simplest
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
            "delay" is taken from t, as for the time that the tracer spends in tubing.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    own = checked_breakthrough(model, free, fixed, pulse, slug, washout, concentration)
    readings = readings_of({"x": x, "t": t, "c": c}, sigma, residuals)
    x, t = readings.variables
    require("x", x, x > 0, "must be positive", readings.rows)
    if t.size and not (t > 0).any():
        kind = "positive reading" if readings.logarithmic else "reading"
        raise ValueError(f"There is no {kind} after the injection at t = 0.")
    added = [name for name in ("amplitude", "background", "delay") if name in own.parameters]
    injection = pulse, slug, washout, concentration
    rivals = {
        name: suited(checked_breakthrough(name, added, None, *injection), readings)[0]
        for name, kind in MODELS.items()
        if name != model and (kind.has_inlet or concentration == "flux")
    }
    own, readings = suited(own, readings)
    return fitted_with_rivals(own, readings, rivals, compare, initial, fixed, progress)
