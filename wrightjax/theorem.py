"""Prodanov's theorem as published, for comparison and teaching. Use `wrightjax.W` for results.

The theorem writes W as a ray integral, `I_r` or `I_u`, plus an arc integral `P` of radius eps.
It is exact, but its choice of eps and of the ray along the cut loses accuracy in floating point:

- for a < -1/2, and in the tail of the Mainardi function, the integrand grows and then cancels;
- for a < 0 and b just under 1, r**-b is barely integrable at 0;
- for large b, the radius ignores the saddle; for large |z| with a z < 0, the arc oscillates.

Differentiating the table is also wrong on its seams, a = 0 and b = 1.

D. Prodanov, *Computation of the Wright function from its integral representation* (2023).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import nan_unless
from wrightjax._driver import broadcast_floats, public
from wrightjax._mathematics import exp_sinh, reciprocal_gamma, sum_over_nodes, tanh_sinh

__all__ = ["I_r", "I_u", "P", "W"]

_NODES = 400


def _phi(
    a: Array, b: Array, z: Array, x: Array, cos: ArrayLike, sin: ArrayLike, y: ArrayLike
) -> tuple[Array, Array]:
    """Return both parts of the Hankel exponent at log xi = x + i y, given cos y and sin y."""
    A, B = jnp.exp(x), z * jnp.exp(-a * x)
    return A * cos + B * jnp.cos(a * y) + (1 - b) * x, A * sin - B * jnp.sin(a * y) + (1 - b) * y


def _ray(a: Array, b: Array, z: Array, start: Array, power: Array) -> Array:
    """Integrate along the cut in the variable v = r**power, from v = start."""
    longest = math.log(jnp.finfo(a.dtype).max) / 16

    def term(offset: Array, weight: Array) -> Array:
        v = start + offset
        x = jnp.minimum(jnp.log(v) / power, longest)  # exp(-r) has long been zero there
        level, phase = _phi(a, b, z, x, -1.0, 0.0, np.pi)
        return weight / v * jnp.exp(level) * jnp.sin(phase)

    return sum_over_nodes(term, exp_sinh(_NODES, a.dtype), z) / (np.pi * power)


@public()
def I_r(a: ArrayLike, b: ArrayLike, z: ArrayLike, eps: ArrayLike) -> Array:
    """The ray integral over r from eps to infinity:

    (1 / pi) * integral of exp(z cos(pi a) / r**a - r) sin(z sin(pi a) / r**a + pi b) / r**b dr.
    """
    a, b, z, eps = broadcast_floats("I_r", a=a, b=b, z=z, eps=eps)
    return nan_unless(eps >= 0, _ray(a, b, z, eps, jnp.ones_like(a)))


@public()
def I_u(a: ArrayLike, b: ArrayLike, z: ArrayLike, eps: ArrayLike) -> Array:
    """The same ray in the variable u = r**a, for a > 0, from u = eps to infinity.

    `eps` is the lower limit itself, so `I_u(a, b, z, eps**a)` equals `I_r(a, b, z, eps)`.
    """
    a, b, z, eps = broadcast_floats("I_u", a=a, b=b, z=z, eps=eps)
    return nan_unless((a > 0) & (eps >= 0), _ray(a, b, z, eps, a))


@public()
def P(a: ArrayLike, b: ArrayLike, z: ArrayLike, eps: ArrayLike) -> Array:
    """The arc integral round the circle of radius eps > 0:

    eps**(1 - b) / (2 pi) * integral over |t| < pi of
    exp(eps cos t + z cos(a t) / eps**a) cos(eps sin t - z sin(a t) / eps**a + (1 - b) t) dt.
    """
    a, b, z, eps = broadcast_floats("P", a=a, b=b, z=z, eps=eps)

    def term(share: Array, weight: Array) -> Array:
        y = np.pi * share
        level, phase = _phi(a, b, z, jnp.log(eps), jnp.cos(y), jnp.sin(y), y)
        return weight * jnp.exp(level) * jnp.cos(phase)

    return sum_over_nodes(term, tanh_sinh(_NODES, a.dtype), z)


def _contour(a: Array, b: Array, z: Array) -> tuple[Array, ...]:
    """The table, for one point: the ray's start and variable, the arc's weight, a constant."""
    zero, one = jnp.zeros_like(a), jnp.ones_like(a)
    eps = jnp.maximum(abs(a * z), 1) ** (1 / (a + 1))
    row = jnp.where(a < 0, (b >= 1).astype(jnp.int32) + (b > 1).astype(jnp.int32), 3)
    cells = [
        lambda: (zero, one, zero, zero),  # a < 0, b < 1: I_r(0)
        lambda: (zero, one, zero, one),  # a < 0, b = 1: I_r(0) + 1
        lambda: (eps, one, one, zero),  # a < 0, b > 1: I_r(eps) + P(eps)
        lambda: (eps**a, jnp.where(a == 0, 1, a), one, zero),  # a > 0: I_u(eps**a) + P(eps)
    ]
    return eps, *lax.switch(row, cells)


@public()
def W(a: ArrayLike, b: ArrayLike, z: ArrayLike) -> Array:
    """W by the published table, with eps = max(|a z|**(1 / (a + 1)), 1).

    | | b < 1 | b = 1 | b > 1 |
    |---|---|---|---|
    | a < 0 | I_r(0) | I_r(0) + 1 | I_r(eps) + P(eps) |
    | a = 0 | exp(z) / Gamma(b) | the same | the same |
    | a > 0 | I_u(eps**a) + P(eps) | the same | the same |

    It returns wrong numbers without warning in the places listed in this module's docstring:
    for M_0.75(5), which is 7e-29, it gives a number in the millions.

    Examples:
        >>> from wrightjax import theorem
        >>> print(f"{theorem.W(-0.5, 1, 2):.4f}")  # 1 + erf(1)
        1.8427
    """
    a, b, z = broadcast_floats("theorem.W", a=a, b=b, z=z)
    eps, start, power, with_arc, constant = jnp.vectorize(_contour)(a, b, z)
    integral = _ray(a, b, z, start, power) + jnp.where(with_arc > 0, P(a, b, z, eps), 0) + constant
    twos, log, (mantissa,), _ = reciprocal_gamma(b, 0, jnp.zeros_like(b), 0)
    return nan_unless(
        a > -1, jnp.where(a == 0, mantissa * jnp.exp(z + log + twos * math.log(2)), integral)
    )
