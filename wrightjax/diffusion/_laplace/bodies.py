"""Release from a slab, a cylinder or a sphere, and the recovery of a bleached disc.

With q = size sqrt(s**alpha / D), s times each Laplace transform is a ratio of Bessel functions of
q. A `Memory` has psi(s) in place of s**alpha.
"""

import functools
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import floats
from wrightjax._mathematics import is_double, sum_over_nodes
from wrightjax.diffusion._laplace.bessel import body_transform, disc_transform
from wrightjax.diffusion._laplace.inversion import contour, default_nodes
from wrightjax.diffusion._laplace.memory import Memory, checked_psi, is_memory, with_memory

Shape = Literal["slab", "cylinder", "sphere"]
DIMENSIONS = {"slab": 1, "cylinder": 2, "sphere": 3}


def _share(body: str, alpha: Any, t: Array, D: Array, size: Array) -> Array:
    memory = alpha if isinstance(alpha, Memory) else None
    t, order, D, size = aligned(t, jnp.ones_like(t) if memory else alpha, D, size)
    valid = (t >= 0) & (order > 0) & (order <= 1) & (D > 0) & (size > 0)
    valid &= (jnp.inf > D) & (size < jnp.inf) & (is_memory(memory, t) if memory else True)
    limit = jnp.where(valid, t > 0, t + order + D + size)  # so that invalid slopes are NaN too
    inside = valid & (t > 0) & (t < jnp.inf)
    time, order, diffusivity, length = (jnp.where(inside, x, 1) for x in (t, order, D, size))
    log_scale = (
        jnp.log(length) - (jnp.log(diffusivity) + (0 if memory else order * jnp.log(time))) / 2
    )
    transform = (
        disc_transform if body == "disc" else functools.partial(body_transform, DIMENSIONS[body])
    )

    def term(log_z: Array, weight: Array) -> Array:
        log_psi = jnp.log(checked_psi(memory, jnp.exp(log_z) / time)) if memory else order * log_z
        return (weight * transform(log_scale + log_psi / 2)).imag

    (z, weights), dtype = contour(default_nodes(t)), np.complex128 if is_double(t) else np.complex64
    total = sum_over_nodes(term, [jnp.asarray(x, dtype) for x in (np.log(z), weights)], log_scale)
    total -= lax.stop_gradient(jnp.maximum(total - 1, 0))
    return nan_unless(valid, jnp.where(inside, total, limit))


_of_a_power = jax.jit(lenient_promotion()(_share), static_argnums=0)


def _evaluated(
    function: str, body: str, alpha: Any, t: ArrayLike, D: ArrayLike, **size: Any
) -> Array:
    if isinstance(alpha, Memory):
        return with_memory(
            function, _share, (body,), alpha, t=t, D=D, size=next(iter(size.values()))
        )
    with jax.transfer_guard("allow"):
        t, alpha, *others = floats(function, t=t, alpha=alpha, D=D, **size)
        return on_own_mesh(functools.partial(_of_a_power, body))(alpha, t, *others)


def release(
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ArrayLike = 1.0,
    *,
    size: ArrayLike = 1.0,
    shape: Shape = "slab",
) -> Array:
    """The share that has left a body whose surface is held at 0, for 0 < alpha <= 1.

    It is also the share that has entered an empty body. The relative error is within 1e-10. At
    t = 0 the share is 0, and its slope in t, which is infinite, is given as 0.

    Args:
        size: the half thickness of a slab, or the radius.
        shape: "slab", "cylinder" or "sphere".

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.release(0.1, 0.6, shape='sphere'):.4f}")
        0.8736
    """
    if shape not in DIMENSIONS:
        raise ValueError(f"release: shape is one of {tuple(DIMENSIONS)}, not {shape!r}.")
    return _evaluated("release", shape, alpha, t, D, size=size)


def frap(
    t: ArrayLike, alpha: ArrayLike | Memory, D: ArrayLike = 1.0, *, radius: ArrayLike = 1.0
) -> Array:
    """The fluorescence recovery of a uniformly bleached disc in a plane, for 0 < alpha <= 1.

    It rises from 0 to 1, with the accuracy of `release`. At alpha = 1 it is Soumpasis's formula,
    exp(-x) (I_0(x) + I_1(x)) with x = radius**2 / (2 D t).

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.frap(0.1, 1.0):.4f}")
        0.3475
    """
    return _evaluated("frap", "disc", alpha, t, D, radius=radius)
