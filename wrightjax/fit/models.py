"""The built-in models. Each is a `Model`: a JAX function with the ranges of its parameters.

They work under `jit` and `grad`, in `fit_curve` and in `fit_many`.
"""

from collections.abc import Iterable

import numpy as np

from wrightjax.fit._inputs import choice, optional_names, real_array
from wrightjax.fit.curves.profiles import checked_profile
from wrightjax.fit.curves.relaxations import RELAXATIONS, Relaxation
from wrightjax.fit.curves.tracers import checked_breakthrough
from wrightjax.fit.model.model import Model, specs_of

__all__ = ["breakthrough", "profile", "relaxation"]


def profile(model: str = "green", *, dim: int = 1, free: Iterable[str] = ()) -> Model:
    """A concentration profile, as a `Model` of the tuple (x, t).

    Its parameters are `alpha`, `D` and `amplitude`, and then those that are `free`. The arguments
    are those of `fit_profile`.

    Examples:
        >>> from wrightjax.fit import models
        >>> green = models.profile("green")
        >>> print(f"{green((0.0, 1.0), alpha=1.0, D=1.0, amplitude=1.0):.5f}")  # 1 / sqrt(4 pi)
        0.28209
    """
    return checked_profile(model, dim, free).model


def breakthrough(
    model: str = "fractional",
    *,
    x: float | None = None,
    pulse: float | None = None,
    slug: bool = False,
    washout: bool = False,
    concentration: str = "flux",
    free: Iterable[str] = (),
) -> Model:
    """A tracer curve at the distance x, as a `Model` of t. Without x, it is one of (x, t).

    The arguments and the parameters are those of `fit_breakthrough`. A classical model has `alpha`
    among its parameters, and is `fixed` at 1.
    """
    distance = None if x is None else real_array("x", x)
    if not (distance is None or (distance.ndim == 0 and 0 < distance < np.inf)):
        raise ValueError(f"x is {x}, but must be one positive number. For several, leave it out.")
    at = None if distance is None else float(distance)
    return checked_breakthrough(model, free, None, pulse, slug, washout, concentration, x=at)


def relaxation(model: str = "fractional", *, free: Iterable[str] = ()) -> Model:
    """A curve of relaxation, creep or release, as a `Model` of t >= 0.

    The names are "fractional", "maxwell", "creep", "slab", "cylinder", "sphere" and "frap", and
    the classical "two_exponentials", "burgers" and "exponential_rise". Each is `amplitude` times a
    function of t / tau, which "A relaxation curve" in the manual gives, with its rivals.

    Args:
        free: "background" is added to the curve.
    """
    essential = specs_of(Relaxation(choice("model", model, RELAXATIONS)).model)
    return Relaxation(model, optional_names(free, None, Relaxation.optional, essential)).model
