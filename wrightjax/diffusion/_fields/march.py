"""The steps of w = k * g, with g = -A w + f(v + w, t), where v is the solution without a reaction.

On a step, W = H + M g(W). H is the convolution over the earlier steps, and M is a small matrix.
Newton's method solves that, with GMRES. The preconditioner replaces M by the lower factor L of its
LU decomposition, which is exact for the stiffest modes up to a nilpotent matrix (Weiser, BIT 55,
2015), and needs only real solves with 1 + d A.

The derivative rule takes the same steps on the linearised equation. It needs none of the iterates,
and its transpose keeps a fixed number of fields for each step.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import gmres

from wrightjax._backend import Closure, custom_jvp, lenient_promotion, refusing_derivative
from wrightjax._mathematics import is_double
from wrightjax.diffusion._fields.chebyshev import random_like

_NEWTON_STEPS, _RESTART, _RESTARTS = 16, 21, 30
_FORCING = 1e-3  # the share of its residual that a step of Newton's method may leave
_SLOPES_DOUBLE, _SLOPES_SINGLE = 1e-9, 3e-5  # the same for a step of the derivatives
_FIRST_ONLY = "A solution with a reaction has first derivatives only."

_product = functools.partial(jnp.tensordot, precision="highest")


class LinearPart(Protocol):
    """A pytree that applies A."""

    def __call__(self, v: Array, /) -> Array: ...

    def resolvent(self, d: Array, v: Array, /) -> Array:
        """Return an approximation of (1 + d A)**-1 v, for d > 0. It may be v itself."""


class Equation(NamedTuple):
    """What is the same on every step."""

    linear: Any
    reaction: Closure


class Steps(NamedTuple):
    """What differs between the steps, each by step and point."""

    weights: Array  # and again by step and point
    times: Array
    free: Array  # v


class Marched(NamedTuple):
    """The solution, by step."""

    w: Array
    g: Array
    history: Array  # H
    solved: Array  # 1 up to the first step that failed, and then 0


def _lower_factor(matrix: Array) -> Array:
    def eliminate(rest: Array, n: Array) -> tuple[Array, Array]:
        return rest - jnp.outer(rest[:, n], rest[n] / rest[n, n]), rest[:, n]

    return jnp.tril(lax.scan(eliminate, matrix, jnp.arange(len(matrix)))[1].T)


def _preconditioned(linear: LinearPart, lower: Array, residual: Array) -> Array:
    """Return (1 + L A)**-1 residual. Each solve also tells what A makes of its result."""

    def substitute(rest: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        n, column = row
        given = lax.dynamic_index_in_dim(rest, n, keepdims=False)
        x = linear.resolvent(abs(column[n]), given)
        return rest - _product(column / abs(column[n]), given - x, 0), x

    return lax.scan(substitute, residual, (jnp.arange(len(lower)), lower.T))[1]


def _residual_of(linear: LinearPart, matrix: Array) -> Callable[..., Array]:
    """Return the preconditioned residual of a step."""
    linear, lower = lax.stop_gradient((linear, _lower_factor(matrix)))

    def residual(equation: Equation, t: Array, free: Array, history: Array, w: Array) -> Array:
        g = jax.vmap(equation.reaction)(free + w, t).astype(w.dtype) - jax.vmap(equation.linear)(w)
        return _preconditioned(linear, lower, w - history - _product(matrix, g, 1))

    return residual


def _krylov(tolerance: float, slack: float, apply: Callable[[Array], Array], b: Array) -> Array:
    """Return the x that `apply` takes to b, or NaN if it misses `slack` times the tolerance.

    JAX's GMRES leaves an error in x as large as its residual. So the operator's norm is made 1.
    """
    size, norm = abs(b).max(), abs(apply(random_like(b))).max()
    b = b / jnp.where(size > 0, size, 1)
    options: Any = {"restart": _RESTART, "maxiter": _RESTARTS, "solve_method": "incremental"}
    x = gmres(lambda v: apply(v) / norm, b, tol=tolerance, **options)[0] / norm
    is_solved = ((apply(x) - b) ** 2).sum() <= (slack * tolerance) ** 2 * (b * b).sum()
    return jnp.where(size == 0, 0, jnp.where(is_solved, size * x, jnp.nan))


def _newton(
    residual: Callable[[Array], Array], w: Array, allowed: Callable[[Array], Array], wanted: Array
) -> tuple[Array, Array]:
    """Return the root, and whether the last correction was within what is `allowed` there."""

    def correct(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        value, jacobian = jax.linearize(residual, state[0])
        change = _krylov(_FORCING, 100, jacobian, value)
        return state[0] - change, abs(change).max(), state[2] + 1

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        return wanted & (state[1] > allowed(state[0])) & (state[2] < _NEWTON_STEPS)

    w, change, _ = lax.while_loop(goes_on, correct, (w, abs(w).max() + jnp.inf, jnp.int32(0)))
    return w, wanted & (change <= allowed(w)) & (change < jnp.inf)


def _march(step: Callable[..., Any], weights: Array, like: Array, given: Any) -> Marched:
    """Take each step(M, H, the last W, its own `given`), which returns W and its own H.

    g is read from W, since evaluating a stiff equation would magnify the errors of W.
    """

    def advance(state: tuple[Array, Array], own: Any) -> Any:
        (g, last), (n, row, own) = state, own
        matrix = row[:, n]
        w, history, last, solved = step(matrix, _product(row, g, 2), last, own)
        size = abs(matrix).max()
        new = _product(jnp.linalg.inv(matrix / size) / size, w - history, 1)
        g = lax.dynamic_update_index_in_dim(g, jnp.where(solved, new, 0), n, 0)
        return (g, last), (jnp.where(solved, w, 0), history, solved.astype(w.dtype))

    start = jnp.zeros_like(like), jnp.zeros_like(like[0, 0])
    (g, _), (w, history, solved) = lax.scan(advance, start, (jnp.arange(len(like)), weights, given))
    return Marched(w, g, history, solved)


def _on_one_mesh(tolerance: float, equation: Equation, last: Array, steps: Steps) -> Marched:
    def step(matrix: Array, history: Array, before: Array, own: tuple[Array, Array]) -> Any:
        residual = functools.partial(_residual_of(equation.linear, matrix), equation, *own, history)
        rounding = 16 * jnp.finfo(history.dtype).eps * abs(own[1]).max()
        w, solved = _newton(
            residual,
            before + 0 * history,
            lambda w: tolerance * abs(w).max() + rounding,
            (own[0][0] < last) & jnp.isfinite(before).all(),
        )
        return w, history, jnp.where(solved, w[-1], jnp.nan), solved

    return _march(step, steps.weights, steps.free, (steps.times, steps.free))


@functools.partial(custom_jvp, static=1)
@lenient_promotion()
def marched(tolerance: float, equation: Equation, last: Array, steps: Steps) -> Marched:
    """Return the solution up to the `last` time on each of a stack of meshes.

    Only w on the first mesh has derivatives. The others serve as checks.
    """
    return lax.map(functools.partial(_on_one_mesh, tolerance, equation, last), steps)


@marched.defjvp
@lenient_promotion()
def _with_changes(tolerance: float, primals: Any, changes: Any) -> tuple[Marched, Marched]:
    equation, both = primals[0], marched(tolerance, *primals)
    steps, moved, found = jax.tree.map(lambda x: x[0], (primals[2], changes[2], both))
    found = found._replace(g=refusing_derivative(_FIRST_ONLY, found.g))
    solve = functools.partial(
        _krylov, _SLOPES_DOUBLE if is_double(steps.free) else _SLOPES_SINGLE, 30
    )

    def step(matrix: Array, history: Array, last: Array, own: Any) -> Any:
        t, free, at_history, w, solved, moved_free, of_weights = own
        residual, history = _residual_of(equation.linear, matrix), history + of_weights
        pushed = jax.jvp(
            lambda equation, *others: residual(equation, t, *others, w),
            (equation, free, at_history),
            (changes[0], moved_free, history),
        )[1]
        jacobian = jax.linearize(functools.partial(residual, equation, t, free, at_history), w)[1]
        change = lax.custom_linear_solve(jacobian, jnp.where(solved > 0, -pushed, 0), solve, solve)
        return change, history, last, solved > 0

    given = steps.times, steps.free, found.history, found.w, found.solved, moved.free
    change = _march(
        step, steps.weights, steps.free, (*given, _product(moved.weights, found.g, 2))
    ).w
    none = jax.tree.map(jnp.zeros_like, both)
    return both, none._replace(w=jnp.concatenate([change[None], none.w[1:]]))
