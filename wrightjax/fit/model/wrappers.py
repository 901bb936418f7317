"""What makes one model of another. All that the first knows, the second keeps."""

import copy
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax.fit.model.hints import Hints
from wrightjax.fit.model.model import Model, packed
from wrightjax.fit.model.parameters import Known

PARTS = "real", "imaginary"
_KEPT = "linear", "baseline", "has_complete_starts", "has_tail", "description", "advice"
_KEPT_PRIVATELY = "_is_built_in", "_can_hide", "_advice_on_a_misfit", "_keys", "_exchangeable"


class Wrapping(Hints):
    """The hints of a model that is made of a `base`. By default each is passed on."""

    def __init__(self, base: Model) -> None:
        self.base = base
        for name in (*_KEPT, *_KEPT_PRIVATELY):
            setattr(self, name, getattr(base.hints, name))

    def wrapped(self, base: Model) -> Model:
        """Return what this makes of another base."""
        raise NotImplementedError

    def inner(self, x: Any, y: np.ndarray, p: Known) -> tuple[Any, np.ndarray]:
        """Return the readings as the base would get them."""
        return x, y

    def model_of(self, function: Callable[..., Any], parameters: Any, **changes: Any) -> Model:
        """Return the model that has these hints, and is otherwise like the base."""
        base = self.base
        kept: dict[str, Any] = {"classical": base.classical, "fixed": base.fixed, "name": base.name}
        guess = base.guess and (lambda x, y: base.guess(*self.inner(x, y, {})))  # type: ignore[misc]
        kept |= {"guess": guess, **changes}
        return Model(function, parameters, hints=self, **kept)

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterable[Mapping[str, float]]:
        return self.base.hints.starts(*self.inner(x, y, known), known)

    def equivalents(self, x: Any, y: np.ndarray, p: Known) -> Iterable[Mapping[str, float]]:
        return self.base.hints.equivalents(*self.inner(x, y, p), p)

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, tuple[float, float]]:
        return self.base.hints.bounds(*self.inner(x, y, p), p)

    def units(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, float]:
        return self.base.hints.units(*self.inner(x, y, p), p)

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        return self.base.hints.limit(*self.inner(x, y, p), p)

    def cautions(self, x: Any, y: np.ndarray) -> Iterable[str]:
        return self.base.hints.cautions(*self.inner(x, y, {}))

    def extensions(self) -> Mapping[str, Any]:
        return {name: self.wrapped(x) for name, x in self.base.hints.extensions().items()}

    def _objections(self, x: Any, y: np.ndarray) -> Sequence[tuple[str, Any]]:
        found = self.base.hints._objections(*self.inner(x, y, {}))
        return [(reason, unless and self.wrapped(unless)) for reason, unless in found]


class _Parts(Wrapping):
    def __init__(self, base: Model) -> None:
        super().__init__(base)
        self._keys += 1

    def wrapped(self, base: Model) -> Model:
        return parts_of(base)

    def inner(self, x: Any, y: np.ndarray, p: Known) -> tuple[Any, np.ndarray]:
        is_real = x[0] == 0
        return packed(tuple(own[is_real] for own in x[1:])), y[is_real] + 1j * y[~is_real]

    def function(self, variables: tuple[Array, ...], /, **p: Any) -> Array:
        value = self.base(packed(variables[1:]), **p)
        return jnp.where(variables[0] > 0, jnp.imag(value), jnp.real(value))


_PARTS_OF = weakref.WeakKeyDictionary[Model, Model]()


def parts_of(model: Model) -> Model:
    """Return a complex model with a further first variable: 0 for its real part, and else 1.

    It is always the same one, so that its programs are kept for as long as the model is.
    """
    if model not in _PARTS_OF:
        hints = _Parts(copy.copy(model))
        _PARTS_OF[model] = hints.model_of(hints.function, model.parameters)
    return _PARTS_OF[model]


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
