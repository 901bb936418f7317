"""The linear part of a reaction's step: (1 + M (A + K))**-1 on a stack of fields.

M is a small matrix. -K is the Jacobian of a stiff reaction within each cell, by row, column and
cell: a block that couples the species, or of one element for a single species.

These are preconditioners, and need not be exact. So M is replaced by the lower factor L of its LU
decomposition, which is exact for the stiffest modes up to a nilpotent matrix (Weiser, BIT 55,
2015). That leaves real solves with 1 + d (A + K): direct ones on a line, and elsewhere Chebyshev's
iteration. Without K, a uniform box has the exact inverse, mode by mode.
"""

import abc
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax.diffusion._fields.line import resolvent_on_a_line
from wrightjax.diffusion._fields.medium import Medium, Stencil, box_of, discretised, spectrum_of
from wrightjax.diffusion._fields.modes import Basis, basis_of, mode_rates
from wrightjax.diffusion._fields.transforms import Boundary

Linear = Callable[[Array], Array]
_ERROR = 0.01  # the share of the solution that Chebyshev's iteration may miss
_MOST_ITERATIONS = 2**14  # of that. The series of the linear solution would be six times as long.


def _lower_factor(matrix: Array) -> Array:
    def eliminate(rest: Array, n: Array) -> tuple[Array, Array]:
        return rest - jnp.outer(rest[:, n], rest[n] / rest[n, n]), rest[:, n]

    return jnp.tril(lax.scan(eliminate, matrix, jnp.arange(len(matrix)))[1].T)


class _Local(NamedTuple):
    """The part of 1 + d (A + K) that stays within each cell."""

    d: Array
    K: Array
    inverse: Array  # of 1 + d K

    @classmethod
    def of(cls, d: Array, K: Array) -> "_Local":
        if len(K) == 1:
            return cls(d, K, 1 / (1 + d * K))
        blocks = jnp.moveaxis(d * K, (0, 1), (-2, -1))
        inverse = jnp.linalg.inv(blocks + np.eye(len(K), dtype=K.dtype)[(None,) * (K.ndim - 2)])
        return cls(d, K, jnp.moveaxis(inverse, (-2, -1), (0, 1)))

    def solve(self, v: Array) -> Array:
        """Return (1 + d K)**-1 v."""
        if len(self.K) == 1:
            return self.inverse[0, 0] * v
        return (self.inverse * v.reshape(1, *self.K.shape[1:])).sum(axis=1).reshape(v.shape)


class LinearPart(abc.ABC):
    """A pytree that applies A."""

    takes_blocks: ClassVar[bool] = False  # whether K may couple several species

    @abc.abstractmethod
    def __call__(self, v: Array) -> Array: ...

    @abc.abstractmethod
    def resolvent(self, local: _Local, v: Array) -> Array:
        """Return (1 + d (A + K))**-1 v, for d > 0, and K >= 0 if there is one species."""

    def stiff_inverse(self, matrix: Array, K: Array) -> Linear:
        """Return (1 + L (A + K))**-1, given K at each point of the step.

        Each solve also tells what A + K makes of its result.
        """

        def substitute(rest: Array, row: tuple[Array, Array, _Local]) -> tuple[Array, Array]:
            n, column, local = row
            given = lax.dynamic_index_in_dim(rest, n, keepdims=False)
            x = self.resolvent(local, given)
            return rest - jnp.tensordot(column / local.d, given - x, 0, precision="highest"), x

        lower = _lower_factor(matrix)
        rows = jnp.arange(len(matrix)), lower.T, jax.vmap(_Local.of)(abs(jnp.diag(lower)), K)
        return lambda stack: lax.scan(substitute, stack, rows)[1]

    def inverse(self, matrix: Array) -> Linear:
        """Return (1 + M A)**-1."""
        return self.stiff_inverse(matrix, jnp.zeros((len(matrix), 1, 1), matrix.dtype))


