"""The order of work on a grid: one piece, and where that fails a table and the points it leaves."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    branch,
    extremes,
    in_buckets,
    lenient_promotion,
    settled,
    updated_if,
    varying_like,
)
from wrightjax._driver.grids import one_piece
from wrightjax._driver.grids import plan as plans
from wrightjax._driver.grids.columns import Columns
from wrightjax._driver.grids.fallbacks import Pointwise, Tabled
from wrightjax._driver.grids.layout import layout_for, narrow
from wrightjax._driver.request import Request

_Exact = Callable[..., Any]
"""The regimes: the rows of outputs, for scalar parameters and a one-dimensional z."""
_LOOK_UPS = 2**16  # at once, outside `jit`


class _State(NamedTuple):
    piece: one_piece.Piece
    fallback: Any
    is_first: Array
    goes_on: Array


def _traced_column(request: Request, exact: _Exact, block: int, *column: Array) -> list[Array]:
    """The first step of the loop is for the one piece, and any others are for the fallback."""
    *parameters, z = column
    layout = layout_for(z.dtype, z.size, request.traits.cost, block)
    fallback: Any = Tabled(request, z, layout) if layout else Pointwise(request, z)
    span = one_piece.span_of(request, *extremes(z))
    nodes = settled(one_piece.nodes(request, span))
    first_points = jnp.resize(nodes, fallback.batch), jnp.where(span.length > 0, nodes.size, 0)

    def step(state: _State) -> _State:
        points, count = branch(
            state.is_first,
            lambda: (first_points[0], first_points[1].astype(jnp.int32)),
            lambda: fallback.wanted(state.fallback),
            first_points[0],
        )
        rows = exact(count, *parameters, settled(points))
        piece = one_piece.fitted(request, span, nodes, rows[:, : nodes.size])
        piece = piece._replace(passed=piece.passed & state.is_first)
        rest, goes_on = fallback.after(state.fallback, rows, state.is_first, ~piece.passed)
        return _State(piece, rest, state.is_first & False, goes_on)

    start = _State(one_piece.blank(request, z), fallback.start(), jnp.bool(True), jnp.bool(True))
    end = lax.while_loop(lambda state: state.goes_on, step, varying_like(z, start))
    piece, rows = end.piece, fallback.results(end.fallback, ~end.piece.passed)
    return updated_if(piece.passed, lambda _, z: one_piece.values(request, span, piece, z), rows, z)


def traced_grid(
    request: Request, exact: _Exact, block: int, shared: tuple[int, ...], arrays: Sequence[Array]
) -> list[Array]:
    """Evaluate at arrays of one shape, of which only the last varies along the shared axes.

    `exact` first takes the number of leading points whose outputs are wanted.
    """
    columns = Columns(arrays[0].shape, shared)
    laid_out = [*map(columns.parameter, arrays[:-1]), columns.points(arrays[-1])]
    run = functools.partial(_traced_column, request, exact, block)
    if len(laid_out[-1]) == 1:
        return [*map(columns.restored, run(*(x[0] for x in laid_out)))]
    return [*map(columns.restored, lax.map(lambda column: run(*column), laid_out))]


def _jitted(f: Callable[..., Any], static: int = 2) -> Callable[..., Any]:
    """Compile a function whose first arguments, the request and the layout, are not arrays."""
    return jax.jit(lenient_promotion()(f), static_argnums=range(static))


@functools.partial(_jitted, static=1)
def _span_and_nodes(request: Request, low: Array, high: Array) -> tuple[one_piece.Span, Array]:
    span = one_piece.span_of(request, low, high)
    return span, one_piece.nodes(request, span)


@_jitted
def _surveyed(request: Request, layout: Any, samples: Array, total: float) -> plans.Plan:
    return plans.surveyed(layout, plans.blank(request, layout, samples), samples, total)


@_jitted
def _advanced(request: Request, layout: Any, plan: plans.Plan, outputs: Array) -> plans.Plan:
    return plans.advanced(layout, plan, *plans.next_entries(request, layout, plan, outputs))


_one_piece, _piece_values = (_jitted(f, 1) for f in (one_piece.fitted, one_piece.values))
_allotted, _next_points = (_jitted(f, 1) for f in (plans.allotted, plans.next_points))
_looked_up = _jitted(
    lambda request, *rest: (plans.looked_up(request, *rest), plans.is_covered(*rest))
)


def _eager_table(request: Request, exact: _Exact, z: np.ndarray) -> list[np.ndarray]:
    layout = narrow(z.dtype)
    plan = _surveyed(request, layout, z[plans.sample_places(layout, z.size)], float(z.size))
    plan = _allotted(layout, plan)
    while int(plan.done) < int(plan.end):
        plan = _advanced(request, layout, plan, exact(np.asarray(_next_points(layout, plan)[0])))
        if int(plan.done) == int(plan.end):
            plan = _allotted(layout, plan)
    rows, covered = in_buckets(functools.partial(_looked_up, request, layout, plan), [z], _LOOK_UPS)
    if (left := np.flatnonzero(~covered)).size:
        for row, values in zip(rows, exact(z[left]), strict=True):
            row[left] = values
    return rows


def _eager_column(request: Request, exact: _Exact, *column: np.ndarray) -> list[np.ndarray]:
    *parameters, z = column
    request = request._replace(regimes=(), formula=None)  # so that all functions share programs
    at, (span, nodes) = (
        functools.partial(exact, *parameters),
        _span_and_nodes(request, z.min(), z.max()),
    )
    if float(span.length) > 0:
        piece = _one_piece(request, span, nodes, at(np.asarray(nodes)))
        if piece.passed:
            return in_buckets(
                functools.partial(_piece_values, request, span, piece), [z], _LOOK_UPS
            )
    return _eager_table(request, at, z)


def eager_grid(
    request: Request, exact: _Exact, shared: tuple[int, ...], arrays: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Like `traced_grid`, for known values. No program that it compiles depends on their shape."""
    columns = Columns(arrays[0].shape, shared)
    laid_out = [*map(columns.parameter, arrays[:-1]), columns.points(arrays[-1])]
    results = [_eager_column(request, exact, *column) for column in zip(*laid_out, strict=True)]
    rows = results[0] if len(results) == 1 else map(np.stack, zip(*results, strict=True))
    return [*map(columns.restored, rows)]
