"""Derivative rules that every transformation keeps.

Before JAX 0.12, reverse mode through a `scan` or a `checkpoint` replaces a `jax.custom_jvp`
function by its body. A second derivative then differentiates that body, and ours work on bits and
stop gradients. So there each body ends in a primitive that still knows the rule.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
from jax import Array, lax
from jax.extend.core import Primitive

from wrightjax._backend.unstable import ad, batching, is_traced, mlir

T = TypeVar("T")

_RULES_GET_LOST = jax.__version_info__ < (0, 12)
_Flat = Callable[..., list[Array]]

# Given `count` results of f and then its arguments, it returns the results.
_results_of = Primitive("wrightjax_results_of")
_results_of.multiple_results = True
_results_of.def_impl(lambda *arrays, f, count: arrays[:count])
_results_of.def_abstract_eval(lambda *arrays, f, count: arrays[:count])
mlir.register_lowering(_results_of, lambda _, *arrays, f, count: arrays[:count])


def with_others_held(f: Callable[..., Any], arguments: Sequence[Any]) -> Callable[..., Any]:
    """Return f as a function of a dictionary of some of its arguments, by place."""
    return lambda own: f(*(own.get(n, x) for n, x in enumerate(arguments)))


def _differentiated(arrays: Sequence[Array], changes: Sequence[Any], f: _Flat, count: int) -> Any:
    arguments = arrays[count:]
    moved = {n: t for n, t in enumerate(changes[count:]) if not isinstance(t, ad.Zero)}
    return jax.jvp(with_others_held(f, arguments), ({n: arguments[n] for n in moved},), (moved,))


def _mapped(_: Any, arrays: Sequence[Array], axes: Sequence[Any], f: _Flat, count: int) -> Any:
    if any(axis is not None for axis in axes[count:]):
        f = jax.vmap(f, tuple(axes[count:]), list(axes[:count]))
    return _results_of.bind(*arrays, f=f, count=count), axes[:count]


ad.primitive_jvps[_results_of] = _differentiated
batching.fancy_primitive_batchers[_results_of] = _mapped


def custom_jvp(f: Callable[..., Any], static: int = 0) -> jax.custom_jvp:
    """Like `jax.custom_jvp`, with the first `static` arguments known when tracing."""

    @functools.wraps(f)
    def marked(*arguments: Any) -> Any:
        settings, (leaves, structure) = arguments[:static], jax.tree.flatten(arguments[static:])
        if not any(is_traced(x) for x in leaves):
            return f(*arguments)

        def again(*leaves: Array) -> list[Array]:
            return jax.tree.leaves(wrapped(*settings, *jax.tree.unflatten(structure, leaves)))

        results, form = jax.tree.flatten(f(*settings, *lax.stop_gradient(arguments[static:])))
        held = _results_of.bind(*results, *leaves, f=again, count=len(results))
        return jax.tree.unflatten(form, held)

    wrapped = jax.custom_jvp(marked if _RULES_GET_LOST else f, tuple(range(static)))
    return wrapped


@custom_jvp
def change_of(x: Array) -> Array:
    """Return exactly 0, with the derivatives of x. A difference could round, or be NaN."""
    return lax.full_like(x, 0)


change_of.defjvp(lambda x, change: (change_of(*x), change[0]))


def _refuse_derivative(*_: Any, message: str) -> Any:
    raise TypeError(message)


_no_derivative = Primitive("wrightjax_no_derivative")
_no_derivative.def_impl(lambda x, message: x)
_no_derivative.def_abstract_eval(lambda x, message: x)
mlir.register_lowering(_no_derivative, lambda _, x, message: [x])
ad.primitive_jvps[_no_derivative] = _refuse_derivative
batching.defvectorized(_no_derivative)


def refusing_derivative(message: str, x: Array) -> Array:
    """Return x. Differentiating it raises a TypeError with this message."""
    return _no_derivative.bind(x, message=message)


def without_derivative(f: Callable[..., T]) -> Callable[..., T]:
    """Make f raise if it is differentiated. JAX would give 0 for whatever f does with bits."""
    message = f"{f.__name__} has no derivative. Stop the gradient of its argument."

    @functools.wraps(f)
    def guarded(x: Array, *whole_numbers: Any) -> T:
        return f(refusing_derivative(message, x), *whole_numbers)

    return guarded
