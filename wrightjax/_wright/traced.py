"""Run the regimes under `jit`, where the values are unknown and so every regime is compiled."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import Stage, even_size, in_chunks, lenient_promotion, rework, with_block
from wrightjax._mathematics import Scaled
from wrightjax._regimes import COPIES, Attempt, Regime, Task
from wrightjax._wright.regimes import Request, not_a_number

State = tuple[Array, Array]
"""The rows of outputs so far, and for each point one bit for each regime still worth trying."""


def _untried(request: Request, a: Array, b: Array, z: Array) -> State:
    pending = jnp.zeros_like(a, jnp.int32)
    for n, regime in enumerate(request.regimes_for(z)):
        pending |= regime.suits(a, b, z).astype(jnp.int32) << n
    return jnp.stack([jnp.full_like(z, not_a_number(z))] * request.size), pending


def _run_all(
    request: Request, regimes: Sequence[Regime], points: Sequence[Array], state: State, block: int
) -> State:
    """Gather the points of each regime into blocks. Regimes with one method share a branch."""
    size = even_size(points[0].size, block, COPIES)
    sizes = {
        regime.method: min(size, block // regime.cost) // COPIES * COPIES for regime in regimes
    }
    stages = [Stage(sizes[regime.method], regime.copies) for regime in regimes]
    plan = np.array([(list(sizes).index(x.method), x.copies) for x in regimes], np.int32)

    def run_block(stage: Array, *gathered: Array) -> tuple[Array, Array, Array]:
        branch, copies = jnp.asarray(plan)[stage]

        def run(method: Callable[..., Attempt]) -> tuple[Scaled, Array]:
            own, spare = sizes[method], gathered[0].size - sizes[method]
            result, *verdicts = method(*(x[:own] for x in gathered), Task(request.orders, copies))
            attempt = result, sum(x.astype(jnp.int8) for x in verdicts)
            return jax.tree.map(
                lambda x: jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)]), attempt
            )

        result, verdict = lax.switch(branch, [functools.partial(run, x) for x in sizes])
        return request.finish(result), verdict > 0, verdict > 1

    return rework(run_block, stages, points, state)


def _run_one(request: Request, a: Array, b: Array, z: Array) -> State:
    result, usable, _ = request.regimes[0].method(a, b, z, Task(request.orders))
    return jnp.where(usable, request.finish(result), jnp.nan), jnp.zeros_like(a, jnp.int32)


def _on_points(f: Callable[[list[Array], int], State], arrays: Sequence[Array]) -> list[Array]:
    """Apply f to the flattened arrays. Return its outputs and then the bits, in their shape."""
    points = [x.ravel() for x in arrays]
    with lenient_promotion():
        outputs, pending = with_block(functools.partial(f, points), points[0].size)
    return [x.reshape(arrays[0].shape) for x in (*outputs, pending)]


def evaluate(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    """Evaluate at a, b and z, which are arrays of one shape on one device."""

    def run(points: list[Array], block: int) -> State:
        if len(request.regimes) == 1:  # nothing to gather, and so no loop that depends on the data
            return in_chunks(functools.partial(_run_one, request), points, block)
        return _run_all(request, request.regimes_for(z), points, _untried(request, *points), block)

    return [z] * request.size if z.size == 0 else _on_points(run, (a, b, z))[:-1]


def begin(request: Request, a: Array, b: Array, z: Array) -> list[Array]:
    """Return the outputs before any regime has run, and then the bits."""
    return _on_points(lambda points, _: _untried(request, *points), (a, b, z))


def resume(request: Request, regime: Regime, *arrays: Array) -> list[Array]:
    """Given a, b, z and what `begin` returns, run the regime of the lowest bit and shift it out."""

    def run(points: list[Array], block: int) -> State:
        state = jnp.stack(points[3:-1]), points[-1]
        outputs, pending = _run_all(request, [regime], points[:3], state, block)
        return outputs, pending >> 1

    return _on_points(run, arrays)
