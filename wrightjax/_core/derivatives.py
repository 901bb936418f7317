"""Differentiation to any order: the derivative of each output is the output of the next order."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from wrightjax._core.devices import elementwise
from wrightjax._core.regimes import evaluate
from wrightjax._core.scaled import VALUE, Order, Orders


def _raised(order: Order, axis: int) -> Order:
    return (order[0] + (axis == 0), order[1] + (axis == 1), order[2] + (axis == 2))


@functools.cache
def _kernel(orders: Orders, logarithmic: bool) -> Any:
    """Return the evaluation, jitted so that calls of one shape share a trace."""
    on_one_device = functools.partial(evaluate, orders, logarithmic)
    return jax.jit(elementwise(on_one_device, len(orders) + logarithmic))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def family(orders: Orders, logarithmic: bool, a: Array, b: Array, z: Array) -> list[Array]:
    """Return W and its derivatives, one for each order.

    If `logarithmic`, return log W, the sign of W, and the derivatives divided by W.
    """
    return _kernel(orders, logarithmic)(a, b, z)


def _family_jvp(
    orders: Orders, logarithmic: bool, primals: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[list[Array], list[Array]]:
    moved = {n: t for n, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
    needed = tuple(sorted({*orders, *(_raised(order, n) for order in orders for n in moved)}))
    outputs = family(needed, logarithmic, *primals)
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
