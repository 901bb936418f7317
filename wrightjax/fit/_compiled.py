"""Models and their slopes at NumPy points, compiled for a few sizes that most fits share."""

import functools
import hashlib
import math
import re
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from wrightjax import _backend
from wrightjax._backend import is_traced
from wrightjax.diffusion._green.space_time import log_space_time_slopes


@functools.cache
def _program(f: Callable[..., Array], constants: int) -> Callable[..., Array]:
    @jax.jit
    def run(*points: Array) -> Array:
        with _backend.lenient_promotion():
            value, slopes = _backend.with_slopes(f, points, range(constants, len(points)))
        return jnp.stack([value, *slopes.values()])

    return run


def in_float64(f: Callable[..., Any], *arguments: Any) -> Any:
    """Call f whatever JAX's settings. A trial step may leave the domain, so NaN is no fault."""
    with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
        return jax.tree.map(np.asarray, f(*arguments))


def value_and_slopes(
    f: Callable[..., Array], *arguments: ArrayLike, constants: int = 0, size: int | None = None
) -> np.ndarray:
    """Return an elementwise f, and its slope in each argument after the first `constants`.

    A Python float stays a scalar, which f can use.
    """
    shape = np.broadcast_shapes(*map(np.shape, arguments))
    points = [
        np.float64(x)
        if isinstance(x, float) and shape
        else np.broadcast_to(np.asarray(x, float), shape).ravel()
        for x in arguments
    ]
    size = size or _backend.bucket_for(math.prod(shape))
    rows = in_float64(_backend.in_buckets, _program(f, constants), points, size)
    return np.asarray(rows).reshape(-1, *shape)


def space_time_slopes(alpha: float, order: float, skew: float, s: np.ndarray) -> list[np.ndarray]:
    """Return log u of the space-time Green function at a length of 1, and its four slopes.

    It is called outside `jit`, since most fits then compile only the quickest of its regimes.
    """
    return list(in_float64(log_space_time_slopes, *map(np.float64, (alpha, order, skew)), s))


def fingerprint(traced: Any) -> str:
    """Return a digest of a closed jaxpr, which changes with any number that it has read."""
    digest = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(traced.jaxpr)).encode())
    for x in traced.consts:
        is_known = not is_traced(x) and isinstance(x.dtype, np.dtype)
        digest.update(np.asarray(x).tobytes() if is_known else str(id(x)).encode())
    return digest.hexdigest()
