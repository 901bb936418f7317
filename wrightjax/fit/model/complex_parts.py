"""Complex readings, as two series of real ones."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.model.model import Model, packed

PARTS = "real", "imaginary"


class ComplexParts(Model):
    """A complex model with a further first variable, which is 0 for its real part and else 1."""

    _keys, _has_slopes = 1, False

    def __init__(self, whole: Model) -> None:
        self.whole = whole
        super().__init__(
            self._part,
            whole.parameters,
            classical=whole.classical,
            guess=whole.guess,
            name=whole.name,
            fixed=whole.fixed,
            hints=whole.hints,
        )

    def _part(self, variables: tuple[Array, ...], /, **p: Any) -> Array:
        part, *x = variables
        value = self.whole(packed(tuple(x)), **p)
        return jnp.where(part > 0, jnp.imag(value), jnp.real(value))

    def _given(self, readings: Readings) -> tuple[Any, np.ndarray]:
        is_real, y = readings.variables[0] == 0, readings.y
        own = tuple(x[is_real] for x in readings.variables[1:])
        return packed(own), y[is_real] + 1j * y[~is_real]


def parts_of(model: Model) -> Model:
    """Return the model of the two parts: always the same one, so that its programs are kept."""
    if "_parts" not in vars(model):
        vars(model)["_parts"] = ComplexParts(model)
    return vars(model)["_parts"]


def side_by_side(xp: Any, y: Any, variables: list[Any], sigma: Any) -> tuple[Any, list[Any], Any]:
    """Return real readings, variables and sigma, with the last axis twice as long.

    A real sigma is that of each part. A complex one has those of the two parts.
    """

    def joined(first: Any, second: Any) -> Any:
        shape = (*xp.shape(first)[:-1], y.shape[-1])
        return xp.concatenate([xp.broadcast_to(x, shape) for x in (first, second)], -1)

    if sigma is not None:
        sigma = joined(sigma.real, sigma.imag if xp.iscomplexobj(sigma) else sigma)
    return joined(y.real, y.imag), [joined(0.0, 1.0), *(joined(x, x) for x in variables)], sigma
