"""Models and their slopes at NumPy points, compiled for a few sizes that most fits share."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from wrightjax._backend import bucket_for, in_buckets


@functools.cache
def _program(f: Callable[..., Array], constants: int) -> Callable[..., Array]:
    @jax.jit
    def run(*points: Array) -> Array:
        value, pull = jax.vjp(functools.partial(f, *points[:constants]), *points[constants:])
        return jnp.stack([value, *pull(jnp.ones_like(value))])

    return run


def in_float64(f: Callable[..., Any], *arguments: Any) -> Any:
    """Call f whatever JAX's settings. A trial step may leave the domain, so NaN is no fault."""
    with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
        return jax.tree.map(np.asarray, f(*arguments))


def with_slopes(
    f: Callable[..., Array], *arguments: ArrayLike, constants: int = 0, size: int = 0
) -> np.ndarray:
    """Return an elementwise f, and its slope in each argument after the first `constants`."""
    arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in arguments))
    points = [x.ravel() for x in arrays]
    rows = in_float64(
        in_buckets, _program(f, constants), points, size or bucket_for(points[0].size)
    )
    return np.asarray(rows).reshape(-1, *arrays[0].shape)
