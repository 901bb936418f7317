"""The steps of w = k * g, with g = -A w + f(v + w, t), where v is the solution without a reaction.

On a step, W = H + M g(W). H is the convolution over the earlier steps, and M is a small matrix.

The derivative rule takes the same steps on the linearised equation. It needs none of the iterates,
and its transpose keeps a fixed number of fields for each step.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import custom_jvp, lenient_promotion, refusing_derivative
from wrightjax.diffusion._fields.newton import Equation, Step, change_of_root, product, root

_FIRST_ONLY = "A solution with a reaction has first derivatives only."


class Steps(NamedTuple):
    """What differs between the steps, each by step and point."""

    weights: Array  # and again by step and point
    times: Array
    free: Array  # v


class Marched(NamedTuple):
    """The solution, by step."""

    w: Array
    g: Array
    solved: Array  # 1 up to the first step that failed, and then 0


def _march(step: Callable[..., Any], weights: Array, like: Array, given: Any) -> Marched:
    """Take each step(M, H, the last W, its own `given`), which returns W and its own H.

    g is read from W, since evaluating a stiff equation would magnify the errors of W.
    """

    def advance(state: tuple[Array, Array], own: Any) -> Any:
        (g, last), (n, row, own) = state, own
        matrix = row[:, n]
        w, history, last, solved = step(matrix, product(row, g, 2), last, own)
        size = abs(matrix).max()
        new = product(jnp.linalg.inv(matrix / size) / size, w - history, 1)
        g = lax.dynamic_update_index_in_dim(g, jnp.where(solved, new, 0), n, 0)
        return (g, last), (jnp.where(solved, w, 0), solved.astype(w.dtype))

    start = jnp.zeros_like(like), jnp.zeros_like(like[0, 0])
    (g, _), (w, solved) = lax.scan(advance, start, (jnp.arange(len(like)), weights, given))
    return Marched(w, g, solved)


def _on_one_mesh(tolerance: float, equation: Equation, last: Array, steps: Steps) -> Marched:
    def step(matrix: Array, history: Array, before: Array, own: tuple[Array, Array]) -> Any:
        t, free = own
        rounding = 16 * jnp.finfo(history.dtype).eps * abs(free).max()
        w, solved = root(
            Step(equation, matrix, t, free),
            history,
            before + 0 * history,
            lambda w: tolerance * abs(w).max() + rounding,
            (t[0] < last) & jnp.isfinite(before).all(),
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

    def step(matrix: Array, history: Array, last: Array, own: Any) -> Any:
        t, free, w, solved, moved_free, of_weights = own
        needed = jax.jvp(
            lambda equation, free: Step(equation, matrix, t, free).needed_history(w),
            (equation, free),
            (changes[0], moved_free),
        )[1]
        history += of_weights
        pushed = jnp.where(solved > 0, history - needed, 0)
        return change_of_root(Step(equation, matrix, t, free), w, pushed), history, last, solved > 0

    given = steps.times, steps.free, found.w, found.solved, moved.free
    change = _march(step, steps.weights, steps.free, (*given, product(moved.weights, found.g, 2))).w
    none = jax.tree.map(jnp.zeros_like, both)
    return both, none._replace(w=jnp.concatenate([change[None], none.w[1:]]))
