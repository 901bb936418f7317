"""The fit to a concentration profile."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._result import FitResult
from wrightjax.fit.comparison.curves import ProfileJudge
from wrightjax.fit.data.inputs import require
from wrightjax.fit.models.profiles import checked_profile
from wrightjax.fit.models.solutions import SOLUTIONS
from wrightjax.fit.presets.curve import fitted_with_rivals, readings_of
from wrightjax.fit.solver.problem import Progress

MODELS = tuple(SOLUTIONS)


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
