"""A reaction: what it adds to the linear solution, and whether that can be trusted.

The linear solution comes first, at the times asked for and at the nodes of two meshes. It has all
that the initial field, the walls and the sources do. `march.py` adds the rest on both meshes, and
the two results must agree.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import compiled_for, lenient_promotion, nan_unless
from wrightjax.diffusion._fields.checks import Failure, Solution
from wrightjax.diffusion._fields.collocation import (
    interpolated,
    meshes,
    nodes_of,
    weights_of,
)
from wrightjax.diffusion._fields.march import Steps, marched
from wrightjax.diffusion._fields.newton import Equation
from wrightjax.diffusion._fields.sources import Drive, field_function
from wrightjax.diffusion._time.integrals import default_tolerance

STEPS, _FEWEST_STEPS = 48, 8
_GROWN = 10.0  # times its first size: a solution that fails after this may have blown up


class Reaction(NamedTuple):
    """The arguments of `solve` and `evolve` that belong to a reaction."""

    function: str
    f: Callable[[Array, Array], Array]
    steps: int
    tolerance: float | None
    shape: tuple[int, ...]  # of the times asked for

    @classmethod
    def checked(
        cls, function: str, f: Any, steps: Any, tolerance: Any, t: Any
    ) -> "Reaction | None":
        """Refuse arguments of the wrong kind."""
        if f is None:
            return None
        if not callable(f):
            raise TypeError(
                f"{function}: reaction must be a function of u and t, not {type(f).__name__}."
            )
        if not (isinstance(steps, int | np.integer) and steps >= _FEWEST_STEPS):
            raise ValueError(
                f"{function}: steps must be an integer from {_FEWEST_STEPS} on, not {steps!r}."
            )
        if not (tolerance is None or (isinstance(tolerance, float) and 0 < tolerance < 1)):
            raise ValueError(
                f"{function}: tolerance must be a float between 0 and 1, not {tolerance!r}."
            )
        return cls(function, f, int(steps), tolerance, np.shape(t))

    def times(self, t: Array) -> Array:
        """Return the times at which the linear solution is needed."""
        return _with_nodes(self.steps, t)

    def added(
        self, linear_part: Callable[..., Any], of: Any, drive: Drive, free: Solution
    ) -> Solution:
        """Add to the `free` solution at those times. The operator is linear_part(of, field)."""
        like = jax.ShapeDtypeStruct(np.shape(drive.initial), free.u.dtype)
        time = jax.ShapeDtypeStruct((), like.dtype)
        closure = field_function(f"{self.function}: reaction", self.f, like, time)
        options = linear_part, self.steps, self.tolerance or default_tolerance(free.u), self.shape
        arguments = of, closure, drive.alpha, drive.t, free
        return compiled_for(_program(*options), arguments)(*arguments)


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def _with_nodes(steps: int, t: Array) -> Array:
    ends = meshes(t.ravel(), steps)
    return jnp.concatenate([t.ravel(), jnp.minimum(nodes_of(ends), ends[0, -1]).ravel()])


def _largest(x: Array) -> Array:
    return abs(lax.stop_gradient(x)).max(axis=range(1, x.ndim))


def _cause(free: Solution, count: int, sizes: Array) -> Array:
    """Say why the steps stopped, given the size of the solution on each that was solved."""
    has_grown = sizes.max() > _GROWN * jnp.where(sizes[0] > 0, sizes[0], jnp.inf)
    of_linear = free.failure[count:].max()
    own = jnp.where(has_grown, Failure.BLOW_UP, Failure.NEWTON)
    return jnp.where(of_linear == Failure.NONE, own, of_linear)


def _reacted(
    steps: int, tolerance: float, equation: Equation, alpha: Any, t: Array, free: Solution
) -> Solution:
    """Return the solution at t, given the `free` one at t and then at the nodes."""
    ends, count = meshes(t, steps), len(t)
    times, own = nodes_of(ends), free.u[:count]
    at_nodes = free.u[count:].reshape(times.shape + own.shape[1:])
    weights = lax.map(functools.partial(weights_of, alpha), ends)
    found = marched(
        min(10 * tolerance, 1e-3), equation, ends[0, -1], Steps(weights, times, at_nodes)
    )
    w, n = jax.vmap(interpolated, (0, 0, None))(ends, found.w, t)
    u, solved = own + w[0], (jnp.take_along_axis(found.solved, n, axis=1) > 0).all(axis=0)

    # The scale is the largest value so far, and a sum that cancels has the rounding of its parts.
    sizes = jnp.where(found.solved[0] > 0, _largest((at_nodes + found.w)[0]), 0)
    before = jnp.where(jnp.arange(steps) < jnp.maximum(n[0], 1)[:, None], sizes, 0).max(axis=1)
    error = _largest(w[0] - w[1]) + 16 * jnp.finfo(u.dtype).eps * _largest(own)
    is_right = (t == 0) | (solved & (error <= tolerance * jnp.maximum(_largest(u), before)))
    failure = jnp.where(
        is_right, Failure.NONE, jnp.where(solved, Failure.STEPS, _cause(free, count, sizes))
    )
    failure = jnp.where(free.failure[:count] == Failure.NONE, failure, free.failure[:count])
    u = nan_unless(is_right.reshape(-1, *[1] * (u.ndim - 1)), u)
    return Solution(u, failure, jnp.zeros_like(t) + free.terms.max())


@functools.lru_cache(maxsize=32)
def _program(
    linear_part: Callable[..., Any], steps: int, tolerance: float, shape: tuple[int, ...]
) -> Any:
    """GMRES sums over a field, which an explicit mesh would refuse. So XLA lays its work out."""

    def on_any_mesh(
        of: Any, closure: Any, alpha: Any, t: Array, free: Solution
    ) -> tuple[Array, ...]:
        with lenient_promotion():
            equation = Equation(linear_part(of, free.u[0]), closure)
            u, *others = _reacted(steps, tolerance, equation, alpha, t[: math.prod(shape)], free)
        return u.reshape(shape + u.shape[1:]), *others

    def run(*arguments: Any) -> Solution:
        spec = jax.typeof(arguments[-1].u).sharding.spec
        if not any(spec):
            return Solution(*on_any_mesh(*arguments))
        specs = jax.P(*[None] * len(shape), *spec[1:]), jax.P(), jax.P()
        return Solution(*jax.sharding.auto_axes(on_any_mesh, out_sharding=specs)(*arguments))

    return run
