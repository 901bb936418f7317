"""The fit to particle tracks, and its comparison of models."""

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._devices import on_suitable_device
from wrightjax.fit._findings import NOT_COMPARED, Finding, Row
from wrightjax.fit._parameters import Known
from wrightjax.fit._result import FitResult
from wrightjax.fit._words import only_if
from wrightjax.fit.checks.evidence import Evidence, examine
from wrightjax.fit.comparison.rivals import Rival, concluded, contest_of
from wrightjax.fit.comparison.tracks import judge_tracks
from wrightjax.fit.data.inputs import choice
from wrightjax.fit.data.pieces import Pieces
from wrightjax.fit.data.sample import Sample, sample_of
from wrightjax.fit.models.variograms import VARIOGRAMS
from wrightjax.fit.objectives.normal_steps import NormalSteps
from wrightjax.fit.objectives.walk import Walk
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, rival_fit
from wrightjax.fit.solver.problem import Problem, Progress

MODELS = ("walk", *VARIOGRAMS)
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
    choice("model", model, MODELS)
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
