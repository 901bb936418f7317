"""Differentiation to any order: the derivative of each output is the output of the next order."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from wrightjax._backend import aligned, are_known, chain, custom_jvp, elementwise, total_change
from wrightjax._mathematics import VALUE, Order
from wrightjax._wright import staged, traced
from wrightjax._wright.regimes import Request


def _raised(order: Order, axis: int) -> Order:
    return (order[0] + (axis == 0), order[1] + (axis == 1), order[2] + (axis == 2))


@functools.cache
def _kernel(request: Request) -> Callable[..., list[Array]]:
    """Return the evaluation, jitted so that calls of one shape share a trace."""
    evaluate = elementwise(functools.partial(traced.evaluate, request), request.size)
    return jax.jit(lambda *arguments: evaluate(*aligned(*arguments)))


@functools.partial(custom_jvp, static=1)
def family(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    """Return the arrays that the request names, differentiable in a, b and z, which broadcast."""
    return staged.evaluate(request, a, b, z) if are_known((a, b, z)) else _kernel(request)(a, b, z)


@functools.partial(jax.jit, static_argnums=0)
def _changes(
    request: Request, of_order: dict[Order, Array], moved: dict[int, Array]
) -> list[Array]:
    def change(order: Order) -> Array:
        return total_change([of_order[_raised(order, n)] for n in moved], [*moved.values()])

    if not request.logarithmic:
        return [change(order) for order in request.orders]
    # The sign is held fixed: callers take that of a complex W from its logarithm.
    slopes = [change(order) - chain(of_order[order], change(VALUE)) for order in request.orders[1:]]
    return [change(VALUE), jnp.zeros_like(of_order[VALUE]), *slopes]


def _family_jvp(
    request: Request, primals: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[list[Array], list[Array]]:
    orders, logarithmic, _ = request
    moved = {n: t for n, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
    needed = tuple(sorted({*orders, *(_raised(order, n) for order in orders for n in moved)}))
    outputs = family(request._replace(orders=needed), *primals)
    of_order = dict(zip(needed, outputs[logarithmic:], strict=True))
    values = outputs[:logarithmic] + [of_order[order] for order in orders]
    return values, _changes(request, of_order, moved)


family.defjvp(_family_jvp, symbolic_zeros=True)
