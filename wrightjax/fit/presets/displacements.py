"""The fit to independent displacements."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._findings import NOT_COMPARED
from wrightjax.fit._parameters import ALPHA_TO_TWO, DIFFUSIVITY, SKEW, SPACE_ORDER
from wrightjax.fit._result import FitResult
from wrightjax.fit.comparison.displacements import DisplacementJudge
from wrightjax.fit.comparison.rivals import concluded, contest_of
from wrightjax.fit.data.inputs import columns, coordinates, optional_names
from wrightjax.fit.objectives.displacements import Displacements
from wrightjax.fit.solver.estimate import checked, estimate
from wrightjax.fit.solver.problem import Progress


@on_suitable_device
def fit_displacements(
    dx: ArrayLike,
    t: ArrayLike,
    *,
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit alpha and D to independent displacements by maximum likelihood.

    Each must be from the start of its own walk: for the steps of tracks, use `fit_tracks`. In one
    dimension 0 < alpha < 2. In two or three the Green function is a probability density only for
    alpha <= 1.

    Displacements that were rounded, as to whole pixels, are recognised and allowed for.

    Args:
        dx: of shape (n,) in one dimension, or (n, dim).
        t: the time that each displacement took, or one time for all.
        free: in one dimension, "space_order" and "skew" give heavy tails, for alpha <= 1.

    Raises:
        ValueError: for NaN, mismatched lengths, t <= 0 or too few points.
    """
    steps = coordinates("dx", dx)
    _, times = columns(("t",), dx=steps[:, 0], t=t)
    distance, dim = np.hypot.reduce(steps, axis=1, initial=0), steps.shape[1]
    if distance.size and not distance.any():
        raise ValueError("Every displacement is zero, so there is nothing to fit.")
    added = optional_names(free, fixed, (SPACE_ORDER, SKEW), (ALPHA_TO_TWO, DIFFUSIVITY))
    if added and dim > 1:
        raise ValueError(f"space_order needs displacements in one dimension, not {dim}.")
    problem = Displacements(steps, times, added)
    own, classical = estimate(problem, *checked(problem, initial, fixed), progress)
    if not compare:
        return concluded(own, NOT_COMPARED)
    fits = {problem.name: own, "classical": classical and classical.called("classical")}
    contest = contest_of(fits, [], ["classical"], 0, progress)
    finding = DisplacementJudge(contest, problem, progress).finding()
    return concluded(own, finding, contest.fits, contest.rows())
