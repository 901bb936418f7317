"""Inverse Laplace transforms, by the midpoint rule on a fixed Hankel contour.

The contour is that of Trefethen, Weideman and Schmelzer, Talbot quadratures and rational
approximations (2006). With n nodes on its upper half the error falls as 15**-n, and rounding errors
grow as 1.4**n.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, known_value, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import floats
from wrightjax._mathematics import is_double
from wrightjax.diffusion._time.integrals import (
    check_options,
    default_tolerance,
    has_nan,
    sum_over_times,
    warn_of_nan,
)

_NODES_DOUBLE, _NODES_SINGLE, _FEWEST_NODES = 14, 8, 4
_COARSER = 0.78  # the share of the nodes in the rule that estimates the error
_LATER = np.array([1e2, 1e4])  # multiples of t, at which a function that has hardly begun shows
_SUMS = 7  # that `_terms` returns


def default_nodes(t: Array) -> int:
    """Return the number of nodes at which rounding takes over, in the precision of t."""
    return _NODES_DOUBLE if is_double(t) else _NODES_SINGLE


def contour(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes z and weights w, such that f(t) is the sum of Im(w s F(s)) at s = z / t."""
    angle = (np.arange(count) + 0.5) * np.pi / count
    cot = 1 / np.tan(0.6407 * angle)
    z = 2 * count * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    slope = 2 * (0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j)
    return z, np.exp(z) * slope / z


def _rule(count: int, t: Array) -> tuple[Array, Array]:
    """Return the nodes of the rule, of a coarser one and of later times, with weights for each."""
    (z, w), (coarse_z, coarse_w) = contour(count), contour(round(_COARSER * count))
    nodes = np.r_[z, coarse_z, z[0] / _LATER]
    weights = np.zeros((nodes.size, 6), complex)
    weights[:count, 0], weights[count:-2, 1], weights[-2:, 4:] = w, coarse_w, np.eye(2)
    # As t changes the two rules cross, but their slopes in t do not agree there.
    weights[:, 2] = (weights[:, 0] - weights[:, 1]) * nodes / count
    weights[:count, 3] = (z.real > 0) / np.sum(z.real > 0)
    dtype = np.result_type(t.dtype, np.complex64)
    return jnp.asarray(nodes, dtype), jnp.asarray(weights, dtype)


@jax.jit
def _terms(value: Array, weights: Array) -> Array:
    """Given s F(s), return its part of both rules, of the rounding, and of the sizes."""
    own, coarse, slopes, *sizes = (jnp.where(w == 0, 0, w * value) for w in weights)
    checks = coarse.imag, slopes.imag, abs(own), *map(abs, sizes)
    return jnp.stack([own.imag, *lax.stop_gradient(checks)])


@jax.jit
def _result(sums: Array, valid: Array, tolerance: float, atol: float) -> tuple[Array, Array]:
    """Return f, and the estimated error where that has made it NaN.

    Far in a tail, an error is negligible if it is tiny beside what the function will be. A
    growth that goes on at the later times is no tail, and is taken out.
    """
    value, coarse, slopes, absolute, size, later, latest = sums
    error = (
        lax.stop_gradient(jnp.hypot(value - coarse, slopes)) + jnp.finfo(value.dtype).eps * absolute
    )
    coming = jnp.nan_to_num(later * jnp.minimum(later / latest, 1), posinf=0)
    allowed = tolerance * jnp.maximum(size, coming) + atol
    is_right = (error <= allowed) & jnp.isfinite(value)
    return nan_unless(valid & is_right, value), jnp.where(valid & ~is_right, error, 0)


def _checked_sum(
    F: Callable[[Array], Array], count: int, tolerance: float, atol: float, t: Array
) -> tuple[Array, Array]:
    valid = (t > 0) & (t < jnp.inf)
    t, rule = jnp.where(valid, t, 1), _rule(count, t)
    first = jnp.asarray(F(rule[0][0] / t))
    like = jax.jit(aligned)(first, t)[0]
    blank = jnp.stack([jnp.zeros_like(like, jnp.result_type(first.real, t))] * _SUMS)

    def term(z: Array, weights: Array) -> Array:
        return _terms(z / t * F(z / t) + blank[0], weights)

    return _result(sum_over_times(term, rule, blank, [first, t]), valid, tolerance, atol)


def _remedy(with_nodes: Callable[[int], tuple[Array, Array]], count: int, errors: Array) -> str:
    """Say why some times have failed, by trying more nodes and fewer."""
    if (error := float(known_value(errors).max())) == 0:
        return "t must be positive and finite."
    for other in (round(count * share) for share in (1.5, 2, 3, 0.5)):
        if other >= _FEWEST_NODES and known_value(with_nodes(other)[1]).max() == 0:
            return f"The estimated error is above the tolerance. nodes={other} would do."
    if not error < math.inf:
        return "F is not finite on the contour. If it has a delay, take that out and shift t."
    return (
        f"The estimated error is above the tolerance, and would need atol={1.1 * error:.1e}. If F "
        "has a delay, take that out and shift t. An oscillation or a growth is out of reach."
    )


def _explained(with_nodes: Callable[[int], tuple[Array, Array]], count: int) -> Array:
    f, errors = with_nodes(count)
    if has_nan(f):
        warn_of_nan("invert_laplace", _remedy(with_nodes, count, errors))
    return f


def invert_laplace(
    F: Callable[[Array], Array],
    t: ArrayLike,
    *,
    nodes: int | None = None,
    tolerance: float | None = None,
    atol: float = 0.0,
) -> Array:
    """Return the real f(t) whose Laplace transform is F, if F is analytic off the negative axis.

    A singularity outside the contour, which reaches to about |s| = 9 / t, cannot be seen. For
    1 / (s**2 + 1) at t = 60 the result is wrong, and is not NaN. So do not use this for a function
    that oscillates or grows exponentially.

    Otherwise the error is within the `tolerance`, as a share of the size of the function, which is
    that of s F(s) near s = 5 / t, or in a tail what it soon grows to. Unless F has a delay or a
    pole of high order, it is about 1e-12. The result is NaN where its estimated error is above the
    tolerance, and unless 0 < t < inf; outside `jit` a warning then says what would do. It is
    differentiable in t and in whatever F closes over.

    Args:
        F: a JAX function of complex s. It receives arrays of the shape of t, and may return any
            shape that those broadcast to. Its branch cuts must lie on the negative real axis too:
            write sqrt(s) * sqrt(s + 1), and not sqrt(s * (s + 1)).
        nodes: on the contour: by default 14, or 8 in float32. More make the contour larger, which
            helps with a sharp front, but every seven cost a digit to rounding.
        tolerance: the error allowed, as a share of the size: by default 1e-6, or 1e-3 in float32.
        atol: an absolute error that is allowed too.

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.invert_laplace(lambda s: 1 / (s + 1), 1.0):.4f}")  # exp(-1)
        0.3679
    """
    if not callable(F):
        raise TypeError(f"invert_laplace: F must be a function of s, not {type(F).__name__}.")
    (t,) = floats("invert_laplace", t=t)
    count = default_nodes(t) if nodes is None else nodes
    check_options("invert_laplace", F, count, _FEWEST_NODES, tolerance, atol)
    limits = tolerance or default_tolerance(t), atol
    with lenient_promotion(), jax.transfer_guard("allow"):
        return _explained(
            lambda n: on_own_mesh(functools.partial(_checked_sum, F, n, *limits))(t), int(count)
        )
