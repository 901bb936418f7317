"""The fits to particle tracks and to independent displacements."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._inputs import choice, columns, coordinates, optional_names
from wrightjax.fit._words import only_if
from wrightjax.fit.model.parameters import ALPHA_TO_TWO, DIFFUSIVITY, SKEW, SPACE_ORDER, Known
from wrightjax.fit.result.findings import NOT_COMPARED, Finding, Row
from wrightjax.fit.result.fit_result import FitResult
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, rival_fit
from wrightjax.fit.solver.problem import Problem, Progress
from wrightjax.fit.verdict.rivals import Rival, concluded, contest_of
from wrightjax.fit.walks.detections import Pieces
from wrightjax.fit.walks.displacements import Displacements
from wrightjax.fit.walks.evidence import Evidence, examine
from wrightjax.fit.walks.judges import DisplacementJudge, judge_tracks
from wrightjax.fit.walks.normal_steps import VARIOGRAMS, NormalSteps
from wrightjax.fit.walks.sample import Sample, sample_of
from wrightjax.fit.walks.waits import Walk

TRACKS_MODELS = ("walk", *VARIOGRAMS)
_SHARED = ("noise", "blur", "spread", "stuck", "vx", "vy", "vz")  # they mean the same in all models


def _walk(sample: Sample) -> Walk:
    whole = sample.detections
    if sample.drift.found and not sample.asked:
        whole = (
            whole.moved(sample.drift.velocity)
            if sample.drift.walks.t.size > whole.t.size
            else sample.drift.walks
        )
    parts = whole.in_parts() if whole.first.size == 1 else whole
    return Walk(
        parts, sample.asked, sample.lone, sample.detections.description, sample.is_one_track
    )


def _drift_note(sample: Sample) -> tuple[str, ...]:
    listed = ", ".join(f"{x:.3g}" for x in sample.drift.velocity)
    note = f"A common drift of ({listed}) was found and taken out. drift=True, or --drift, fits it."
    return only_if(sample.drift.found and not sample.asked, note)


def _with_rivals(
    own: Fit,
    sample: Sample,
    pieces: Pieces,
    evidence: Evidence,
    fixed: Known,
    progress: Progress | None,
) -> tuple[Finding, dict[str, Fit], list[Row]]:
    """Fit the other models. One whose own parameters were fixed is fitted anew for the verdict."""

    def rival(problem: Problem, *starts: np.ndarray) -> Rival:
        shared = {key: x for key, x in fixed.items() if key in _SHARED and key in problem.names}
        return Rival(problem, shared, starts)

    known: dict[str, Fit | None] = {own.problem.name: own} if fixed.keys() <= {*_SHARED} else {}
    normal = {name: NormalSteps(name, sample, pieces) for name in VARIOGRAMS}
    for first in (rival(_walk(sample)), rival(normal["brownian"])):
        name = first.problem.name
        known[name] = known.get(name) or rival_fit(first.problem, first.fixed, progress)
    walk, brownian = known.pop("walk"), known["brownian"]
    if brownian is None:
        return (
            NOT_COMPARED._replace(
                reason="there are too few steps for any rival. More would decide it."
            ),
            {},
            [],
        )

    starts = {"fractional_brownian": [brownian.optimum.values]}
    rivals = [rival(x, *starts.get(name, ())) for name, x in normal.items() if name not in known]
    classical = [name for name, model in VARIOGRAMS.items() if model.classical]
    contest = contest_of(known, rivals, classical, 0, progress)
    nearest = contest.preferred()
    left = normal[nearest].evidence(contest.fits[nearest].optimum.values)
    finding = judge_tracks(contest, walk, pieces.walks, evidence, left)
    fits, rows = dict(contest.fits), contest.rows()
    if walk:  # its likelihood is of other data, so it has no place among the rest
        fits, rows = {"walk": walk} | fits, [*rows, Row("walk", False, None)]
    return finding, fits, sorted(rows, key=lambda row: row.name != finding.best)


@on_suitable_device
def fit_tracks(
    track: ArrayLike,
    t: ArrayLike,
    position: ArrayLike,
    *,
    model: str = "walk",
    drift: bool = False,
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit alpha, D, and the localisation error `noise` of one coordinate, to tracks.

    The errors and the tests allow for the dependence within a track. Rows may come in any order,
    tracks may have gaps, and there may be only one.

    Args:
        track: for each detection, the label of its track: a number or a text.
        t: the time of each detection.
        position: of shape (n,) in one dimension, or (n, dim).
        model: "walk", with heavy-tailed waits and 0 < alpha <= 1, which begins at its first
            detection; or "brownian", "confined", "persistent" or "fractional_brownian". Those
            four also have `blur`, the `spread` of log D between tracks, and a share that is
            `stuck`.
        drift: also fit a constant velocity that all tracks share, as `vx`, `vy` and `vz`.
            Otherwise a clear one is still taken out.

    Raises:
        ValueError: for NaN, mismatched lengths, two rows of a track at one time, or too few tracks.
    """
    choice("model", model, TRACKS_MODELS)
    sample = sample_of(track, t, position, bool(drift), dict(fixed or {}))
    pieces, evidence = Pieces(sample.drift.walks), examine(sample.drift.walks)
    problem = _walk(sample) if model == "walk" else NormalSteps(model, sample, pieces)
    initial, fixed = checked(problem, initial, fixed)
    own, _ = estimate(problem, initial, fixed, progress)
    if "alpha" not in fixed:
        own = own._replace(result=dataclasses.replace(own.result, p_value=evidence.p_value))
    finding, fits, rows = NOT_COMPARED, dict[str, Fit](), list[Row]()
    if compare:
        finding, fits, rows = _with_rivals(own, sample, pieces, evidence, fixed, progress)
    finding = finding._replace(notes=finding.notes + _drift_note(sample))
    return concluded(own, finding, fits, rows, {"msd_slope": sample.detections.msd_slope})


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
