"""The fit to a relaxation curve."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._result import FitResult
from wrightjax.fit.data.inputs import optional_names
from wrightjax.fit.models.relaxations import Relaxation
from wrightjax.fit.presets.curve import fitted_with_rivals, readings_of
from wrightjax.fit.solver.problem import Progress


@on_suitable_device
def fit_relaxation(
    t: ArrayLike,
    y: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    residuals: str = "absolute",
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit y = amplitude * E_alpha(-(t / tau)**alpha) by least squares, for 0 < alpha <= 1.

    The classical rivals are "exponential", and "two_exponentials", in which a `share` relaxes with
    `tau` and the rest with `tau2`.

    Args:
        t: the times since the step. Readings at t < 0 are left out, and counted.
        sigma, residuals: as for `fit_curve`.
        free: "background" is added to the curve.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    added = optional_names(free, fixed, Relaxation.optional, Relaxation("fractional")._specs)
    readings = readings_of({"t": t, "y": y}, sigma, residuals)
    (times,) = readings.variables
    if times.size and not (times > 0).any():
        raise ValueError("No reading is after t = 0, so there is no relaxation to fit.")
    readings = readings.without({"readings before the step, at t < 0": times < 0})
    rivals = {"two_exponentials": Relaxation("two_exponentials", added)}
    model = Relaxation("fractional", added)
    return fitted_with_rivals(
        model, readings, rivals, compare, initial, fixed, progress, simplest="exponential"
    )
