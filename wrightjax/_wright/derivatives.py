"""Differentiation to any order: the derivative of each output is the output of the next order."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from wrightjax._backend import elementwise
from wrightjax._mathematics import VALUE, Order
from wrightjax._wright.driver import Request, evaluate


def _raised(order: Order, axis: int) -> Order:
    return (order[0] + (axis == 0), order[1] + (axis == 1), order[2] + (axis == 2))


@functools.cache
def _kernel(request: Request) -> Callable[..., list[Array]]:
    """Return the evaluation, jitted so that calls of one shape share a trace."""
    return jax.jit(elementwise(functools.partial(evaluate, request), request.size))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def family(request: Request, *arguments: Array) -> list[Array]:
    """Return what `evaluate` does, differentiable in a, b and z."""
    return _kernel(request)(*arguments)


def _family_jvp(
    request: Request, primals: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[list[Array], list[Array]]:
    orders, logarithmic, _ = request
    moved = {n: t for n, t in enumerate(tangents[:3]) if not isinstance(t, SymbolicZero)}
    needed = tuple(sorted({*orders, *(_raised(order, n) for order in orders for n in moved)}))
    outputs = family(request._replace(orders=needed), *primals)
    of_order = dict(zip(needed, outputs[logarithmic:], strict=True))

    def change(order: Order) -> Array:
        terms = [of_order[_raised(order, n)] * t.astype(outputs[0].dtype) for n, t in moved.items()]
        return functools.reduce(jnp.add, terms)

    values = [of_order[order] for order in orders]
    if not logarithmic:
        return values, [change(order) for order in orders]
    # The sign is held fixed: callers take that of a complex W from its logarithm.
    slopes = [change(order) - of_order[order] * change(VALUE) for order in orders[1:]]
    return [outputs[0], *values], [change(VALUE), jnp.zeros_like(values[0]), *slopes]


family.defjvp(_family_jvp, symbolic_zeros=True)
