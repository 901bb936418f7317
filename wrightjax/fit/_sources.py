"""From the plain state of a problem, as a result stores it, back to the problem."""

from typing import Any

from wrightjax.fit.data.detections import Detections
from wrightjax.fit.data.drift import Drift
from wrightjax.fit.data.pieces import Pieces
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.data.sample import Sample
from wrightjax.fit.models.profiles import Profile
from wrightjax.fit.models.relaxations import Relaxation
from wrightjax.fit.models.sampled import Sampled
from wrightjax.fit.models.tracer_curves import Breakthrough
from wrightjax.fit.objectives.displacements import Displacements
from wrightjax.fit.objectives.draws import Draws
from wrightjax.fit.objectives.least_squares import LeastSquares
from wrightjax.fit.objectives.normal_steps import NormalSteps
from wrightjax.fit.objectives.walk import Walk
from wrightjax.fit.solver.problem import Problem, State

_CURVES: dict[str, Any] = {x.kind: x for x in (Breakthrough, Profile, Relaxation, Sampled)}


def _made(makers: dict[str, Any], state: State) -> Any:
    return makers[state["kind"]](**{key: x for key, x in state.items() if key != "kind"})


def _curve(model: State, readings: State) -> Problem:
    curve = _made(_CURVES, model)
    return LeastSquares(curve if isinstance(curve, Sampled) else curve.model, Readings(**readings))


def _walk(detections: State, **rest: Any) -> Problem:
    return Walk(Detections(**detections), **rest)


def _normal_steps(model: str, detections: State, lone: int, drift: State, asked: bool) -> Problem:
    walks = Detections(**drift["walks"])
    sample = Sample(Detections(**detections), lone, Drift(**drift)._replace(walks=walks), asked)
    return NormalSteps(model, sample, Pieces(walks))


_PROBLEMS = {
    "curve": _curve,
    "draws": Draws,
    "displacements": Displacements,
    "walk": _walk,
    "normal_steps": _normal_steps,
}


def problem_from(state: State) -> Problem:
    """Undo `Problem.state`."""
    return _made(_PROBLEMS, state)
