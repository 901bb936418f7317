"""The fit to a relaxation curve."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._result import FitResult
from wrightjax.fit.data.inputs import choice, optional_names
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.models.relaxations import RELAXATIONS, Relaxation
from wrightjax.fit.presets.curve import fitted_with_rivals, readings_of
from wrightjax.fit.solver.problem import Progress

MODELS = [name for name, form in RELAXATIONS.items() if form.rival]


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
    name = "fractional" if model is None else choice("model", model, MODELS)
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
