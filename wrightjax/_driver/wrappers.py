"""What every public elementwise function does round its formula.

Both decorators check the arguments, keep weak types weak, and pad known arrays to a few sizes.
Their `options` are the keywords that are known when tracing. All other arguments are numbers.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    CPU_BLOCK,
    FEW,
    are_known,
    bucket_for,
    can_use_numpy,
    expected_block,
    flushed,
    in_buckets,
    in_padded_call,
    is_traced,
    lenient_promotion,
    maskable,
    on_own_mesh,
    where_the_data_are,
)
from wrightjax._driver.arguments import common_shape, number
from wrightjax._driver.grids import least_points

_GRID_BUCKETS = (2**15, 2**17, 2**19)
P = ParamSpec("P")
R = TypeVar("R")
_Program = Callable[..., Any]
_Bucket = Callable[[dict[str, Any], int], int | None]
"""Given the numbers by name and their common size, how many to compute at once, if not all."""


@jax.jit
def _weakened(x: Array) -> Array:
    return jnp.vectorize(
        lambda element: lax.full_like(0j if jnp.iscomplexobj(x) else 0.0, element)
    )(x)


def _weak_if_all_are(result: R, numbers: Iterable[Any]) -> R:
    weak = all(jax.typeof(x).weak_type for x in numbers)
    return jax.tree.map(_weakened, result) if weak else result


def _keeping_weak_types(formula: _Program, label: str) -> _Program:
    def run(*numbers: Any) -> Any:
        return _weak_if_all_are(formula(*numbers), numbers)

    run.__name__ = label
    return on_own_mesh(run)


def _lenient(formula: _Program, *numbers: Any) -> Any:
    with lenient_promotion():
        return formula(*map(flushed, numbers))


def _on_known(run: _Program, named: dict[str, Any], shape: tuple[int, ...], bucket: _Bucket) -> Any:
    """Run on known numbers, in pieces of a standard size where that saves compiling."""
    numbers, size = list(named.values()), math.prod(shape)
    weak_array = any(jax.typeof(x).weak_type and np.ndim(x) for x in numbers)
    piece = bucket(named, size) if shape and size and not weak_array else None
    if piece is None:
        return run(*numbers)
    if not can_use_numpy(numbers, size):
        return in_padded_call(run, numbers)
    points = [np.broadcast_to(np.asarray(x), shape).ravel() if np.ndim(x) else x for x in numbers]
    return where_the_data_are(
        lambda: jax.tree.map(lambda x: x.reshape(shape), in_buckets(run, points, piece)), numbers
    )


def _wrapped(
    f: Callable[P, R],
    label: str,
    options: tuple[str, ...],
    prepare: Callable[[_Program], _Program],
    bucket: _Bucket | None,
) -> Callable[P, R]:
    signature = inspect.signature(f)

    @functools.cache
    def program(names: tuple[str, ...], settings: tuple[tuple[str, Any], ...]) -> _Program:
        return prepare(
            lambda *numbers: f(**dict(zip(names, numbers, strict=True)), **dict(settings))  # type: ignore[call-arg]
        )

    @functools.wraps(f)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        given = signature.bind(*args, **kwargs).arguments
        settings = {key: x for key, x in given.items() if key in options or x is None}
        named = {key: number(label, x) for key, x in given.items() if key not in settings}
        run, shape = program(tuple(named), tuple(settings.items())), common_shape(label, named)
        with jax.transfer_guard("allow"):  # the call itself asks for these transfers
            if are_known(list(named.values())):
                if bucket:
                    return _on_known(run, named, shape, bucket)
                return _weak_if_all_are(f(**named, **settings), named.values())  # type: ignore[call-arg]
            # The copy makes a JAX array of the NumPy array that `vmap` may hold in a tracer.
            return run(*(jnp.copy(x) if is_traced(x) else x for x in named.values()))

    return call


def _bucket_of_program(shared: tuple[str, ...], named: dict[str, Any], size: int) -> int | None:
    """Keep a grid in large pieces, or whole if it has several columns."""
    columns = math.prod(np.broadcast_shapes(*(np.shape(named.get(name, 0)) for name in shared)))
    if not shared or size < columns * least_points(expected_block(list(named.values()))):
        return bucket_for(size, values=list(named.values()))
    return None if columns > 1 else next((n for n in _GRID_BUCKETS if n >= size), _GRID_BUCKETS[-1])


def public(
    *options: str, name: str = "", shared: tuple[str, ...] = ()
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Compile a real formula as one program, and make it `maskable`.

    Args:
        name: what error messages call the function, if not by its own name.
        shared: the parameters that the points of a grid share, if the formula interpolates.
    """

    def decorate(f: Callable[P, R]) -> Callable[P, R]:
        label = name or f.__name__

        def prepare(formula: _Program) -> _Program:
            return jax.jit(
                _keeping_weak_types(maskable(functools.partial(_lenient, formula)), label)
            )

        return _wrapped(f, label, options, prepare, functools.partial(_bucket_of_program, shared))

    return decorate


def public_eager(
    *options: str, name: str = "", padded: bool = True
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Leave a formula outside `jit`, so that the driver sees the values and compiles less.

    The formula should jit its own steps before and after the driver, and see to its own masks.
    One that has no such steps need not be `padded`, since the driver pads for itself.
    """

    def bucket(named: dict[str, Any], size: int) -> int | None:
        """On a CPU, many points are gathered better whole."""
        values = list(named.values())
        is_whole = size > FEW and expected_block(values) == CPU_BLOCK
        return None if is_whole else bucket_for(size, values=values)

    def decorate(f: Callable[P, R]) -> Callable[P, R]:
        label = name or f.__name__
        prepare = functools.partial(_keeping_weak_types, label=label)
        return _wrapped(f, label, options, prepare, bucket if padded else None)

    return decorate
