"""What the built-in curves share: they are background + amplitude * shape.

Each is a JAX function. For a single fit, its shape alone is compiled, for a few standard sizes.
So all the forms of a model, on any readings, use one program, where each would otherwise take
seconds to compile.
"""

import abc
import functools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from jax import Array

from wrightjax._backend import lenient_promotion
from wrightjax.fit.model.hints import Hints, Response
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import Known, Parameter
from wrightjax.fit.solver.problem import State

AMPLITUDE, BACKGROUND = Parameter("amplitude", by_factors=True), Parameter("background")


class ScaledShape(Hints, abc.ABC):
    """A curve with the `essential` parameters, and those of its `optional` ones that are added."""

    has_complete_starts = _is_built_in = True
    kind: str
    variables: tuple[str, ...]
    optional: tuple[Parameter, ...]
    fixed: Known = {}  # noqa: RUF012

    def __init__(
        self,
        name: str,
        added: Sequence[str],
        essential: Sequence[Parameter],
        classical: Known,
        **options: Any,
    ) -> None:
        extra = [x for x in self.optional if x.name in added and x not in essential]
        self.name, self.added, self.options, self.classical = name, tuple(added), options, classical
        self.parameters = {x.name: x for x in (*essential, *extra)}
        self.linear = [name for name in ("amplitude", "background") if name in self.parameters]
        self.baseline = "background" if "background" in self.parameters else None

    @functools.cached_property
    def model(self) -> Model:
        """The curve as a plain `Model`."""
        return Model(
            self.function,
            self.parameters,
            classical=self.classical,
            fixed=self.fixed,
            name=self.name,
            hints=self,
        )

    @abc.abstractmethod
    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        """Return the model with amplitude 1 and no background, as a JAX function."""

    @abc.abstractmethod
    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        """Return `curve` and its slopes by name, from the programs that all single fits share."""

    def changed(self, **changes: Any) -> Self:
        """Return the curve with another name, other added parameters, or other options."""
        own: dict[str, Any] = {"name": self.name, "added": self.added}
        return type(self)(**own | self.options | changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), self.name, self.added, **self.options), ()

    def unpacked(self, x: Any) -> tuple[Any, ...]:
        """Return the variables, if x has the right number of them."""
        given = x if isinstance(x, tuple) else (x,)
        if len(given) != len(self.variables):
            raise ValueError(
                f"The {self.name} model is a function of ({', '.join(self.variables)}), but got "
                f"{len(given)} {'array' if len(given) == 1 else 'arrays in a tuple'}."
            )
        return given

    def function(self, x: Any, **p: Any) -> Array:
        """Return the whole curve."""
        with lenient_promotion():
            shape = self.curve(p, *self.unpacked(x))
            return p.get("background", 0) + p.get("amplitude", 1) * shape

    def slopes(self, x: Any, p: Known) -> Response:
        p = {"amplitude": 1.0, "background": 0.0} | p
        shape, slopes = self.shape(p, *self.unpacked(x))
        slopes = {name: p["amplitude"] * slope for name, slope in slopes.items()}
        slopes |= {"amplitude": shape, "background": np.ones_like(shape)}
        return p["background"] + p["amplitude"] * shape, slopes

    def extensions(self) -> dict[str, Model]:
        absent = (x.name for x in self.optional if x.name not in self.parameters)
        return {name: self.changed(added=(*self.added, name)).model for name in absent}

    def _state(self) -> State:
        return {"kind": self.kind, "name": self.name, "added": self.added} | self.options