def _chebyshev_iteration(largest: Array, apply: Linear, b: Array) -> Array:
    """Solve apply(x) = b for a spectrum from 1 to the `largest` (Saad, Iterative Methods, 12.1).

    Its length does not depend on b, and so it is linear, as a preconditioner must be.
    """
    centre, radius = (largest + 1) / 2, (largest - 1) / 2
    count = jnp.minimum(jnp.log(2 / _ERROR) / 2 * jnp.sqrt(largest - 1), _MOST_ITERATIONS)

    def iterate(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, residual, step, ratio = state
        residual, gain = residual - apply(step), 1 / (2 * centre - radius * ratio)
        step = radius * gain * ratio * step + 2 * gain * residual
        return x + step, residual, step, radius * gain

    start = b / centre, b, b / centre, radius / centre
    return lax.fori_loop(jnp.int32(0), count.astype(jnp.int32), iterate, start)[0]


def _iterated(largest: Array, apply: Linear, b: Array) -> Array:
    """JAX cannot transpose a loop of unknown length, but it can a linear solve."""
    solve = functools.partial(_chebyshev_iteration, largest)
    return lax.custom_linear_solve(apply, b, solve, solve)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class NoOperator(LinearPart):
    """A = 0."""

    takes_blocks = True

    def __call__(self, v: Array) -> Array:
        return jnp.zeros_like(v)

    def resolvent(self, local: _Local, v: Array) -> Array:
        return local.solve(v)

    def inverse(self, matrix: Array) -> Linear:
        return lambda stack: stack


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Bounded(LinearPart):
    """An operator whose spectrum reaches up to the `bound`."""

    operator: Any
    bound: Array
    takes_blocks = True

    def __call__(self, v: Array) -> Array:
        return self.operator(v)

    def resolvent(self, local: _Local, v: Array) -> Array:
        largest = 1 + local.d * self.bound * abs(local.inverse).sum(axis=1).max()
        return _iterated(largest, lambda x: x + local.d * local.solve(self(x)), local.solve(v))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _OnALine(LinearPart):
    stencil: Stencil

    def __call__(self, v: Array) -> Array:
        return self.stencil(v)

    def resolvent(self, local: _Local, v: Array) -> Array:
        return resolvent_on_a_line(self.stencil, local.d, local.K[0, 0], v)


def _inverses(matrix: Array, rates: Array) -> Array:
    """Return (1 + rate M)**-1 by row, column and rate, from Gauss-Jordan steps with no pivoting."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)[..., None]

    def eliminate(x: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        n, is_own = own[0], own[1] > 0
        row, column = jnp.where(is_own, 1, x[n]) / x[n, n], jnp.where(is_own, -1, x[:, n])
        return jnp.where(is_own | is_own[:, None], 0, x) - column[:, None] * row, None

    start = identity + matrix[..., None] * rates.ravel()
    found = lax.scan(eliminate, start, (jnp.arange(len(matrix)), identity))[0]
    return found.reshape(matrix.shape + rates.shape)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _InABox(LinearPart):
    basis: Basis = dataclasses.field(metadata={"static": True})
    rates: Array

    def _filtered(self, factors: Array, v: Array) -> Array:
        return self.basis.from_modes(self.basis.spread(factors) * self.basis.to_modes(v))

    def __call__(self, v: Array) -> Array:
        return self._filtered(self.rates, v)

    def resolvent(self, local: _Local, v: Array) -> Array:
        """Of A and K, the one with the wider range is solved for, and the other is iterated on."""
        d, K, share = local.d, local.K[0, 0], local.inverse[0, 0]
        rates, least = d * jnp.maximum(self.rates, 0), 1 + d * K.min()
        uneven = d * (K - K.min())
        by_modes = uneven.max() <= rates.max()
        before, after = jnp.where(by_modes, uneven, 1), jnp.where(by_modes, 1, share)
        factors = jnp.where(by_modes, 1 / (least + rates), rates)
        return _iterated(
            1 + jnp.minimum(uneven.max(), rates.max()) / least,
            lambda x: x + after * self._filtered(factors, before * x),
            after * self._filtered(jnp.where(by_modes, factors, 1), v),
        )

    def inverse(self, matrix: Array) -> Linear:
        """XLA fuses this sum over the columns, but not a batch of small products."""
        basis, columns = self.basis, self.basis.spread(_inverses(matrix, self.rates)).swapaxes(0, 1)
        return lambda stack: basis.from_modes(
            functools.reduce(jnp.add, map(jnp.multiply, columns, basis.to_modes(stack)))
        )


def in_box(boundaries: tuple[Boundary, ...], medium: Medium, like: Array) -> LinearPart:
    """Return the linear part of a uniform medium, for fields like this."""
    basis = basis_of(boundaries, like.shape, [()] * like.ndim)
    return _InABox(basis, mode_rates(basis, medium, like.dtype))


def in_volumes(periodic: tuple[bool, ...], medium: Medium, like: Array) -> LinearPart:
    """Return the linear part of any other medium."""
    stencil = discretised(box := box_of(periodic, like), medium, like)[0]
    if box.is_a_line:
        return _OnALine(stencil)
    return Bounded(stencil, jnp.maximum(spectrum_of(stencil)[1], 0))
