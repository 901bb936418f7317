"""The state in which a result is pickled, and the way to it from the pickles of earlier versions.

Today's state is plain data and other results, with a version. Up to version 0.3 a pickle named
private classes. Stand-ins take their contents, which then become today's state.
"""

import dataclasses
import sys
import types
from typing import Any

import numpy as np

from wrightjax.fit.curves.least_squares import LeastSquares, Sampled
from wrightjax.fit.curves.profiles import Profile
from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.curves.relaxations import Relaxation
from wrightjax.fit.curves.tracers import tracer_curve
from wrightjax.fit.laws.draws import Draws
from wrightjax.fit.model.combinations import delayed, mixture
from wrightjax.fit.model.model import Model
from wrightjax.fit.result.findings import NOT_COMPARED, About, Comparison, Finding, Row
from wrightjax.fit.solver.blocks import Covariance, Layout
from wrightjax.fit.solver.intervals import Errors
from wrightjax.fit.solver.problem import Problem, State
from wrightjax.fit.walks.detections import Detections, Pieces
from wrightjax.fit.walks.displacements import Displacements
from wrightjax.fit.walks.normal_steps import NormalSteps
from wrightjax.fit.walks.sample import Drift, Sample
from wrightjax.fit.walks.waits import Walk

_CURVES: dict[str, Any] = {"breakthrough": tracer_curve} | {
    x.kind: x for x in (Profile, Relaxation, Sampled)
}


def _made(makers: dict[str, Any], state: State) -> Any:
    return makers[state["kind"]](**{key: x for key, x in state.items() if key != "kind"})


def _model(state: State) -> Model:
    if state["kind"] == "delayed":
        return delayed(_model(state["model"]))
    if state["kind"] == "mixture":
        return mixture(_model(state["first"]), _model(state["second"]), state["name"])
    return _made(_CURVES, state).model


def _curve(model: State, readings: State) -> Problem:
    return LeastSquares(_model(model), Readings(**readings))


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


_VERSION = 6  # of the format, which began at 4. Later ones add models, and fields with defaults.


def _state_of_errors(result: Any) -> State:
    """With groups the dense covariance may be vast, and so its parts are stored."""
    (layout, *parts), scales, unbounded = result._errors
    if not layout.own.size:
        return {"covariance": result.covariance}
    return {"errors": (tuple(layout), *parts, scales, unbounded)}


def _errors_from(fields: State) -> Errors:
    if "covariance" in fields:
        return Errors.of(fields["covariance"])
    layout, *parts, scales, unbounded = fields.pop("errors")
    return Errors(Covariance(Layout(*layout), *parts), scales, unbounded)


def state_of(result: Any, source: State) -> State:
    """Return what is pickled."""
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    finding, rivals, rows, facts = result._comparison
    return {name: getattr(result, name) for name in names} | {
        "version": _VERSION,
        **_state_of_errors(result),
        "about": result._about._asdict(),
        "source": source,
        "finding": finding._asdict(),
        "rivals": rivals,
        "rows": [row._asdict() for row in rows],
        "facts": facts,
        "best": result._best,
    }


def fields_from(state: State) -> State:
    """Return the fields of a result, from a state of any version."""
    fields = dict(state) if "version" in state else _upgraded(state)
    if fields.pop("version") > _VERSION:
        raise ValueError(
            "This result was stored by a later version of wrightjax. Upgrade to open it."
        )
    finding, rows = Finding(**fields.pop("finding")), tuple(Row(**x) for x in fields.pop("rows"))
    private = {
        "_errors": _errors_from(fields),
        "_about": About(**fields.pop("about")),
        "_source": fields.pop("source"),
        "_comparison": Comparison(finding, fields.pop("rivals"), rows, fields.pop("facts")),
        "_best": fields.pop("best"),
    }
    return fields | private


class _FormerTuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_FormerTuple":
        return super().__new__(cls, items)


def _detections(former: Any) -> State:
    return {name: vars(former)[name] for name in ("track", "t", "position")}


