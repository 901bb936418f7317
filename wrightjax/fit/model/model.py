"""A model of a curve: a function, the ranges of its parameters, and perhaps hints."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wrightjax.fit._inputs import parameter_values
from wrightjax.fit.model.hints import Hints
from wrightjax.fit.model.parameters import Parameter, Range, orders_among, parameter_for


def packed(variables: tuple[Any, ...]) -> Any:
    """Return x as a model takes it: one array, or a tuple of several."""
    return variables if len(variables) > 1 else variables[0]


class Model:
    """A curve to fit, for `fit_curve` and `fit_many`.

    Args:
        function: a JAX function of x and then the parameters, with one value for each reading. If
            x is a tuple, it may take that as one argument, or each array as its own.
        parameters: the range of each parameter, by name: `Between`, `Positive` or `Real`.
        classical: the values that make the model classical, such as `{"alpha": 1}`. With them, a
            fit tests the first and has a verdict.
        guess: a function of x and y that returns starting values by name, for `fit_curve`.
        name: what summaries call the model.
        fixed: values that every fit holds.
        hints: whatever else is known of the model, such as several starts or its limits.

    Examples:
        >>> from wrightjax import fit
        >>> line = fit.Model(lambda x, slope: slope * x, {"slope": fit.Real()})
        >>> line(3.0, slope=2.0)
        6.0
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Range],
        *,
        classical: Mapping[str, float] | None = None,
        guess: Callable[[Any, np.ndarray], Mapping[str, float]] | None = None,
        name: str = "model",
        fixed: Mapping[str, float] | None = None,
        hints: Hints | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"Model needs a function first, not {type(function).__name__}.")
        if not (isinstance(parameters, Mapping) and parameters):
            raise TypeError('Model needs the ranges by name, such as {"tau": Positive()}.')
        if not isinstance(hints, Hints | None):
            raise TypeError(f"hints must be an instance of fit.Hints, not {hints!r}.")
        self.function = function
        self.parameters = dict(parameters)
        self.guess = guess
        self.name = name
        self.hints = hints or Hints()
        self.classical = parameter_values("classical", classical, specs_of(self))
        self.fixed = parameter_values("fixed", fixed, specs_of(self))
        named_by(self, "linear", dict.fromkeys(self.hints.linear or ()))
        named_by(self, "baseline", dict.fromkeys(filter(None, [self.hints.baseline])))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"fixed": {}, "hints": Hints()} | state)  # which version 0.4 lacked

    def __repr__(self) -> str:
        return f"Model({self.name!r}, with the parameters {', '.join(self.parameters)})"

    def __call__(self, x: Any, /, **values: Any) -> Any:
        """Return the curve at x, for these values of the parameters."""
        if values.keys() != self.parameters.keys():
            raise TypeError(
                f"The {self.name} model takes {', '.join(self.parameters)}, "
                f"not {', '.join(values) or 'none'}."
            )
        by_name, inputs = self._signature
        variables = x if isinstance(x, tuple) and len(x) == inputs > 1 else (x,)
        if by_name:
            return self.function(*variables, **values)
        return self.function(*variables, *(values[name] for name in self.parameters))

    @functools.cached_property
    def _signature(self) -> tuple[bool, int]:
        """Whether the function takes the parameters by name, and how many arrays before them."""
        try:
            own = inspect.signature(self.function).parameters
        except ValueError:
            return False, 1
        named = {
            key for key, x in own.items() if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)
        }
        by_name = named >= self.parameters.keys() or any(
            x.kind == x.VAR_KEYWORD for x in own.values()
        )
        required = {
            key
            for key, x in own.items()
            if x.default is x.empty and x.kind <= x.POSITIONAL_OR_KEYWORD
        }
        if by_name:
            return True, len(required - self.parameters.keys())
        return False, len(required) - len(self.parameters)


def specs_of(model: Model) -> tuple[Parameter, ...]:
    """Return the parameters as the solver has them."""
    return tuple(parameter_for(*item) for item in model.parameters.items())


def is_anomalous(model: Model) -> bool:
    """Tell whether an order that has a classical value is free."""
    return bool({*orders_among(specs_of(model), model.classical)} - model.fixed.keys())


def named_by(model: Model, hint: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a hint has given, if it names only parameters."""
    if unknown := [name for name in values if name not in model.parameters]:
        raise ValueError(
            f"The hint {hint} names {unknown[0]!r}, but the parameters are "
            f"{', '.join(model.parameters)}."
        )
    return dict(values)


def require_model(caller: str, model: object) -> None:
    """Refuse what is no `Model`, such as its bare function."""
    if not isinstance(model, Model):
        raise TypeError(
            f"{caller} takes a fit.Model, not {type(model).__name__}. "
            "Make one with Model(function, ranges)."
        )
