"""A model's function as JAX sees it: its slopes, its linear parameters and its programs."""

import contextlib
import dataclasses
import functools
import hashlib
import re
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import bucket_for, in_buckets, is_traced, lenient_promotion, with_slopes
from wrightjax.fit._compiled import in_float64
from wrightjax.fit.model.hints import Response, has_own_slopes
from wrightjax.fit.model.model import Model, packed, specs_of
from wrightjax.fit.model.parameters import Known

Variables = tuple[np.ndarray, ...]
_DIFFERENCE_STEP = 1e-6


def _curve(model: Model, variables: tuple[Any, ...], *values: Any) -> Array:
    """Return the curve in the shape of the variables, for values in the model's order."""
    shape = jnp.shape(variables[0])
    with lenient_promotion():
        p = dict(zip(model.parameters, values, strict=True))
        curve = jnp.asarray(model(packed(variables), **p))
    if jnp.iscomplexobj(curve) or curve.shape not in (shape, ()):
        raise ValueError(
            f"The model must return one real number for each reading, in the shape {shape}, "
            f"but returns {curve.dtype} in the shape {curve.shape}."
        )
    return jnp.broadcast_to(curve, shape).astype(jnp.result_type(variables[0]))


def curve_and_slopes(
    model: Model, variables: tuple[Any, ...], p: Mapping[str, Array], names: Sequence[str]
) -> tuple[Array, Array]:
    """Return the curve, and in rows its slopes in the named parameters."""
    order = list(model.parameters)
    with lenient_promotion():
        value, slopes = with_slopes(
            functools.partial(_curve, model, variables),
            [p[name] for name in order],
            [order.index(name) for name in names],
        )
    return value, jnp.array(list(slopes.values()), value.dtype).reshape(len(names), value.size)


def _is_linear_in(model: Model, names: list[str], variables: tuple[Any, ...]) -> bool:
    """Tell whether JAX traces the slope along these parameters without their values."""
    depends: list[bool] = []
    watched = jax.custom_jvp(lambda x: x)

    @functools.partial(watched.defjvp, symbolic_zeros=True)
    def _(x: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
        depends.append(True)  # JAX calls this only for a change that is not known to be zero
        return x[0], change[0]

    def trace(variables: Variables, p: dict[str, Array]) -> None:
        def curve(own: dict[str, Array]) -> Array:
            return _curve(model, variables, *((p | own)[name] for name in model.parameters))

        own = {name: p[name] for name in names}
        jax.jvp(lambda at: watched(jax.jvp(curve, (at,), (own,))[1]), (own,), (own,))

    one = jax.ShapeDtypeStruct((), jnp.result_type(variables[0]))
    jax.eval_shape(trace, variables, dict.fromkeys(model.parameters, one))
    return not depends


def linear_parameters(model: Model, variables: tuple[Any, ...]) -> list[str]:
    """Return unbounded parameters in which the model is linear together."""
    if model.hints.linear is not None:
        return list(model.hints.linear)
    names: list[str] = []
    for parameter in specs_of(model):
        if not parameter.unit and _is_linear_in(model, [*names, parameter.name], variables):
            names.append(parameter.name)
    return names


@dataclasses.dataclass
class Programs:
    """What has been compiled for one model."""

    by_name: dict[str, Any] = dataclasses.field(default_factory=dict)
    fingerprints: dict[Any, str] = dataclasses.field(default_factory=dict)  # by shapes


_PROGRAMS = weakref.WeakKeyDictionary[Model, Programs]()  # so that they go when their model does


def programs_of(model: Model) -> Programs:
    """Return the programs of a model."""
    return _PROGRAMS.setdefault(model, Programs())


def compiled(model: Model, f: Callable[..., Any], static: int = 0) -> Callable[..., Any]:
    """Return f(model, ...) under `jit`, with so many further arguments known when tracing."""
    programs, proxy = programs_of(model).by_name, weakref.proxy(model)
    if f.__name__ not in programs:
        programs[f.__name__] = jax.jit(lambda *x: f(proxy, *x), static_argnums=range(static))
    return programs[f.__name__]


def refresh(model: Model, variables: tuple[Any, ...]) -> None:
    """Drop the compiled programs if the function now reads other values from outside itself."""
    if model.hints._is_built_in:  # it reads none
        return
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in variables)
    values = [jax.ShapeDtypeStruct((), shapes[0].dtype)] * len(model.parameters)
    traced = jax.make_jaxpr(lambda *p: _curve(model, *p))(shapes, *values)
    digest = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(traced.jaxpr)).encode())
    for x in traced.consts:
        is_known = not is_traced(x) and isinstance(x.dtype, np.dtype)
        digest.update(np.asarray(x).tobytes() if is_known else str(id(x)).encode())
    if programs_of(model).fingerprints.setdefault(shapes, found := digest.hexdigest()) != found:
        _PROGRAMS[model] = Programs(fingerprints={shapes: found})


