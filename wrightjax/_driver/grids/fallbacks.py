"""What computes a traced grid if one piece does not cover it.

Each says which points it wants next, and takes the outputs there, until it wants none. So one loop,
with one copy of the regimes, serves both the piece and these.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax._backend import Queue, branch, put, take, updated_if
from wrightjax._driver.grids import plan as plans
from wrightjax._driver.grids.layout import Layout
from wrightjax._driver.grids.plan import Plan
from wrightjax._driver.request import Request

T = TypeVar("T")


class Pointwise(NamedTuple):
    """Every point by the regimes, in one step. The state is the rows of outputs."""

    request: Request
    z: Array

    @property
    def batch(self) -> int:
        """The number of points in a step."""
        return self.z.size

    def start(self) -> Array:
        """Return the state before the first step."""
        return jnp.zeros((self.request.size, self.z.size), self.z.dtype)

    def wanted(self, _: Array) -> tuple[Array, Array]:
        """Return the next points, and how many of them count."""
        return self.z, jnp.int32(self.z.size)

    def after(self, _: Array, rows: Array, is_first: Array, needed: Array) -> tuple[Array, Array]:
        """Return the state after a step, and whether more are wanted. The first was the piece's."""
        return rows, is_first & needed

    def results(self, state: Array, _: Array) -> list[Array]:
        """Return the rows of outputs."""
        return list(state)


class _TableState(NamedTuple):
    plan: Plan
    left: Queue  # the points that the final table does not cover
    taken: Array  # how many of those have been computed
    outputs: list[Array]  # at those points


class Tabled(NamedTuple):
    """A table that is refined in rounds, and then the points that it leaves."""

    request: Request
    z: Array
    layout: Layout

    @property
    def batch(self) -> int:
        """The number of points in a step."""
        return self.layout.pieces * self.layout.degree.evaluations

    def start(self) -> _TableState:
        """Return the state before the first step."""
        plan = plans.blank(self.request, self.layout, self.z)
        outputs = [jnp.zeros_like(self.z)] * self.request.size
        return _TableState(plan, Queue.empty(self.z.size), jnp.int32(0), outputs)

    def _next_left(self, state: _TableState) -> tuple[Array, Array]:
        ranks = state.taken + np.arange(self.batch, dtype=np.int32)
        return state.left.places(ranks), ranks < state.left.length

    def wanted(self, state: _TableState) -> tuple[Array, Array]:
        """Return the nodes of the next pieces, or else points that are left; and their number."""
        index, is_left = self._next_left(state)
        nodes, count = plans.next_points(self.layout, state.plan)
        count += jnp.clip(state.left.length - state.taken, 0, self.batch)
        return jnp.where(is_left, take(self.z, index), nodes), count

    def _unless(self, skipped: Array, f: Callable[[], T], otherwise: T) -> T:
        return branch(skipped, lambda: otherwise, f, self.z)

    def _next_round(self, plan: Plan, is_first: Array) -> tuple[Plan, Queue]:
        """Allot more pieces. If no octave gains by them, find the points that are left."""
        layout, z = self.layout, self.z
        samples = take(z, plans.sample_places(layout, z.size))
        plan = self._unless(~is_first, lambda: plans.surveyed(layout, plan, samples, z.size), plan)
        plan = plans.allotted(layout, plan)
        left = self._unless(
            plan.done < plan.end,
            lambda: Queue.of(~plans.is_covered(layout, plan, z)),
            Queue.empty(z.size),
        )
        return plan, left

    def after(
        self, state: _TableState, rows: Array, is_first: Array, needed: Array
    ) -> tuple[_TableState, Array]:
        """Return the state after a step, and whether more are wanted. The first was the piece's."""
        plan, left, taken, outputs = state

        def entries() -> tuple[Array, Array]:
            return plans.next_entries(self.request, self.layout, plan, rows)

        nothing = jax.tree.map(
            jnp.zeros_like, (plan.table[: self.layout.pieces], plan.passed[: self.layout.pieces])
        )
        plan = plans.advanced(
            self.layout, plan, *self._unless(plan.done == plan.end, entries, nothing)
        )
        index, is_left = self._next_left(state)
        outputs = [
            put(whole, index, is_left, row) for whole, row in zip(outputs, rows, strict=True)
        ]
        taken = jnp.minimum(taken + self.batch, left.length)
        # The table itself stays out of the branch, which would copy it.
        ends_round, bare = (
            needed & (plan.done == plan.end) & (taken == 0),
            plan._replace(table=plan.done),
        )
        bare, left = self._unless(
            ~ends_round, lambda: self._next_round(bare, is_first), (bare, left)
        )
        plan = bare._replace(table=plan.table)
        return _TableState(plan, left, taken, outputs), (plan.done < plan.end) | (
            taken < left.length
        )

    def results(self, state: _TableState, needed: Array) -> list[Array]:
        """Return the rows of outputs, which mean something only if they are `needed`."""

        def looked_up(outputs: list[Array], z: Array) -> list[Array]:
            covered = plans.is_covered(self.layout, state.plan, z)
            rows = plans.looked_up(self.request, self.layout, state.plan, z)
            return [jnp.where(covered, *pair) for pair in zip(rows, outputs, strict=True)]

        return updated_if(needed, looked_up, state.outputs, self.z)