def _former_curve(kind: str, old: State) -> State:
    model = {"kind": kind, "name": old["model"], "added": old.get("added", ())}
    if kind == "breakthrough":
        model |= {
            key: old[key] for key in ("slug", "pulse", "resident", "logarithmic") if key in old
        }
        if "extras" in old:  # version 0.1
            model |= {"name": "fractional", "pulse": next(map(float, old["extras"]), None)}
    readings = {
        "variables": (old["x"], old["t"]),
        "y": old["y"],
        "sigma": old["sigma"],
        "labels": ("x", "t", "u" if kind == "profile" else "c"),
        "logarithmic": old.get("logarithmic", False),
        "left_out": dict(old.get("unused", ())),
    }
    return {"kind": "curve", "model": model, "readings": readings}


def _source(former: Any) -> State:
    """Return the state of a former problem. A field that was added since has its default."""
    kind, old = type(former).__name__, vars(former)
    if kind in ("Profile", "Breakthrough"):
        return _former_curve(kind.lower(), old)
    if kind == "Displacements":
        # Version 0.1 kept only the distances, and the dimension as its model.
        dx = old["dx"] if "dx" in old else np.outer(old["x"], np.eye(old["model"])[0])
        return {"kind": "displacements", "dx": dx, "t": old["t"], "added": old.get("added", ())}
    if kind == "Tracks":
        rest = {key: old[key] for key in ("drift", "lone", "given") if key in old}
        return {"kind": "walk", "detections": _detections(old["detections"]), **rest}
    sample = old["sample"]
    velocity, error, found, walks = sample.drift
    return {
        "kind": "normal_steps",
        "model": old["model"],
        "detections": _detections(sample.detections),
        "lone": sample.lone,
        "drift": {
            "velocity": velocity,
            "error": error,
            "found": found,
            "walks": _detections(walks),
        },
        "asked": sample.asked,
    }


def _upgraded(old: State) -> State:
    """Return today's state of a result from version 0.1, 0.2 or 0.3."""
    source = _source(old["_problem"])
    problem = problem_from(source)
    about = About.of(problem, problem.ordered(old["params"]))
    finding, rivals, rows, facts = old.get("_comparison", (NOT_COMPARED, {}, (), {}))
    return {name: x for name, x in old.items() if not name.startswith("_")} | {
        "version": _VERSION,
        "about": about._replace(name=old.get("_name") or about.name)._asdict(),
        "source": source,
        "finding": Finding(*finding)._asdict(),
        "rivals": rivals,
        "rows": [Row(*row)._asdict() for row in rows],
        "facts": facts,
        "best": None,
    }


_TUPLES = "Comparison", "Finding", "Row", "Front", "Drift", "Stacks"
_FORMER_CLASSES = {
    # 0.1
    "_problems": ("Profile", "Breakthrough", "Displacements"),
    # 0.2
    "_profile": ("Profile",),
    "_breakthrough": ("Breakthrough",),
    "_displacements": ("Displacements",),
    "_tracks": ("Tracks",),
    "_steps": ("Detections",),
    # 0.3
    "_comparison": ("Comparison", "Finding", "Row"),
    "curves._breakthrough": ("Breakthrough",),
    "curves._profile": ("Profile",),
    "curves._transport": ("Front",),
    "walks._detections": ("Detections",),
    "walks._displacements": ("Displacements",),
    "walks._drift": ("Drift",),
    "walks._normal": ("NormalSteps",),
    "walks._pieces": ("Pieces", "Stacks"),
    "walks._sample": ("Sample",),
    "walks._walk": ("Tracks",),
}


def register() -> None:
    """Let `pickle` find the former names. A model of 0.4 or 0.5 names its own public classes."""
    for name in ("_model", "_hints", "_parameters", "_result"):
        sys.modules[f"wrightjax.fit.{name}"] = sys.modules["wrightjax.fit"]
    for name, classes in _FORMER_CLASSES.items():
        module = sys.modules[f"wrightjax.fit.{name}"] = types.ModuleType(f"wrightjax.fit.{name}")
        vars(module).update(
            {x: type(x, (_FormerTuple,) if x in _TUPLES else (), {}) for x in classes}
        )
