"""A strong drift along a line, by inverting the Laplace transform of the finite volumes.

A Chebyshev series loses a factor exp(Peclet number / 2) to rounding. On a line the operator A is
tridiagonal, so the transform (s**alpha + A)**-1 (s**(alpha - 1) initial + source / s) is cheap at
each node of the contour of `invert_laplace`. That fails only while a sharp front is on its way.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import lenient_promotion
from wrightjax._mathematics import is_double
from wrightjax.diffusion._fields.chebyshev import random_like
from wrightjax.diffusion._fields.evolve import Drive, tolerance_for
from wrightjax.diffusion._fields.medium import Box, Stencil, applied
from wrightjax.diffusion._laplace.inversion import contour
from wrightjax.diffusion._time.integrals import power_of_time

_NODES_DOUBLE, _NODES_SINGLE = (24, 21), (12, 10)  # of the rule, and of the one that checks it
_LEAST_PECLET = 15.0  # below it, the series is the more accurate


def suits(box: Box, drive: Drive) -> bool:
    """Tell whether the medium is a line with two ends, on one device, with a constant source."""
    is_line = box.periodic == (False,) and box.is_whole and drive.initial.size > 2
    return is_line and drive.rate is None and not drive.varying


def _inverted(
    box: Box, stencil: Stencil, initial: Array, source: Array, t: Array, alpha: Array, count: int
) -> Array:
    """Return u by time and cell. A second solve restores what the diagonal has lost to rounding."""
    (forward, backward), dtype = stencil.faces[0], np.result_type(t.dtype, np.complex64)
    nodes, plain = contour(count)
    z, weights = jnp.asarray([nodes, plain / plain.imag.sum()], dtype)  # so that mass is kept
    shift, power = (z**alpha)[:, None], power_of_time(t, alpha)[:, None, None]
    diagonal = stencil.loss + forward + jnp.roll(backward, 1)
    below, middle, above, given = jnp.broadcast_arrays(
        (-power * jnp.roll(forward, 1)).astype(dtype),
        shift + power * diagonal,
        (-power * backward).astype(dtype),
        shift * initial + power * source,
    )

    def solved(right: Array) -> Array:
        return lax.linalg.tridiagonal_solve(below, middle, above, right[..., None])[..., 0]

    u = solved(given)
    image = jax.vmap(jax.vmap(functools.partial(applied, box, stencil)))(u)
    u += solved(given - shift * u - power * image)
    return (weights[:, None] * u).imag.sum(axis=1)


def _peclet_number(stencil: Stencil) -> Array:
    forward, backward = stencil.faces[0]
    return jnp.where(forward + backward > 0, abs(jnp.log(abs(forward / backward))), 0).sum()


def _is_accurate(
    box: Box, stencil: Stencil, initial: Array, source: Array, t: Array, alpha: Array
) -> Array:
    """Compare two rules by time. A random field must pass too, since derivatives are of any."""

    def passes(initial: Array, source: Array) -> Array:
        counts = _NODES_DOUBLE if is_double(t) else _NODES_SINGLE
        fine, coarse = (_inverted(box, stencil, initial, source, t, alpha, n) for n in counts)
        size = jnp.maximum(abs(initial).max(), abs(fine).max(axis=1))
        return (abs(fine - coarse).max(axis=1) <= tolerance_for(t) * size) & (size < jnp.inf)

    fields = jnp.stack([initial, random_like(initial)]), jnp.stack([source, 0 * source])
    return jax.vmap(passes)(*fields).all(axis=0)


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def along_a_line(
    box: Box, stencil: Stencil, drive: Drive, t: Array, alpha: Array, bound: Array
) -> tuple[Array, Array]:
    """Return u, and the times at which it is to be used.

    A growth or a wave could have poles outside the contour, and is left to the series.
    """
    times, initial = t.ravel(), drive.initial
    source = jnp.zeros_like(initial) if drive.steady is None else drive.steady
    is_wanted = (alpha > 0) & (alpha <= 1) & (stencil.loss >= 0).all() & (bound < jnp.inf)
    is_wanted &= _peclet_number(stencil) > _LEAST_PECLET
    arguments = lax.stop_gradient((stencil, initial, source, times, alpha))
    used = is_wanted & (times > 0) & _is_accurate(box, *arguments)
    count = (_NODES_DOUBLE if is_double(t) else _NODES_SINGLE)[0]
    harmless = jnp.where(used, times, 0), jnp.where(is_wanted, alpha, 1)
    u = _inverted(box, stencil, initial, source, *harmless, count)
    return u.reshape(*t.shape, initial.size), used.reshape(t.shape)
