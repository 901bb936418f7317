"""A model of a curve: a function, the ranges of its parameters, and perhaps hints."""

import functools
import inspect
import re
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import bucket_for, in_buckets, lenient_promotion, with_slopes
from wrightjax.fit._compiled import fingerprint, in_float64
from wrightjax.fit._inputs import parameter_values
from wrightjax.fit.curves.readings import Readings, Variables
from wrightjax.fit.model.hints import Hints, Response
from wrightjax.fit.model.parameters import Known, Range, parameter_for
from wrightjax.fit.solver.problem import FULL_PRECISION, Effort, State

_DIFFERENCE_STEP = 1e-6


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

    _keys = 0  # the first variables that only tell series apart, such as the parts of a complex one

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
        self._fingerprints: dict[Any, str] = {}
        self._programs: dict[str, Any] = {}  # kept here, so that they go when the model does
        self._specs = tuple(parameter_for(*item) for item in self.parameters.items())
        self.classical = parameter_values("classical", classical, self._specs)
        self.fixed = parameter_values("fixed", fixed, self._specs)
        self._named("linear", dict.fromkeys(self.hints.linear or ()))
        self._named("baseline", dict.fromkeys(filter(None, [self.hints.baseline])))

    def __getstate__(self) -> State:
        made = "_fingerprints", "_programs", "_specs", "_parts"
        return {key: x for key, x in vars(self).items() if key not in made}

    def __setstate__(self, state: State) -> None:
        vars(self).update({"fixed": {}, "hints": Hints()} | state)
        self._fingerprints, self._programs = {}, {}
        self._specs = tuple(parameter_for(*item) for item in self.parameters.items())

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

    @property
    def _is_anomalous(self) -> bool:
        """Whether an order that has a classical value is free."""
        orders = [*self.classical][:1] + [x.name for x in self._specs if x.is_order]
        return any(name in self.classical and name not in self.fixed for name in orders)

    @property
    def _has_slopes(self) -> bool:
        return type(self.hints).slopes is not Hints.slopes

    @property
    def _effort(self) -> Effort:
        return Effort() if self.hints.has_complete_starts else FULL_PRECISION

    def _named(self, hint: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return what a hint has given, if it names only parameters."""
        if unknown := [name for name in values if name not in self.parameters]:
            raise ValueError(
                f"The hint {hint} names {unknown[0]!r}, but the parameters are "
                f"{', '.join(self.parameters)}."
            )
        return dict(values)

    def _given(self, readings: Readings) -> tuple[Any, np.ndarray]:
        """Return x and y as a guess and the hints get them."""
        return packed(readings.variables), readings.y

    def _curve(self, variables: tuple[Any, ...], *values: Any) -> Array:
        """Return the curve in the shape of the variables, for values in the model's order."""
        shape = jnp.shape(variables[0])
        with lenient_promotion():
            p = dict(zip(self.parameters, values, strict=True))
            curve = jnp.asarray(self(packed(variables), **p))
        if jnp.iscomplexobj(curve) or curve.shape not in (shape, ()):
            raise ValueError(
                f"The model must return one real number for each reading, in the shape {shape}, "
                f"but returns {curve.dtype} in the shape {curve.shape}."
            )
        return jnp.broadcast_to(curve, shape).astype(jnp.result_type(variables[0]))

    def _is_linear_in(self, names: list[str], variables: tuple[Any, ...]) -> bool:
        """Tell whether JAX traces the slope along these parameters without their values."""
        depends: list[bool] = []
        watched = jax.custom_jvp(lambda x: x)

        @functools.partial(watched.defjvp, symbolic_zeros=True)
        def _(x: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
            depends.append(True)  # JAX calls this only for a change that is not known to be zero
            return x[0], change[0]

        def trace(variables: Variables, p: dict[str, Array]) -> None:
            def curve(own: dict[str, Array]) -> Array:
                return self._curve(variables, *((p | own)[name] for name in self.parameters))

            own = {name: p[name] for name in names}
            jax.jvp(lambda at: watched(jax.jvp(curve, (at,), (own,))[1]), (own,), (own,))

        one = jax.ShapeDtypeStruct((), jnp.result_type(variables[0]))
        jax.eval_shape(trace, variables, dict.fromkeys(self.parameters, one))
        return not depends

    def _linear(self, variables: tuple[Any, ...]) -> list[str]:
        """Return unbounded parameters in which the model is linear together."""
        if self.hints.linear is not None:
            return list(self.hints.linear)
        names: list[str] = []
        for parameter in self._specs:
            if not parameter.unit and self._is_linear_in([*names, parameter.name], variables):
                names.append(parameter.name)
        return names

    def _may_oscillate(self, x: Any) -> bool:
        """Tell whether a model of one variable has a sine or a cosine, and is not built in."""
        if self.hints._state():
            return False
        values = [jax.ShapeDtypeStruct((), x.dtype)] * len(self._specs)
        return bool(re.search(r"= (sin|cos) ", str(jax.make_jaxpr(self._curve)((x,), *values))))

    def _with_slopes(
        self, variables: tuple[Any, ...], p: Mapping[str, Array], names: Sequence[str]
    ) -> tuple[Array, Array]:
        """Return the curve, and in rows its slopes in the named parameters."""
        order = list(self.parameters)
        with lenient_promotion():
            value, slopes = with_slopes(
                functools.partial(self._curve, variables),
                [p[name] for name in order],
                [order.index(name) for name in names],
            )
        return value, jnp.array(list(slopes.values()), value.dtype).reshape(len(names), value.size)

    def _refresh(self, variables: tuple[Any, ...]) -> None:
        """Drop the compiled programs if the function now reads other values from outside itself."""
        if self.hints._state():  # a built-in function reads none
            return
        shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in variables)
        one = jax.ShapeDtypeStruct((), shapes[0].dtype)
        traced = jax.make_jaxpr(lambda *p: self._curve(*p))(shapes, *[one] * len(self._specs))
        found = fingerprint(traced)
        if self._fingerprints.setdefault(shapes, found) != found:
            self._fingerprints, self._programs = {shapes: found}, {}

    def _compiled(self, f: Callable[..., Any], static: int = 0) -> Callable[..., Any]:
        """Return f(model, ...) under `jit`, with so many further arguments known when tracing."""
        if f.__name__ not in self._programs:
            model = weakref.proxy(self)
            self._programs[f.__name__] = jax.jit(
                lambda *x: f(model, *x), static_argnums=range(static)
            )
        return self._programs[f.__name__]

    def _rows(self, values: Array, *variables: Array) -> Array:
        p = dict(zip(self.parameters, values, strict=True))
        return jnp.vstack(self._with_slopes(variables, p, list(p)))

    def _evaluated(self, variables: Variables, values: np.ndarray, padded: bool) -> np.ndarray:
        """Return the curve and its slopes in rows."""
        run = functools.partial(self._compiled(Model._rows), values)
        size = bucket_for(variables[0].size) if padded else variables[0].size
        return np.array(in_float64(in_buckets, run, variables, size))

    def _is_elementwise(self, variables: Variables, trials: Sequence[Known]) -> bool:
        """Tell whether the readings can be padded, so that one program serves any number."""
        varies = False
        for p in trials:
            try:
                padded = self._evaluated(
                    variables, np.array([p[x] for x in self.parameters]), True
                )[0]
            except (TypeError, ValueError, IndexError):  # it holds arrays of the length of these
                return False
            plain = self._values(variables, p)
            with np.errstate(all="ignore"):
                finite = plain[np.isfinite(plain)]
                if not np.allclose(padded, plain, 1e-9, 1e-11 * abs(finite).max(initial=0), True):
                    return False
            varies |= np.unique(finite).size > min(3, finite.size // 2)
        return varies

    def _own_response(self, variables: Variables, p: Known) -> Response:
        value, slopes = self.hints.slopes(packed(variables), p)
        if missing := [name for name in self.parameters if name not in slopes]:
            raise ValueError(f"The hint slopes returns no slope in {missing[0]}.")
        rows = [slopes[name] for name in self.parameters]
        value, *rows, _ = np.broadcast_arrays(value, *rows, variables[0])
        return np.array(value), dict(zip(self.parameters, rows, strict=True))

    def _response(self, variables: Variables, p: Known, padded: bool = False) -> Response:
        """Return the curve and its slopes. A difference stands in for a slope that is NaN."""
        if self._has_slopes:
            return self._own_response(variables, p)
        values = np.array([p[name] for name in self.parameters], float)
        value, *slopes = self._evaluated(variables, values, padded)
        for n, (parameter, slope) in enumerate(zip(self._specs, slopes, strict=True)):
            if (lost := np.isfinite(value) & ~np.isfinite(slope)).any():
                step = _DIFFERENCE_STEP * (abs(values[n]) or 1)
                step = step if values[n] + step <= parameter.highest else -step
                moved = self._evaluated(variables, values + step * np.eye(len(values))[n], padded)
                slope[lost] = (moved[0][lost] - value[lost]) / step
        return value, dict(zip(self.parameters, slopes, strict=True))

    def _values(self, variables: Variables, p: Known) -> np.ndarray:
        """Return the curve alone, at any points."""
        if self._has_slopes:
            return self._own_response(variables, p)[0]
        return in_float64(
            lambda: self._curve(
                tuple(map(jnp.asarray, variables)), *(p[name] for name in self.parameters)
            )
        )

    def _starts(self, readings: Readings, known: Known) -> Iterator[Known]:
        """Yield values to start from. Those that they lack are searched for."""
        x, y = self._given(readings)
        guessed = parameter_values("guess", self.guess(x, y) if self.guess else {}, self._specs)
        for start in self.hints.starts(x, y, dict(known)):
            yield guessed | self._named("starts", start) | known

    def _stated_units(self, readings: Readings, p: Known) -> Known:
        """Return the units that follow from the hints."""
        level = float(np.median(readings.y)) if readings.logarithmic else readings.range
        units = {self.hints.baseline: level} if self.hints.baseline else {}
        return units | self._named("units", self.hints.units(*self._given(readings), p))

    def _state(self) -> State | None:
        """Return plain data from which the model can be made again, if there are any."""
        return self.hints._state()


def require_model(caller: str, model: object) -> None:
    """Refuse what is no `Model`, such as its bare function."""
    if not isinstance(model, Model):
        raise TypeError(
            f"{caller} takes a fit.Model, not {type(model).__name__}. "
            "Make one with Model(function, ranges)."
        )
