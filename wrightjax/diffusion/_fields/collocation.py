"""A mesh in time, and the weights that turn values at its nodes into a convolution with the memory.

The kernel k is the inverse transform of 1 / psi, or t**(alpha - 1) / Gamma(alpha) for a power. The
function that it is convolved with is a polynomial on each step, given at Radau's points. The steps
grow geometrically from 0, where a solution has powers of t, and then become even.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn
from jax.scipy.special import gammaln
from numpy.polynomial import legendre

from wrightjax._mathematics import is_double, sum_over_nodes
from wrightjax.diffusion._laplace.inversion import contour, default_nodes
from wrightjax.diffusion._laplace.memory import Memory, checked_psi

_POINTS_DOUBLE, _POINTS_SINGLE = 7, 5  # on each step
_EVEN = 20.0  # the mesh is softplus(x) for evenly spaced x, up to this
_FIRST_STEP, _OF_EARLIEST = 1e-6, 1e-3  # at most, as shares of the last time and of the earliest
_GAUSS_NODES = 32


@functools.cache
def _radau(count: int) -> np.ndarray:
    return np.r_[(legendre.legroots([0] * (count - 1) + [1, -1]).real[:-1] + 1) / 2, 1]


def points_for(like: Array) -> np.ndarray:
    """Return the nodes of a step from 0 to 1."""
    return _radau(_POINTS_DOUBLE if is_double(like) else _POINTS_SINGLE)


def _lagrange(xp: Any, points: np.ndarray, x: Any) -> Any:
    """Return, along a new last axis, the polynomial that is 1 at each point and 0 at the others."""
    others = np.array([np.delete(points, n) for n in range(len(points))])
    factors = (x[..., None, None] - others.astype(x.dtype)) / (points[:, None] - others).astype(
        x.dtype
    )
    return functools.reduce(xp.multiply, xp.moveaxis(factors, -1, 0))


def meshes(t: Array, steps: int) -> Array:
    """Return the ends of the steps of a mesh that reaches every valid t, and of a coarser one.

    The coarser has three quarters of the steps, and then goes on, so that both have one shape.
    """
    t = lax.stop_gradient(t)
    valid = (t > 0) & (t < jnp.inf)
    last = jnp.where(valid.any(), jnp.max(t, where=valid, initial=0), 1)
    first = jnp.minimum(_FIRST_STEP, _OF_EARLIEST * jnp.min(t / last, where=valid, initial=1))
    start = jnp.log(_EVEN * jnp.maximum(first, jnp.finfo(t.dtype).tiny ** 0.4))

    def mesh(start: Array, count: int) -> Array:
        x = start + (_EVEN - start) * (np.arange(steps, dtype=t.dtype) / (count - 1))
        ends = jnp.pad(nn.softplus(x), (1, 0))
        return (last * (ends / ends[count])).at[count].set(last)

    return jnp.stack([mesh(start, steps), mesh(start + 2, 3 * steps // 4)])


def nodes_of(ends: Array) -> Array:
    """Return the times by step and point."""
    return ends[..., :-1, None] + jnp.diff(ends)[..., None] * points_for(ends).astype(ends.dtype)


def _kernel(alpha: Any, lag: Array, integrals: int) -> Array:
    """Return lag * k(lag), or if `integrals` is 1, the integral of k up to the lag."""
    if not isinstance(alpha, Memory):
        return jnp.exp(alpha * jnp.log(lag) - gammaln(alpha + integrals))
    z, w = contour(default_nodes(lag))
    rule = [
        x.astype(np.result_type(lag.dtype, np.complex64)) for x in (z, w if integrals else w * z)
    ]
    return sum_over_nodes(lambda z, w: (w / checked_psi(alpha, z / lag)).imag, rule, lag)


def weights_of(alpha: Any, ends: Array) -> Array:
    """Return the convolution at each step and point, of the polynomial of each step and point.

    An integral over a step is Gauss's in the fourth root of the distance x from its end. On the
    step that is in progress, the polynomial's value at the singularity of k is taken out.
    """
    y, w = legendre.leggauss(_GAUSS_NODES)
    x, w, c = ((y + 1) / 2) ** 4, 2 * w * ((y + 1) / 2) ** 3, points_for(ends)
    of_past = w[:, None] * _lagrange(np, c, 1 - x)
    of_present = (w / x)[:, None] * (_lagrange(np, c, np.outer(c, 1 - x)) - np.eye(len(c))[:, None])
    x, c, of_past, of_present = (a.astype(ends.dtype) for a in (x, c, of_past, of_present))
    h, steps = jnp.diff(ends), jnp.arange(len(ends) - 1)

    @jax.checkpoint
    def at_step(n: Array) -> Array:
        elapsed, is_past = c * h[n], (steps < n)[:, None]
        lags = (
            jnp.where(is_past, (ends[n] - ends[1:])[:, None] + h[:, None] * x, 0)
            + elapsed[:, None, None]
        )
        lags = jnp.where((steps == n)[:, None], elapsed[:, None, None] * x, lags)
        kernel = _kernel(alpha, lags, 0)
        past = jnp.matmul(
            jnp.where(is_past, kernel * (h[:, None] / lags), 0), of_past, precision="highest"
        )
        present = (kernel[:, n, :, None] * of_present).sum(axis=1)
        return past.at[:, n].set(present + jnp.diag(_kernel(alpha, elapsed, 1)))

    return lax.map(at_step, steps)


def interpolated(ends: Array, values: Array, t: Array) -> tuple[Array, Array]:
    """Return at t what is 0 at time 0 and has these values by step and point, and t's steps."""
    t = jnp.where((t > 0) & (t < jnp.inf), t, 0)
    n = jnp.minimum((t[:, None] > ends[1:]).sum(axis=1), len(values) - 1)
    shares = _lagrange(jnp, np.r_[0, points_for(t)], (t - ends[n]) / (ends[n + 1] - ends[n]))
    on_steps = (jnp.arange(len(values)) == n[:, None])[..., None] * shares[:, None, 1:]
    at_starts = (jnp.arange(len(values)) == n[:, None] - 1) * shares[:, :1]
    return jnp.tensordot(on_steps.at[:, :, -1].add(at_starts), values, 2, precision="highest"), n
