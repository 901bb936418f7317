"""The order of work on a grid: its nodes, the points that are left, and the look-up."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    Queue,
    by_platform,
    in_buckets,
    lenient_promotion,
    put,
    settled,
    take,
    varying_like,
)
from wrightjax._driver.grids import plan as plans
from wrightjax._driver.grids.columns import Columns
from wrightjax._driver.grids.layout import Layout, layout_for, narrow
from wrightjax._driver.grids.plan import Plan
from wrightjax._driver.request import Request

_Exact = Callable[..., Any]
"""The other regimes: the rows of outputs, for scalar parameters and a one-dimensional z."""
_LOOK_UPS = 2**16  # at once, outside `jit`


class _State(NamedTuple):
    plan: Plan
    outputs: Array  # of the points that the table does not serve
    is_final: Array  # whether no octave gains by more pieces


def _points_left(layout: Layout, plan: Plan, z: Array, is_final: Array) -> Queue:
    """Return the points that a final table does not serve, and none for any other."""

    def find() -> Queue:
        return Queue.of(is_final & ~plans.is_served(layout, plan, z))

    def find_if_final() -> Queue:
        return lax.cond(is_final, find, lambda: varying_like(z, Queue.empty(z.size)))

    # On a GPU a branch makes the host wait, which costs more than the pass over z.
    return by_platform(cpu=find_if_final, accelerator=find)


def _round(request: Request, exact: _Exact, layout: Layout, z: Array, state: _State) -> _State:
    """Fit new pieces if that gains, and otherwise compute the points that are left.

    One loop does both, so that the regimes are compiled once.
    """
    ranks = np.arange(layout.pieces * layout.evaluations, dtype=np.int32)
    plan = plans.allotted(layout, state.plan)
    is_final = plan.done == plan.end
    left = _points_left(layout, plan, z, is_final)

    def step(carry: tuple[Plan, Array, Array]) -> tuple[Plan, Array, Array]:
        plan, outputs, taken = carry
        index, wanted = left.places(taken + ranks), taken + ranks < left.length
        nodes = plans.next_pieces(layout, plan).points.ravel()
        rows = exact(settled(jnp.where(wanted, take(z, index), nodes)))
        plan = plans.advanced(request, layout, plan, rows)
        return plan, put(outputs, index, wanted, rows), taken + ranks.size

    plan, outputs, _ = lax.while_loop(
        lambda carry: (carry[0].done < carry[0].end) | (carry[2] < left.length),
        step,
        (plan, state.outputs, varying_like(z, jnp.int32(0))),
    )
    return _State(plan, outputs, is_final)


def _traced_column(request: Request, exact: _Exact, layout: Layout, *column: Array) -> list[Array]:
    *parameters, z = column
    plan = plans.surveyed(request, layout, take(z, plans.sample_places(layout, z.size)), z.size)
    plan, outputs, _ = lax.while_loop(
        lambda state: ~state.is_final,
        functools.partial(_round, request, functools.partial(exact, *parameters), layout, z),
        varying_like(z, _State(plan, jnp.zeros((request.size, z.size), z.dtype), jnp.bool(False))),
    )
    served = plans.is_served(layout, plan, z)
    return [
        jnp.where(served, *x)
        for x in zip(plans.looked_up(request, layout, plan, z), outputs, strict=True)
    ]


def traced_grid(
    request: Request, exact: _Exact, block: int, shared: tuple[int, ...], arrays: Sequence[Array]
) -> list[Array]:
    """Evaluate at arrays of one shape, of which only the last varies along the shared axes."""
    columns = Columns(arrays[0].shape, shared)
    laid_out = [*map(columns.parameter, arrays[:-1]), columns.points(arrays[-1])]
    layout = layout_for(arrays[-1].dtype, laid_out[-1].shape[1], request.traits.cost, block)
    run = functools.partial(_traced_column, request, exact, layout)
    if len(laid_out[-1]) == 1:
        return [*map(columns.restored, run(*(x[0] for x in laid_out)))]
    return [*map(columns.restored, lax.map(lambda column: run(*column), laid_out))]


def _jitted(f: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of the request, the layout and arrays."""
    return jax.jit(lenient_promotion()(f), static_argnums=(0, 1))


_surveyed, _advanced = _jitted(plans.surveyed), _jitted(plans.advanced)
_allotted = _jitted(lambda _, layout, plan: plans.allotted(layout, plan))
_next_points = _jitted(lambda _, layout, plan: plans.next_pieces(layout, plan).points.ravel())
_looked_up = _jitted(
    lambda request, *rest: (plans.looked_up(request, *rest), plans.is_served(*rest))
)


def _eager_column(request: Request, exact: _Exact, *column: np.ndarray) -> list[np.ndarray]:
    *parameters, z = column
    at, layout = functools.partial(exact, *parameters), narrow(z.dtype)
    plan = _surveyed(request, layout, z[plans.sample_places(layout, z.size)], float(z.size))
    plan = _allotted(None, layout, plan)
    while int(plan.done) < int(plan.end):
        plan = _advanced(request, layout, plan, at(np.asarray(_next_points(None, layout, plan))))
        if int(plan.done) == int(plan.end):
            plan = _allotted(None, layout, plan)
    rows, served = in_buckets(functools.partial(_looked_up, request, layout, plan), [z], _LOOK_UPS)
    if (left := np.flatnonzero(~served)).size:
        for row, values in zip(rows, at(z[left]), strict=True):
            row[left] = values
    return rows


def eager_grid(
    request: Request, exact: _Exact, shared: tuple[int, ...], arrays: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Like `traced_grid`, for known values. No program that it compiles depends on their shape."""
    columns = Columns(arrays[0].shape, shared)
    laid_out = [*map(columns.parameter, arrays[:-1]), columns.points(arrays[-1])]
    results = [_eager_column(request, exact, *column) for column in zip(*laid_out, strict=True)]
    rows = results[0] if len(results) == 1 else map(np.stack, zip(*results, strict=True))
    return [*map(columns.restored, rows)]
