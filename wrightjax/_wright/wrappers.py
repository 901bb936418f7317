"""What every public elementwise function does round its formula."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    FEW,
    are_known,
    bucket_for,
    home_of,
    in_buckets,
    maskable,
    on_own_mesh,
    suit_the_host,
)
from wrightjax._wright.arguments import common_shape, number

P = ParamSpec("P")
R = TypeVar("R")


@jax.jit
def _weakened(x: Array) -> Array:
    return jnp.vectorize(
        lambda element: lax.full_like(0j if jnp.iscomplexobj(x) else 0.0, element)
    )(x)


def _padded(f: Callable[..., R], numbers: list[Any], shape: tuple[int, ...]) -> R:
    points = [np.broadcast_to(np.asarray(x), shape).ravel() if np.ndim(x) else x for x in numbers]
    results = in_buckets(f, points, bucket_for(math.prod(shape)))
    return jax.device_put(jax.tree.map(lambda x: x.reshape(shape), results), home_of(numbers))


def public(
    *options: str,
    name: str = "",
    staged: bool = False,
    own_slopes: bool = False,
    whole_if: str = "",
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Check the arguments, keep weak types weak, and pad known arrays to a few sizes.

    Args:
        options: the keywords that are known when tracing. All other arguments are numbers.
        name: what error messages call the function, if not by its own name.
        staged: leave the function outside `jit`, so that W sees the values. It should then jit
            its own steps before and after W.
        own_slopes: do not make it `maskable`, because it is complex or sees to that itself.
        whole_if: an option under which a call is not cut into pieces, and scalars stay scalars.
    """

    def decorate(f: Callable[P, R]) -> Callable[P, R]:
        signature, label = inspect.signature(f), name or f.__name__.lstrip("_")

        @functools.cache
        def program(
            names: tuple[str, ...], settings: tuple[tuple[str, Any], ...]
        ) -> Callable[..., R]:
            plain = own_slopes or dict(settings).get(whole_if)

            def formula(*numbers: Any) -> Any:
                return f(**dict(zip(names, numbers, strict=True)), **dict(settings))  # type: ignore[call-arg]

            def run(*numbers: Any) -> Any:
                result = (formula if plain else maskable(formula))(*numbers)
                weak = all(jax.typeof(x).weak_type for x in numbers)
                return jax.tree.map(_weakened, result) if weak else result

            run.__name__ = label
            return on_own_mesh(run) if staged else jax.jit(on_own_mesh(run))

        @functools.wraps(f)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            given = signature.bind(*args, **kwargs).arguments
            settings = tuple((key, x) for key, x in given.items() if key in options or x is None)
            named = {key: number(label, x) for key, x in given.items() if key not in dict(settings)}
            run, numbers = program(tuple(named), settings), list(named.values())
            shape = common_shape(label, named)
            if not are_known(numbers):
                # The copy makes a JAX array of the NumPy array that `vmap` may hold in a tracer.
                return run(*(jnp.copy(x) if isinstance(x, jax.core.Tracer) else x for x in numbers))
            if not shape or given.get(whole_if):
                return run(*numbers)
            size, weak_array = (
                math.prod(shape),
                any(jax.typeof(x).weak_type and np.ndim(x) for x in numbers),
            )
            # A staged function compiles little for a shape, and gathers its points better whole.
            worthwhile = size > 0 and not (staged and size > FEW)
            if worthwhile and not weak_array and suit_the_host(numbers, size):
                return _padded(run, numbers, shape)
            return run(*numbers)

        return call

    return decorate
