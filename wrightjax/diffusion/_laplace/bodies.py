"""Release from a slab, a cylinder or a sphere, and the recovery of a bleached disc.

With q = size sqrt(s**alpha / D), s times each Laplace transform is a ratio of Bessel functions of
q. It comes from a continued fraction, or for a large q from its asymptotic series. That series
omits a term of the size exp(-2 q), which is large only at nodes whose weights are negligible.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless, on_own_mesh
from wrightjax._driver import floats
from wrightjax._mathematics import is_double, sum_over_nodes
from wrightjax.diffusion._laplace.inversion import contour, default_nodes

Shape = Literal["slab", "cylinder", "sphere"]
DIMENSIONS = {"slab": 1, "cylinder": 2, "sphere": 3}

_LARGE, _SMALL = math.log(30), math.log(2)  # log |q|, from which a method changes
_LEVELS, _TERMS = 36, 14  # of a continued fraction, and of a series


def _polynomial(coefficients: list[float], x: Array) -> Array:
    return functools.reduce(lambda total, c: total * x + c, coefficients[::-1], 0 * x)


def _fraction(level: Callable[[Array, Array], Array], like: Array) -> Array:
    """Evaluate a continued fraction from its deepest level up to level 1.

    Unrolled, its complex divisions would take a GPU's compiler many minutes.
    """
    depths = jnp.arange(_LEVELS, 0, -1, dtype=like.real.dtype)
    return lax.scan(lambda below, n: (level(below, n), None), jnp.zeros_like(like), depths)[0]


@functools.cache
def _asymptotic_series(dim: int) -> list[float]:
    """Return R = I_(dim/2) / I_(dim/2 - 1) in powers of 1 / q: R' = 1 - (dim - 1) R / q - R**2."""
    c = [Fraction(1)]
    for n in range(1, _TERMS):
        c.append(((n - dim) * c[-1] - sum(c[k] * c[n - k] for k in range(1, n))) / 2)
    return list(map(float, np.trim_zeros(c)))


def _body(dim: int, log_q: Array) -> Array:
    """Return dim I_(dim/2)(q) / (q I_(dim/2 - 1)(q)), which is tanh(q) / q for a slab."""
    large = log_q.real > _LARGE
    square = jnp.exp(2 * jnp.where(large, 0, log_q)) / 4
    inverse = jnp.exp(-jnp.where(large, log_q, _LARGE))
    rest = _fraction(lambda below, n: square / (dim / 2 + n + below), square)
    series = dim * inverse * _polynomial(_asymptotic_series(dim), inverse)
    return jnp.where(large, series, 1 / (1 + rest * (2 / dim)))


def _product_of_order_zero(log_q: Array) -> Array:
    """Return I_0(q) K_0(q) for |q| up to 2, from their power series."""
    square = jnp.exp(2 * log_q) / 4
    terms = [math.factorial(k) ** -2.0 for k in range(_TERMS)]
    harmonic = [x * sum(1 / n for n in range(1, k + 1)) for k, x in enumerate(terms)]
    i0 = _polynomial(terms, square)
    return i0 * (_polynomial(harmonic, square) - (log_q - _SMALL + np.euler_gamma) * i0)


def _ratio_of_k(q: Array) -> Array:
    """Return K_0(q) / K_1(q) for |q| from 2 on, by Temme's continued fraction."""
    rest = _fraction(lambda below, n: (n - 0.5) ** 2 / (2 * (n + q) - below), q)
    return q / (q + 0.5 - rest)


def _disc(log_q: Array) -> Array:
    """Return 2 I_1(q) K_1(q), through the Wronskian I_0 K_1 + I_1 K_0 = 1 / q."""
    small, cylinder = log_q.real < _SMALL, _body(2, log_q)
    near = jnp.where(small, log_q, 0)
    for_small = 1 - jnp.exp(2 * near) / 2 * cylinder * _product_of_order_zero(near)
    is_huge = log_q.real > -math.log(jnp.finfo(log_q.dtype).eps)  # both ratios are then 1
    q = jnp.exp(jnp.where(small | is_huge, _SMALL, log_q))
    ratios = jnp.where(is_huge, 1, q * jnp.where(small, 0, cylinder) / 2 * _ratio_of_k(q))
    return cylinder * jnp.where(small, for_small, 1 / (1 + ratios))


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def _share(body: str, t: Array, alpha: Array, D: Array, size: Array) -> Array:
    t, alpha, D, size = aligned(t, alpha, D, size)
    valid = (t >= 0) & (alpha > 0) & (alpha <= 1) & (D > 0) & (size > 0)
    valid &= (jnp.inf > D) & (size < jnp.inf)
    inside = valid & (t > 0) & (t < jnp.inf)
    time, order, diffusivity, length = (jnp.where(inside, x, 1) for x in (t, alpha, D, size))
    log_scale = jnp.log(length) - (jnp.log(diffusivity) + order * jnp.log(time)) / 2
    transform = _disc if body == "disc" else functools.partial(_body, DIMENSIONS[body])

    def term(log_z: Array, weight: Array) -> Array:
        return (weight * transform(log_scale + order / 2 * log_z)).imag

    (z, weights), dtype = contour(default_nodes(t)), np.complex128 if is_double(t) else np.complex64
    total = sum_over_nodes(term, [jnp.asarray(x, dtype) for x in (np.log(z), weights)], log_scale)
    total -= lax.stop_gradient(jnp.maximum(total - 1, 0))
    limit = jnp.where(valid, t > 0, t + alpha + D + size)  # so that invalid slopes are NaN too
    return nan_unless(valid, jnp.where(inside, total, limit))


def _evaluated(function: str, body: str, **arguments: ArrayLike) -> Array:
    with jax.transfer_guard("allow"):
        arrays = floats(function, may_be_complex=(), **arguments)
        return on_own_mesh(functools.partial(_share, body))(*arrays)


def release(
    t: ArrayLike,
    alpha: ArrayLike,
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
    return _evaluated("release", shape, t=t, alpha=alpha, D=D, size=size)


def frap(t: ArrayLike, alpha: ArrayLike, D: ArrayLike = 1.0, *, radius: ArrayLike = 1.0) -> Array:
    """The fluorescence recovery of a uniformly bleached disc in a plane, for 0 < alpha <= 1.

    It rises from 0 to 1, with the accuracy of `release`. At alpha = 1 it is Soumpasis's formula,
    exp(-x) (I_0(x) + I_1(x)) with x = radius**2 / (2 D t).

    Examples:
        >>> from wrightjax import diffusion
        >>> print(f"{diffusion.frap(0.1, 1.0):.4f}")
        0.3475
    """
    return _evaluated("frap", "disc", t=t, alpha=alpha, D=D, radius=radius)
