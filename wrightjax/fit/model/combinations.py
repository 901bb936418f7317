"""A model after a delay, and a mixture of two."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jax import Array

from wrightjax.fit.model.hints import Response, has_own_slopes
from wrightjax.fit.model.model import Model, specs_of
from wrightjax.fit.model.parameters import DELAY, SHARE, Known
from wrightjax.fit.model.wrappers import Wrapping
from wrightjax.fit.solver.problem import State, geometric_mean

_TIME_STEP, _LEAST_SHARE = 1e-6, 1e-4


def _evaluated(model: Model, x: Any, p: Known) -> Response:
    """Return the curve and slopes of a part that has its own. Its `fixed` values are filled in."""
    return model.hints.slopes(x, {name: (model.fixed | p)[name] for name in model.parameters})


def _in_kind(with_slopes: type, without: type, *parts: Model) -> type:
    """A model made of parts has slopes of its own if they all have."""
    return with_slopes if all(has_own_slopes(x.hints) for x in parts) else without


class _Delay(Wrapping):
    def __init__(self, base: Model) -> None:
        super().__init__(base)
        self.model = self.model_of(self.function, base.parameters | {"delay": DELAY})

    def wrapped(self, base: Model) -> Model:
        return delayed(base)

    @staticmethod
    def _earlier(x: Any, delay: Any) -> Any:
        return (*x[:-1], x[-1] - delay) if isinstance(x, tuple) else x - delay

    def inner(self, x: Any, y: np.ndarray, p: Known) -> tuple[Any, np.ndarray]:
        return self._earlier(x, min(p.get("delay", 0), 0.99 * _times(x).max())), y

    def function(self, x: Any, /, delay: Any, **p: Any) -> Array:
        return self.base(self._earlier(x, delay), **p)

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterator[Known]:
        """The delay is some share of the time at which the readings leave their first level."""
        order = np.argsort(_times(x))
        change = abs(y[order] - np.median(y[order][: max(y.size // 50, 3)]))
        onset = max(_times(x)[order][np.argmax(change >= 0.1 * change.max())], 0)
        for delay in [known["delay"]] if "delay" in known else onset * np.array([0.3, 0.7, 0.9]):
            yield from (
                {**p, "delay": delay} for p in super().starts(x, y, known | {"delay": delay})
            )

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, tuple[float, float]]:
        return {**super().bounds(x, y, p), "delay": (0, _times(x).max())}

    def units(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, float]:
        return {**super().units(x, y, p), "delay": 0.1 * geometric_mean(_times(x))}

    def _unusable(self, x: Any, logarithmic: bool) -> dict[str, np.ndarray]:
        return self.base.hints._unusable(x, logarithmic)

    def _notes(self, x: Any, y: np.ndarray) -> tuple[str, ...]:
        return self.base.hints._notes(x, y)

    def _variant(self, logarithmic: bool, classical: Known | None = None, x: Any = None) -> Any:
        variant = self.base.hints._variant(logarithmic, classical, x)
        return variant and delayed(variant)

    def _state(self) -> State | None:
        base = self.base.hints._state()
        return base and {"kind": "delayed", "model": base}


class _DelayWithSlopes(_Delay):
    def slopes(self, x: Any, p: Known) -> Response:
        """The slope in the delay is a central difference, since the base gives none in time."""
        step = _TIME_STEP * abs(_times(x) - p["delay"]) + 1e-300
        later, (value, slopes), earlier = (
            _evaluated(self.base, self._earlier(x, p["delay"] + k * step), p) for k in (1, 0, -1)
        )
        return value, slopes | {"delay": (later[0] - earlier[0]) / (2 * step)}


def _times(x: Any) -> np.ndarray:
    return x[-1] if isinstance(x, tuple) else x


def delayed(model: Model) -> Model:
    """Return the model with its last variable less a `delay`, as the tubing of a column gives."""
    return _in_kind(_DelayWithSlopes, _Delay, model)(model).model


class _Mixture(Wrapping):
    def __init__(self, first: Model, second: Model, name: str) -> None:
        super().__init__(first)
        self.second, self.name, self._can_hide = second, name, False
        shared = [*(self.linear or ()), *second.fixed]
        self._twins = {x: f"{x}2" for x in second.parameters if x not in shared}
        others = {self._twins[x.name]: x for x in specs_of(second) if x.name in self._twins}
        ranges = first.parameters | {name: x._replace(name=name) for name, x in others.items()}
        if first.name == second.name:
            self._exchangeable = tuple(self._twins.items())
        self.model = self.model_of(self.function, ranges | {"share": SHARE}, name=name, guess=None)

    def extensions(self) -> Mapping[str, Any]:
        others = self.second.hints.extensions()
        pairs = (x for x in self.base.hints.extensions().items() if x[0] in others)
        return {name: mixture(x, others[name], self.name) for name, x in pairs}

    def _of_parts(self, p: Mapping[str, Any]) -> list[dict[str, Any]]:
        own = {name: p[name] for name in self.base.parameters if name in p}
        names = ((name, self._twins.get(name, name)) for name in self.second.parameters)
        return [own, {name: p[twin] for name, twin in names if twin in p} | self.second.fixed]

    def _renamed(self, of_second: Mapping[str, Any]) -> dict[str, Any]:
        return {twin: of_second[name] for name, twin in self._twins.items() if name in of_second}

    def function(self, x: Any, /, **p: Any) -> Array:
        first, second = self._of_parts(p)
        return p["share"] * self.base(x, **first) + (1 - p["share"]) * self.second(x, **second)

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterator[Known]:
        parts = zip((self.base, self.second), self._of_parts(known), strict=True)
        first, second = ([*part.hints.starts(x, y, own)] for part, own in parts)
        for m, n in itertools.product(range(len(first)), range(len(second))):
            if m < n or not self._exchangeable:
                yield {**first[m], **self._renamed(second[n]), "share": 0.5}

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> Mapping[str, tuple[float, float]]:
        first, second = self._of_parts(p)
        return {
            **super().bounds(x, y, first),
            **self._renamed(self.second.hints.bounds(x, y, second)),
        }

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        first, second = self._of_parts(p)
        is_one = self._exchangeable and all(
            math.isclose(first[x], second[x], rel_tol=0.01) for x in self._twins
        )
        if is_one or not _LEAST_SHARE < p["share"] < 1 - _LEAST_SHARE:
            return "one-population"
        return super().limit(x, y, first) or self.second.hints.limit(x, y, second)

    def _state(self) -> State | None:
        first, second = self.base.hints._state(), self.second.hints._state()
        return (
            first
            and second
            and {"kind": "mixture", "first": first, "second": second, "name": self.name}
        )


class _MixtureWithSlopes(_Mixture):
    def slopes(self, x: Any, p: Known) -> Response:
        parts = zip((self.base, self.second), self._of_parts(p), strict=True)
        (first, in_first), (second, in_second) = (_evaluated(part, x, own) for part, own in parts)
        slopes = {name: p["share"] * in_first[name] for name in self.base.parameters}
        for name in self.second.parameters.keys() - self.second.fixed.keys():
            twin = self._twins.get(name, name)
            slopes[twin] = slopes.get(twin, 0) + (1 - p["share"]) * in_second[name]
        return second + p["share"] * (first - second), slopes | {"share": first - second}


def mixture(first: Model, second: Model, name: str) -> Model:
    """Return the model in which a `share` follows the first, and the rest the second.

    They have their `linear` parameters in common. The second's others end in "2".
    """
    return _in_kind(_MixtureWithSlopes, _Mixture, first, second)(first, second, name).model
