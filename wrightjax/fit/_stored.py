"""The modules and classes that pickles from versions 0.1 and 0.2 name, and what they are now."""

import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from wrightjax.fit.data.detections import Detections
from wrightjax.fit.objectives.displacements import Displacements
from wrightjax.fit.objectives.walk import Tracks
from wrightjax.fit.presets.breakthrough import Breakthrough
from wrightjax.fit.presets.profile import Profile

_State = dict[str, Any]


def _turning_into(kind: type, successor: Callable[[_State], object]) -> type:
    """Return a class whose instances become their successors as they are loaded."""

    def restore(stored: Any, state: _State) -> None:
        vars(stored).update(vars(successor(state)))
        object.__setattr__(stored, "__class__", kind)

    return type("Stored", (kind,), {"__setstate__": restore})


def _readings(state: _State) -> _State:
    return {name: state[name] for name in ("x", "t", "y", "sigma")}


def _profile(state: _State) -> Profile:
    return Profile(model=state["model"], **_readings(state))


def _breakthrough(state: _State) -> Breakthrough:
    pulse = next(map(float, state["extras"]), None)
    return Breakthrough(model="fractional", pulse=pulse, **_readings(state))


def _displacements(state: _State) -> Displacements:
    along_one_axis = np.outer(state["x"], np.eye(state["model"])[0])  # only distances were kept
    return Displacements(along_one_axis, state["t"])


_FORMER: dict[str, dict[str, type]] = {
    # 0.1
    "_problems": {
        "Profile": _turning_into(Profile, _profile),
        "Breakthrough": _turning_into(Breakthrough, _breakthrough),
        "Displacements": _turning_into(Displacements, _displacements),
    },
    # 0.2. A field that was added since has a default, which stands in for it.
    "_profile": {"Profile": Profile},
    "_breakthrough": {"Breakthrough": Breakthrough},
    "_displacements": {"Displacements": Displacements},
    "_tracks": {"Tracks": Tracks},
    "_steps": {"Detections": Detections},
}


def register() -> None:
    """Let `pickle` find the former names."""
    for name, classes in _FORMER.items():
        module = sys.modules[f"wrightjax.fit.{name}"] = types.ModuleType(f"wrightjax.fit.{name}")
        vars(module).update(classes)