def _rows(model: Model, values: Array, *variables: Array) -> Array:
    p = dict(zip(model.parameters, values, strict=True))
    return jnp.vstack(curve_and_slopes(model, variables, p, list(p)))


class Evaluator:
    """A model's curve and slopes at NumPy points, for the length of one fit.

    If the function is elementwise at the `variables` for some `trials` of its parameters, points
    are padded to a standard number, so that one program serves any readings.
    """

    def __init__(
        self, model: Model, variables: Variables, trials: Callable[[], list[Known]]
    ) -> None:
        self.model, self._variables, self._trials = model, variables, trials
        self._has_slopes = has_own_slopes(model.hints)
        self._refreshed: set[int] = set()  # the lengths at which that was done
        own = {name for names in model.hints._in_groups.values() for name in names}
        # The names of the slopes. A plain name stands for that parameter of each reading's group.
        self.columns = [*(x for x in model.parameters if x not in own), *model.hints._in_groups]

    def _evaluated(self, variables: Variables, p: Known, padded: bool) -> np.ndarray:
        """Return the curve and its slopes in rows."""
        size = bucket_for(variables[0].size) if padded else variables[0].size
        if size not in self._refreshed:
            in_float64(refresh, self.model, (np.zeros(size),) * len(variables))
            self._refreshed.add(size)
        values = np.array([p[name] for name in self.model.parameters], float)
        run = functools.partial(compiled(self.model, _rows), values)
        return np.array(in_float64(in_buckets, run, variables, size))

    @functools.cached_property
    def _is_padded(self) -> bool:
        varies = False
        with contextlib.suppress(TypeError, ValueError, IndexError):  # it may suit one length alone
            for p in self._trials():
                padded, plain = (
                    self._evaluated(self._variables, p, True)[0],
                    self.values(self._variables, p),
                )
                with np.errstate(all="ignore"):
                    finite = plain[np.isfinite(plain)]
                    if not np.allclose(
                        padded, plain, 1e-9, 1e-11 * abs(finite).max(initial=0), True
                    ):
                        return False
                varies |= np.unique(finite).size > min(3, finite.size // 2)
            return varies
        return False

    def _own_response(self, variables: Variables, p: Known) -> Response:
        value, slopes = self.model.hints.slopes(packed(variables), p)
        if missing := [name for name in self.columns if name not in slopes]:
            raise ValueError(f"The hint slopes returns no slope in {missing[0]}.")
        shape = variables[0].shape
        rows = {name: np.broadcast_to(slopes[name], shape) for name in self.columns}
        return np.array(np.broadcast_to(value, shape)), rows

    def response(self, variables: Variables, p: Known) -> Response:
        """Return the curve and its slopes. A difference stands in for a slope that is NaN."""
        if self._has_slopes:
            return self._own_response(variables, p)
        value, *slopes = self._evaluated(variables, p, self._is_padded)
        for x, slope in zip(specs_of(self.model), slopes, strict=True):
            if (lost := np.isfinite(value) & ~np.isfinite(slope)).any():
                step = _DIFFERENCE_STEP * (abs(p[x.name]) or 1)
                step = step if p[x.name] + step <= x.highest else -step
                moved = self._evaluated(variables, p | {x.name: p[x.name] + step}, self._is_padded)
                slope[lost] = (moved[0][lost] - value[lost]) / step
        return value, dict(zip(self.model.parameters, slopes, strict=True))

    def values(self, variables: Variables, p: Known) -> np.ndarray:
        """Return the curve alone, at any points."""
        if self._has_slopes:
            return self._own_response(variables, p)[0]
        values = (p[name] for name in self.model.parameters)
        return in_float64(lambda: _curve(self.model, tuple(map(jnp.asarray, variables)), *values))

    def takes(self, variables: Variables) -> bool:
        """Tell whether the function takes so many points. It may hold arrays of another length."""
        with contextlib.suppress(TypeError, ValueError):
            if not self._has_slopes:
                ones = [1.0] * len(self.model.parameters)
                jax.eval_shape(functools.partial(_curve, self.model), variables, *ones)
            return True
        return False
