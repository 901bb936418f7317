"""Promotion and checking of arguments, shared by every public function."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import aligned, are_known


def number(function: str, value: Any) -> Any:
    """Refuse lists and text. Take integers of any size, and whatever has `__array__`."""
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value)  # an integer may be too large for int32
    if isinstance(value, list | tuple | str | Mapping):
        raise TypeError(
            f"{function} takes numbers and arrays, not a {type(value).__name__}. "
            "Convert it with jnp.asarray."
        )
    if hasattr(value, "__array__") and not hasattr(value, "weak_type"):
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(np.result_type(value, np.float32)), np.nan)
        return np.asarray(value)
    return value


def common_shape(function: str, values: Mapping[str, Any]) -> tuple[int, ...]:
    """Return the shape to which the arguments broadcast."""
    try:
        return jnp.broadcast_shapes(*map(np.shape, values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(x)}" for name, x in values.items())
        raise ValueError(f"{function}: the shapes {shapes} do not broadcast together.") from None


def broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    """Tell whether an array of this shape broadcasts to the target."""
    pairs = zip(shape[::-1], target[::-1], strict=False)
    return len(shape) <= len(target) and all(own in (1, whole) for own, whole in pairs)


def _as_array(x: Any) -> Array:
    """`jnp.asarray` may compile a copy for each new shape of a NumPy array."""
    is_plain = type(x) is np.ndarray and x.ndim and x.dtype.kind in "fc" and x.dtype.isnative
    return jax.device_put(x) if is_plain and are_known([]) else jnp.asarray(x)


def promoted(
    function: str, values: Mapping[str, Any], may_be_complex: tuple[str, ...] = ()
) -> list[Array]:
    """Return the arguments as arrays of one precision, real or complex as they came.

    Integers and weak types follow the other arguments, as in `jax.numpy`.
    """
    with jax.transfer_guard("allow"):
        arrays = {name: _as_array(number(function, x)) for name, x in values.items()}
    for name, x in arrays.items():
        if jnp.iscomplexobj(x) and name not in may_be_complex:
            others = f" Only {' and '.join(may_be_complex)} may be." if may_be_complex else ""
            raise TypeError(f"{function}: {name} must be real, but is complex.{others}")
    inexact = [x for x in arrays.values() if jnp.issubdtype(x.dtype, jnp.inexact)]
    strong = [jnp.finfo(x.dtype).dtype for x in inexact if not x.weak_type]
    real = jnp.result_type(*strong) if strong else jnp.result_type(float)
    if jnp.finfo(real).bits < 32:
        real = np.dtype(np.float32)
    whole = np.result_type(real, np.complex64)
    return [x.astype(whole if jnp.iscomplexobj(x) else real) for x in arrays.values()]


def floats(
    function: str, *, may_be_complex: tuple[str, ...] = (), **values: ArrayLike
) -> list[Array]:
    """Return the `promoted` arguments, which must broadcast together."""
    arrays = promoted(function, values, may_be_complex)
    common_shape(function, dict(zip(values, arrays, strict=True)))
    return arrays


def broadcast_floats(function: str, **values: ArrayLike) -> list[Array]:
    """Return real arguments as arrays of one precision and one shape."""
    return aligned(*floats(function, may_be_complex=(), **values))
