"""Differentiation to any order: the derivative of each output is the output of the next order."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax._backend import are_known, chain, custom_jvp, moved_only, total_change
from wrightjax._driver import eager, traced
from wrightjax._driver.request import Request
from wrightjax._mathematics import Order, stepped


@functools.partial(custom_jvp, static=1)
def family(request: Request, *arguments: Array) -> list[Array]:
    """Return the arrays that the request names, differentiable in arguments that broadcast."""
    if are_known(arguments):
        return eager.evaluate(request, *arguments)
    return traced.kernel(request)(*arguments)


@functools.partial(jax.jit, static_argnums=0)
def _changes(
    request: Request, of_order: dict[Order, Array], moved: dict[int, Array]
) -> list[Array]:
    def change(order: Order) -> Array:
        return total_change([of_order[stepped(order, n)] for n in moved], [*moved.values()])

    if not request.logarithmic:
        return [change(order) for order in request.orders]
    # The sign is held fixed: callers take that of a complex W from its logarithm.
    value, *higher = request.orders
    slopes = [change(order) - chain(of_order[order], change(value)) for order in higher]
    return [change(value), jnp.zeros_like(of_order[value]), *slopes]


def _family_jvp(
    request: Request, primals: Sequence[Array], tangents: Sequence[Any]
) -> tuple[list[Array], list[Array]]:
    orders, logarithmic, moved = request.orders, request.logarithmic, moved_only(tangents)
    needed = tuple(sorted({*orders, *(stepped(order, n) for order in orders for n in moved)}))
    outputs = family(request._replace(orders=needed), *primals)
    of_order = dict(zip(needed, outputs[logarithmic:], strict=True))
    values = outputs[:logarithmic] + [of_order[order] for order in orders]
    return values, _changes(request, of_order, moved)


family.defjvp(_family_jvp, symbolic_zeros=True)
