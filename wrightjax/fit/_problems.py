"""The classes that pickles from version 0.1 name. Each turns into its successor as it is loaded."""

from typing import Any

import numpy as np

from wrightjax.fit import _breakthrough, _displacements, _profile


def _become(stored: Any, successor: object) -> None:
    vars(stored).update(vars(successor))
    object.__setattr__(stored, "__class__", type(successor))


def _readings(state: dict[str, Any]) -> dict[str, Any]:
    return {name: state[name] for name in ("x", "t", "y", "sigma")}


class Profile(_profile.Profile):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, _profile.Profile(model=state["model"], **_readings(state)))


class Breakthrough(_breakthrough.Breakthrough):
    def __setstate__(self, state: dict[str, Any]) -> None:
        pulse = next(map(float, state["extras"]), None)
        _become(
            self, _breakthrough.Breakthrough(model="fractional", pulse=pulse, **_readings(state))
        )


class Displacements(_displacements.Displacements):
    def __setstate__(self, state: dict[str, Any]) -> None:
        along_one_axis = np.outer(state["x"], np.eye(state["model"])[0])  # only distances were kept
        _become(self, _displacements.Displacements(along_one_axis, state["t"]))
