"""The three fits."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._estimate import Progress, estimate
from wrightjax.fit._inputs import columns, real_array, require
from wrightjax.fit._problems import HIGHEST_ALPHA, Breakthrough, Displacements, Profile
from wrightjax.fit._result import FitResult

MODELS = ("green", "step_response", "signalling")


def fit_profile(
    x: ArrayLike,
    t: ArrayLike,
    u: ArrayLike,
    *,
    model: str = "green",
    sigma: ArrayLike | None = None,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit u = amplitude * model(x, t, alpha, D) by least squares, for 0 < alpha < 2.

    Args:
        x, t: where and when each u was measured. They broadcast to the shape of u.
        model: "green", "step_response" or "signalling", from `wrightjax.diffusion`.
        sigma: the standard deviation of each u. Without it, one is estimated from the residuals.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    if model not in MODELS:
        raise ValueError(f"model is {model!r}, but must be one of {', '.join(MODELS)}.")
    u, x, t, noise = columns(u=u, x=x, t=t, sigma=1.0 if sigma is None else sigma)
    if model != "green":
        require("x", x, x >= 0, f"the {model} model needs x >= 0")
    names = ("alpha", "D", "amplitude")
    problem = Profile(
        model, names, HIGHEST_ALPHA, x, t, y=u, sigma=None if sigma is None else noise
    )
    return estimate(problem, initial, fixed, progress)


def fit_displacements(
    dx: ArrayLike,
    t: ArrayLike,
    *,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit alpha and D to independent displacements by maximum likelihood.

    In one dimension 0 < alpha < 2. In two or three the Green function is a probability density
    only for alpha <= 1.

    Args:
        dx: of shape (n,) in one dimension, or (n, dim).
        t: the time that each displacement took, or one time for all.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    steps = real_array("dx", dx)
    steps = steps[:, None] if steps.ndim == 1 else steps
    if steps.ndim != 2 or not 1 <= steps.shape[1] <= 3:
        raise ValueError(f"dx has shape {steps.shape}, but must be (n,), (n, 2) or (n, 3).")
    for component in steps.T:
        _, times = columns(dx=component, t=t)
    distance, dim = np.hypot.reduce(steps, axis=1, initial=0), steps.shape[1]
    if dim > 1:
        demand = (
            f"in {dim} dimensions that has infinite density: positions are rounded too coarsely"
        )
        require("dx", distance, distance > 0, demand)
    if distance.size and not distance.any():
        raise ValueError("Every displacement is zero, so there is nothing to fit.")
    problem = Displacements(
        dim, ("alpha", "D"), HIGHEST_ALPHA if dim == 1 else 1.0, distance, times
    )
    return estimate(problem, initial, fixed, progress)


def fit_breakthrough(
    t: ArrayLike,
    c: ArrayLike,
    *,
    x: ArrayLike,
    pulse: float | None = None,
    sigma: ArrayLike | None = None,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit c = breakthrough(x, t, alpha, v, D) by least squares, for 0 < alpha <= 1 and v > 0.

    Args:
        t, c: the times, and the concentrations relative to that at the inlet.
        x: the distance from the inlet, one for all or one for each c.
        pulse: how long the inlet was open. Without it, the input is a step.
        sigma: the standard deviation of each c. Without it, one is estimated from the residuals.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    c, t, x, noise = columns(c=c, t=t, x=x, sigma=1.0 if sigma is None else sigma)
    require("x", x, x > 0, "must be positive")
    extras = () if pulse is None else (real_array("pulse", pulse),)
    if extras and not (extras[0].ndim == 0 and 0 < extras[0] < np.inf):
        raise ValueError(f"pulse is {pulse}, but must be one positive number.")
    names = ("alpha", "v", "D")
    problem = Breakthrough(
        "breakthrough", names, 1.0, x, t, extras, y=c, sigma=None if sigma is None else noise
    )
    return estimate(problem, initial, fixed, progress)
