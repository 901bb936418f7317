"""What the built-in curves share: they are background + amplitude * shape.

Each is a JAX function. For a single fit, its shape alone is compiled, for a few standard sizes.
So all the forms of a model, on any readings, use one program, where each would otherwise take
seconds to compile.
"""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from wrightjax._backend import lenient_promotion
from wrightjax.fit._model import Model, Response
from wrightjax.fit._parameters import Known, Parameter
from wrightjax.fit.data.readings import Readings, Variables
from wrightjax.fit.solver.problem import Effort, State

AMPLITUDE, BACKGROUND = Parameter("amplitude", by_factors=True), Parameter("background")
OFF_SCALE = "off-scale"
"""The limit in which the readings see only a sliver of a far larger curve."""

_FEW_ROWS, _THINNING = 240, 12  # the search runs on this few, and is refined by this factor


class ScaledShape(Model, abc.ABC):
    """A model with the `essential` parameters, and those of its `optional` ones that are added."""

    _effort, _trusts_initial = Effort(), False
    kind: str
    optional: tuple[Parameter, ...]

    def __init__(
        self,
        name: str,
        added: Sequence[str],
        essential: Sequence[Parameter],
        classical: Known,
        **options: Any,
    ) -> None:
        extra = [x for x in self.optional if x.name in added and x not in essential]
        self.added, self.options = tuple(added), options
        super().__init__(
            self._function,
            {x.name: x for x in (*essential, *extra)},
            classical=classical,
            name=name,
        )

    @abc.abstractmethod
    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        """Return the model with amplitude 1 and no background, as a JAX function."""

    @abc.abstractmethod
    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        """Return `curve` and its slopes by name, from the programs that all single fits share."""

    def changed(self, **changes: Any) -> Any:
        """Return the model with another name, other added parameters, or other options."""
        own: dict[str, Any] = {"name": self.name, "added": self.added}
        return type(self)(**own | self.options | changes)

    def _function(self, x: Any, **p: Any) -> Array:
        with lenient_promotion():
            shape = self.curve(p, *(x if isinstance(x, tuple) else (x,)))
            return p.get("background", 0) + p.get("amplitude", 1) * shape

    def _refresh(self, variables: tuple[Any, ...]) -> None:
        """A built-in function reads nothing that could have changed."""

    def _is_elementwise(self, variables: Variables, trials: Sequence[Known]) -> bool:
        return True

    def _baseline(self, p: Known) -> float:
        return p.get("background", 0.0)

    def _response(self, variables: Variables, p: Known, padded: bool = False) -> Response:
        p = {"amplitude": 1.0, "background": 0.0} | p
        shape, slopes = self.shape(p, *variables)
        slopes = {name: p["amplitude"] * slope for name, slope in slopes.items()}
        slopes |= {"amplitude": shape, "background": np.ones_like(shape)}
        return p["background"] + p["amplitude"] * shape, slopes

    def _values(self, variables: Variables, p: Known) -> np.ndarray:
        return self._response(variables, p)[0]

    def _linear(self, variables: tuple[Any, ...]) -> list[str]:
        return [name for name in ("amplitude", "background") if name in self.parameters]

    def _searched(self, readings: Readings) -> Readings | None:
        if readings.y.size <= _FEW_ROWS:
            return None
        part = readings.thinned(max(readings.y.size // _THINNING, _FEW_ROWS))
        return part if part and part.variables[-1].max() > 0 else None

    def _units(self, readings: Readings, p: Known, respond: Any) -> Known:
        return {
            "background": float(np.median(readings.y)) if readings.logarithmic else readings.range
        }

    def _extensions(self) -> dict[str, Model]:
        absent = (x.name for x in self.optional if x.name not in self.parameters)
        return {name: self.changed(added=(*self.added, name)) for name in absent}

    def _state(self) -> State:
        return {"kind": self.kind, "name": self.name, "added": self.added} | self.options
