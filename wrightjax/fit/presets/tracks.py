"""The fit to particle tracks, and its comparison of models."""

import dataclasses
from collections.abc import Mapping

from numpy.typing import ArrayLike

from wrightjax.fit._findings import NOT_COMPARED, Finding, Row
from wrightjax.fit._result import FitResult
from wrightjax.fit.checks.evidence import Evidence, examine
from wrightjax.fit.comparison.contest import Contest, concluded
from wrightjax.fit.comparison.tracks import judge
from wrightjax.fit.data.inputs import choice
from wrightjax.fit.data.pieces import Pieces
from wrightjax.fit.data.sample import Sample, sample_of
from wrightjax.fit.models.variograms import VARIOGRAMS
from wrightjax.fit.objectives.normal_steps import NormalSteps
from wrightjax.fit.objectives.walk import Tracks
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, fitted
from wrightjax.fit.solver.problem import Known, Progress

MODELS = ("walk", *VARIOGRAMS)
_SHARED = ("noise", "blur", "spread", "stuck", "vx", "vy", "vz")  # they mean the same in all models


def _walk(sample: Sample) -> Tracks:
    whole = sample.detections
    if sample.drift.found and not sample.asked:
        whole = (
            whole.moved(sample.drift.velocity)
            if sample.drift.walks.t.size > whole.t.size
            else sample.drift.walks
        )
    parts = whole.in_parts() if whole.first.size == 1 else whole
    return Tracks(parts, sample.asked, sample.lone, sample.detections.description)


def _drift_note(sample: Sample) -> tuple[str, ...]:
    listed = ", ".join(f"{x:.3g}" for x in sample.drift.velocity)
    note = f"A common drift of ({listed}) was found and taken out. drift=True, or --drift, fits it."
    return (note,) * (sample.drift.found and not sample.asked)


def _compared(
    own: Fit,
    sample: Sample,
    pieces: Pieces,
    evidence: Evidence,
    fixed: Known,
    progress: Progress | None,
) -> tuple[dict[str, Fit], list[Row], Finding]:
    """Fit the other models. One whose own parameters were fixed is refitted for the verdict."""
    normal = {name: NormalSteps(name, sample, pieces) for name in VARIOGRAMS}
    fits = {own.problem.name: own} if fixed.keys() <= {*_SHARED} else {}
    for name, problem in {"walk": _walk(sample), **normal}.items():
        shared = {key: x for key, x in fixed.items() if key in _SHARED and key in problem.names}
        if name not in fits:
            starts = [fits["brownian"].optimum.values] if name == "fractional_brownian" else []
            fits[name] = fitted(problem, shared, progress, *starts)
    classical = [name for name, model in VARIOGRAMS.items() if model.classical]
    contest = Contest({name: fits[name] for name in normal}, classical)
    nearest = contest.preferred()
    finding = judge(
        contest,
        fits["walk"],
        pieces.walks,
        evidence,
        normal[nearest].evidence(fits[nearest].optimum.values),
    )
    rows = [*contest.rows(), Row("walk", False, None)]
    return fits, sorted(rows, key=lambda row: row.name != finding.best), finding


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
    fits, rows, finding = (
        _compared(own, sample, pieces, evidence, fixed, progress)
        if compare
        else ({}, [], NOT_COMPARED)
    )
    finding = finding._replace(notes=finding.notes + _drift_note(sample))
    return concluded(own, fits, rows, finding, {"msd_slope": sample.detections.msd_slope})
