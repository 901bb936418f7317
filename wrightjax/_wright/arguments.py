"""Promotion and checking of arguments, shared by every public function."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, on_mesh_of

P = ParamSpec("P")
R = TypeVar("R")


def _checked(function: str, value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)  # an integer may be too large for int32
    if isinstance(value, list | tuple | str):
        raise TypeError(
            f"{function} takes numbers and arrays, not a {type(value).__name__}. "
            "Convert it with jnp.asarray."
        )
    return value


def _weakened(x: Array) -> Array:
    return jnp.vectorize(
        lambda element: lax.full_like(0j if jnp.iscomplexobj(x) else 0.0, element)
    )(x)


def compiled(f: Callable[P, R], options: tuple[str, ...] = ()) -> Callable[P, R]:
    """Like `jax.jit`, but refuse lists, take integers of any size, and keep types weak."""

    @functools.wraps(f)
    def keeping_weak_types(*args: Any, **kwargs: Any) -> Any:
        numbers = jax.tree.leaves([args, [x for key, x in kwargs.items() if key not in options]])
        with on_mesh_of(*numbers):
            result = f(*args, **kwargs)
        return (
            jax.tree.map(_weakened, result)
            if all(jax.typeof(x).weak_type for x in numbers)
            else result
        )

    jitted = jax.jit(keeping_weak_types, static_argnames=options)
    name = f.__name__.removeprefix("_signed").lstrip("_")

    @functools.wraps(f)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        named = {key: x if key in options else _checked(name, x) for key, x in kwargs.items()}
        return jitted(*[_checked(name, x) for x in args], **named)

    return call


def compiled_with_options(*options: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Like `compiled`, for a function whose keyword `options` are known when tracing."""
    return functools.partial(compiled, options=options)


def nan_unless(valid: Array, x: Array) -> Array:
    """Return x, with NaN in its value and its derivatives where not `valid`."""
    return x * jnp.where(valid, jnp.ones((), x.dtype), jnp.nan)


def floats(
    function: str, *, may_be_complex: tuple[str, ...] = (), **values: ArrayLike
) -> list[Array]:
    """Return the arguments as arrays of one precision, real or complex as they came.

    Integers and weak types follow the other arguments, as in `jax.numpy`.
    """
    arrays = {name: jnp.asarray(x) for name, x in values.items()}
    for name, x in arrays.items():
        if jnp.iscomplexobj(x) and name not in may_be_complex:
            others = f" Only {' and '.join(may_be_complex)} may be." if may_be_complex else ""
            raise TypeError(f"{function}: {name} must be real, but is complex.{others}")
    try:
        jnp.broadcast_shapes(*(x.shape for x in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items())
        raise ValueError(f"{function}: the shapes {shapes} do not broadcast together.") from None
    inexact = [x for x in arrays.values() if jnp.issubdtype(x.dtype, jnp.inexact)]
    strong = [jnp.finfo(x.dtype).dtype for x in inexact if not x.weak_type]
    real = jnp.result_type(*strong) if strong else jnp.result_type(float)
    if jnp.finfo(real).bits < 32:
        real = np.dtype(np.float32)
    whole = np.result_type(real, np.complex64)
    return [x.astype(whole if jnp.iscomplexobj(x) else real) for x in arrays.values()]


def broadcast_floats(function: str, **values: ArrayLike) -> list[Array]:
    """Return real arguments as arrays of one precision and one shape."""
    return aligned(*floats(function, may_be_complex=(), **values))
