"""Hints on how XLA should cut a computation into kernels. They change its speed, not its result.

Left alone, XLA compiles one kernel for each array that a loop carries or reads, and repeats shared
arithmetic in every one. Both compile time and run time then grow several-fold. Stacking related
arrays into one, behind an optimisation barrier, gives one kernel and computes them once.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive

from wrightjax._backend.platforms import by_platform, is_for_accelerator, repeat_while
from wrightjax._backend.rounding import settled
from wrightjax._backend.unstable import mlir

T = TypeVar("T")
U = TypeVar("U")

_FEW_TO_REDUCE = 4096
_STEPS_A_TEST = 6  # of `iterate` on an accelerator. More would mostly be idle.


def _stacked(tree: T) -> tuple[Array, Callable[[Array], T]]:
    leaves, structure = jax.tree.flatten(tree)
    shape = jnp.broadcast_shapes(*(x.shape for x in leaves))
    dtype = jnp.result_type(*leaves)

    def unstack(rows: Array) -> T:
        def restored(index: int, like: Array) -> Array:
            row = lax.index_in_dim(rows, index, keepdims=False)
            if like.dtype == bool:
                return row.real != 0
            return row if jnp.iscomplexobj(like) else row.real

        return jax.tree.unflatten(structure, [restored(*pair) for pair in enumerate(leaves)])

    rows = [jnp.broadcast_to(x.astype(dtype), shape)[None] for x in leaves]
    return lax.concatenate(rows, 0), unstack


def in_one_kernel(tree: T) -> T:
    """Compute a tree of float, complex or boolean arrays in one kernel, broadcast to one shape."""
    rows, unstack = _stacked(tree)
    return unstack(lax.optimization_barrier(rows))


def row_of(tree: T, index: Array) -> T:
    """Pick, for each column of a tree of two-dimensional arrays, the row given by `index`."""
    rows, unstack = _stacked(tree)
    picked = jnp.take_along_axis(rows, index[None, None], 1, mode="promise_in_bounds")
    return unstack(lax.optimization_barrier(picked[:, 0]))


_reused = Primitive("wrightjax_reused")
_reused.def_impl(lambda x: x)
_reused.def_abstract_eval(lambda x: x)
mlir.register_lowering(_reused, lambda _, x: [x])
mlir.register_lowering(_reused, mlir.lower_fun(settled, multiple_results=False), "cpu")


def reused(x: Array) -> Array:
    """Return x, computed once on a CPU. On a GPU, arithmetic is cheaper than memory."""
    return x if is_for_accelerator() else _reused.bind(x)


def fold(
    step: Callable[[Array, Any], Array],
    start: Array,
    inputs: Any,
    count: int | None = None,
    is_rare: bool = False,
) -> Array:
    """Apply `step` to a few inputs in turn.

    A CPU gets a loop, for a short compile. An accelerator gets one kernel, unless the work
    `is_rare`, and so matters more for the time that it takes to compile.
    """
    step = jax.jit(step)

    def run(unroll: bool) -> Array:
        return lax.scan(
            lambda x, given: (step(x, given), None), start, inputs, count, unroll=unroll
        )[0]

    return by_platform(cpu=lambda: run(False), accelerator=lambda: settled(run(not is_rare)))


def repeat(
    count: int, step: Callable[[Array], Array], start: Array, is_rare: bool = False
) -> Array:
    """Like `fold`, for a step that takes no input."""
    return fold(lambda x, _: step(x), start, None, count, is_rare)


def in_scalar_kernel(f: Callable[..., T], *arguments: Any) -> T:
    """Compute an elementwise function, with all its results, in one kernel.

    On a CPU it is a scalar one, which compiles several times faster than a vectorised kernel for
    each result. The only kernel with several results that XLA makes there is a reduction, so every
    element is computed twice, along a new last axis, and the reduction keeps one.
    """
    f = jax.jit(f)
    return by_platform(
        *arguments, cpu=lambda *x: _reduced(f, x), accelerator=lambda *x: in_one_kernel(f(*x))
    )


def _reduced(f: Callable[..., T], arguments: Any) -> T:
    doubled = jax.tree.map(
        lambda x: lax.broadcast_in_dim(x, (*x.shape, 2), range(x.ndim)), arguments
    )
    leaves, structure = jax.tree.flatten(f(*lax.optimization_barrier(doubled)))
    shape = jnp.broadcast_shapes(*(x.shape for x in leaves))
    operands = [lax.broadcasted_iota(jnp.int32, shape, len(shape) - 1)]
    operands += [jnp.broadcast_to(x, shape) for x in leaves]

    def later(first: list[Array], second: list[Array]) -> list[Array]:
        ahead = lax.gt(first[0], second[0])
        return [lax.select(ahead, *pair) for pair in zip(first, second, strict=True)]

    nothing = [np.zeros((), x.dtype) for x in operands]
    return jax.tree.unflatten(structure, lax.reduce(operands, nothing, later, [len(shape) - 1])[1:])


def inlined_late(f: Callable[..., T], static: int) -> Callable[..., T]:
    """Jit f, whose first `static` arguments are known when tracing.

    On a CPU, XLA then optimises it once for all its calls in a program, where JAX can ask for that.
    The compilers of accelerators do worse with that hint.
    """
    known = tuple(range(static))
    plain = jax.jit(f, static_argnums=known)
    if not hasattr(jax, "Inline"):
        return plain
    hint: Any = jax.Inline.XLA_LATE
    late = jax.jit(lambda *arguments: plain(*arguments), static_argnums=known, inline=hint)

    def call(*arguments: Any) -> T:
        cpu, accelerator = (functools.partial(g, *arguments[:static]) for g in (late, plain))
        return by_platform(*arguments[static:], cpu=cpu, accelerator=accelerator)

    return call


def iterate(
    step: Callable[[T, U], tuple[T, U]],
    start: T,
    total: U,
    unfinished: Callable[[T], Array],
    limit: int,
) -> tuple[T, U]:
    """Apply `step` while any element is `unfinished`, and at most `limit` times.

    The state is carried stacked, and `total` as it is.
    """
    rows, unstack = _stacked(start)

    def body(carry: tuple[Array, Array, U]) -> tuple[Array, Array, U]:
        state, total = step(unstack(carry[1]), carry[2])
        return carry[0] + 1, _stacked(state)[0], total

    def proceed(carry: tuple[Array, Array, U]) -> Array:
        return jnp.any(unfinished(unstack(carry[1])) & (carry[0] < limit))

    _, rows, total = repeat_while(
        proceed, body, (jnp.zeros((), jnp.int32), rows, total), _STEPS_A_TEST
    )
    return unstack(rows), total


def extremes(x: Array) -> tuple[Array, Array]:
    """Return the least and the greatest element. A CPU does not vectorise one kernel for both."""
    if x.size > _FEW_TO_REDUCE and not is_for_accelerator():
        return x.min(), x.max()
    ends = np.array([np.inf, -np.inf], x.dtype)
    return lax.reduce(
        (x, x), tuple(ends), lambda p, q: (lax.min(p[0], q[0]), lax.max(p[1], q[1])), [0]
    )
