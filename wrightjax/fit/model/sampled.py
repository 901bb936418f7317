"""What a stored result keeps of a user's model, whose function it cannot keep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wrightjax.fit.curves.readings import Variables
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import Known, Real
from wrightjax.fit.solver.problem import State


class Sampled(Model):
    """The fitted curve at a few sets of points, each a pair of variables and values."""

    kind = "sampled"

    def __init__(self, name: str, names: Sequence[str], samples: Sequence[Any]) -> None:
        super().__init__(lambda x, **p: self._values(x, p), dict.fromkeys(names, Real()), name=name)
        self._samples = samples

    def _values(self, variables: Variables, p: Known) -> np.ndarray:
        for points, values in self._samples:
            if all(map(np.array_equal, points, variables)):
                return np.asarray(values)
        raise ValueError(
            "A stored result does not hold the function of your own model, and so predicts only "
            "at the x that was fitted. Call model(x, **result.params)."
        )

    def _state(self) -> State:
        return {
            "kind": self.kind,
            "name": self.name,
            "names": [*self.parameters],
            "samples": self._samples,
        }
