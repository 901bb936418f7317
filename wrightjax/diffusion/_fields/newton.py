"""One step of a reaction: the W with W = H + M g(W), where g = -A W + f(v + W, t).

Newton's method finds it. Unless the reaction is stiff, (1 + M A)**-1 brings each linear system so
near to the identity that Richardson's iteration solves it. Where that slows down, GMRES takes over,
with a preconditioner that knows the reaction too. Its basis costs more than the operator does.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import gmres

from wrightjax._backend import Closure
from wrightjax._mathematics import is_double
from wrightjax.diffusion._fields.chebyshev import random_like
from wrightjax.diffusion._fields.implicit import Linear, LinearPart, NoOperator

_NEWTON_STEPS, _RESTART, _RESTARTS = 32, 21, 30
_MOST_SPECIES, _MOST_UNKNOWNS = 8, 256  # in one block of the preconditioner
_LEAST_GAIN = 3.0  # the factor by which a step of Richardson's must lower the residual

product = functools.partial(jnp.tensordot, precision="highest")


class _Accuracy(NamedTuple):
    """The shares of its residual that a linear solve aims to leave, and may leave."""

    wanted: float
    allowed: float


_FOR_NEWTON = _Accuracy(1e-3, 0.1)
_FOR_SLOPES_DOUBLE, _FOR_SLOPES_SINGLE = _Accuracy(1e-9, 3e-8), _Accuracy(3e-5, 1e-3)


class Equation(NamedTuple):
    """What is the same on every step."""

    linear: LinearPart
    reaction: Closure


class Step(NamedTuple):
    """The equation on one step. Its arrays are by point."""

    equation: Equation
    matrix: Array
    t: Array
    free: Array  # v

    def reacted(self, w: Array) -> Array:
        """Return f."""
        return jax.vmap(self.equation.reaction)(self.free + w, self.t).astype(w.dtype)

    def rate(self, w: Array) -> Array:
        """Return g."""
        return self.reacted(w) - jax.vmap(self.equation.linear)(w)

    def needed_history(self, w: Array) -> Array:
        """Return the H for which w is the solution."""
        return w - product(self.matrix, self.rate(w), 1)


def _stiffness(f: Linear, w: Array, shape: tuple[int, ...]) -> Array:
    """Return K by point, row, column and cell, for a field viewed in this shape: species first.

    A probe moves one species in every cell at once, by 1 or else by a random sign. The lesser
    response counts, so that an exchange with other cells is not taken for a cell's own.
    """
    species, cells = shape[0], shape[1:]
    units = jnp.eye(species, dtype=w.dtype).reshape(species, species, *[1] * len(cells))

    def blocks(signs: Array) -> Array:
        def column(unit: Array) -> Array:
            probe = (unit * signs).reshape(1, *w.shape[1:]) + 0 * w
            return -signs[None] * jax.jvp(f, (w,), (probe,))[1].reshape(len(w), *shape)

        return jax.vmap(column, out_axes=2)(units)

    signs = jnp.sign(random_like(w[0])).reshape(shape)[:1]
    even, odd = jax.vmap(blocks)(jnp.stack([jnp.ones_like(signs), signs]))
    size_even, size_odd = (abs(x).sum(axis=(1, 2), keepdims=True) for x in (even, odd))
    K = jnp.nan_to_num(jnp.where(size_even <= size_odd, even, odd), posinf=0, neginf=0)
    return K if species > 1 else jnp.maximum(K, 0)


def _stiff_inverse(step: Step, w: Array) -> Linear:
    """Return a preconditioner that knows the reaction at w.

    A small field counts as one cell with many species, whose block holds A too.
    """
    linear, like = step.equation.linear, w[0]
    if linear.takes_blocks and 1 < like.size <= _MOST_UNKNOWNS:
        return NoOperator().stiff_inverse(step.matrix, _stiffness(step.rate, w, (like.size,)))
    has_species = linear.takes_blocks and like.ndim > 1 and 1 < len(like) <= _MOST_SPECIES
    shape = like.shape if has_species else (1, *like.shape)
    return linear.stiff_inverse(step.matrix, _stiffness(step.reacted, w, shape))


def _norm(x: Array) -> Array:
    return jnp.sqrt((x * x).sum())


def _richardson(accuracy: _Accuracy, apply: Linear, b: Array) -> tuple[Array, Array]:
    """Return the x that `apply` takes to b, and whether the residual fell quickly to the end."""
    wanted = accuracy.wanted * _norm(b)

    def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, residual, _ = state
        following = residual - apply(residual)
        return x + residual, following, _LEAST_GAIN * _norm(following) <= _norm(residual)

    x, residual, _ = lax.while_loop(
        lambda state: state[2] & (_norm(state[1]) > wanted), iterate, (0 * b, b, wanted >= 0)
    )
    return x + residual, _norm(residual) <= wanted


def _gmres(accuracy: _Accuracy, apply: Linear, b: Array) -> Array:
    """Return the x that `apply` takes to b, or NaN.

    JAX's GMRES leaves an error in x as large as its residual. So the operator's norm is made 1.
    """
    norm = abs(apply(random_like(b))).max()
    options: Any = {"restart": _RESTART, "maxiter": _RESTARTS, "solve_method": "incremental"}
    x = gmres(lambda v: apply(v) / norm, b, tol=accuracy.wanted, **options)[0] / norm
    return jnp.where(_norm(apply(x) - b) <= accuracy.allowed * _norm(b), x, jnp.nan)


def _preconditioned(method: Any, inverse: Linear, apply: Linear, b: Array) -> tuple[Any, Array]:
    """Return what a method makes of the preconditioned system at a size of 1, and the true size."""
    size = abs(b := inverse(b)).max()
    return method(lambda x: inverse(apply(x)), b / jnp.where(size > 0, size, 1)), size


def _solver(
    step: Step, inverse: Linear, w: Array, accuracy: _Accuracy, transposed: bool = False
) -> Callable[[Linear, Array], Array]:
    """Return what solves the equation linearised at w, or its transpose."""

    def oriented(f: Linear) -> Linear:
        return (lambda x: jax.vjp(f, x)[1](x)[0]) if transposed else f

    def if_stiff(apply: Linear, b: Array) -> Array:
        own = oriented(_stiff_inverse(step, w))
        x, size = _preconditioned(functools.partial(_gmres, accuracy), own, apply, b)
        return size * x

    def solve(apply: Linear, b: Array) -> Array:
        method = functools.partial(_richardson, accuracy)
        (x, is_solved), size = _preconditioned(method, oriented(inverse), apply, b)
        # Under `vmap`, `cond` would always run both branches, while this loop runs only if need be.
        return lax.while_loop(
            lambda state: ~state[1],
            lambda state: (if_stiff(apply, b * ~state[1]), state[1] | True),
            (size * x, is_solved),
        )[0]

    return solve


def root(
    step: Step, history: Array, w: Array, allowed: Callable[[Array], Array], wanted: Array
) -> tuple[Array, Array]:
    """Return W, from the start w, and whether the last correction was within what is `allowed`."""
    inverse = step.equation.linear.inverse(step.matrix)

    def correct(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        needed, jacobian = jax.linearize(step.needed_history, state[0])
        change = _solver(step, inverse, state[0], _FOR_NEWTON)(jacobian, history - needed)
        return state[0] + change, abs(change).max(), state[2] + 1

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        return wanted & (state[1] > allowed(state[0])) & (state[2] < _NEWTON_STEPS)

    w, change, _ = lax.while_loop(goes_on, correct, (w, abs(w).max() + jnp.inf, jnp.int32(0)))
    return w, wanted & (change <= allowed(w)) & (change < jnp.inf)


def change_of_root(step: Step, w: Array, change_of_history: Array) -> Array:
    """Return how the root w moves, as a linear function that JAX can transpose."""
    accuracy = _FOR_SLOPES_DOUBLE if is_double(w) else _FOR_SLOPES_SINGLE

    def solve(transposed: bool, apply: Linear, b: Array) -> Array:
        inverse = step.equation.linear.inverse(step.matrix)  # here, so that no gradient stores it
        return _solver(step, inverse, w, accuracy, transposed)(apply, b)

    solves = (functools.partial(solve, transposed) for transposed in (False, True))
    jacobian = jax.linearize(step.needed_history, w)[1]
    return lax.custom_linear_solve(jacobian, change_of_history, *solves)
