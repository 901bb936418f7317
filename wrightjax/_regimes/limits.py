"""W at z = +infinity and z = -infinity."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wrightjax._mathematics import Orders, Scaled


def _limit(a: Array, b: Array, z: Array) -> tuple[Array, Array]:
    """Return the limit as (log of its size, sign), with a sign of NaN where there is none."""
    pole = (b <= 0) & (b == jnp.round(b))
    gamma_sign = jnp.where(pole, 0, jnp.where((b < 0) & (jnp.floor(b) % 2 == 1), -1, 1))
    degree = jnp.floor((b - 1) / -a)
    leading_sign = jnp.where((z < 0) & (degree % 2 == 1), -1, 1)
    cases: list[tuple[Array, ArrayLike, ArrayLike]] = [
        # Polynomials: zero or the leading term. Constants are left to the series.
        ((a <= -1) & (b < 1), -jnp.inf, 0),
        ((a <= -1) & (degree == 0), jnp.nan, jnp.nan),
        (a <= -1, jnp.inf, leading_sign),
        # Leftwards W decays for a < 1. At a = 1 it oscillates with amplitude |z|**(1/4 - b/2).
        ((z < 0) & ((a < 1) | ((a == 1) & (b > 0.5))), -jnp.inf, 0),
        (z < 0, jnp.nan, jnp.nan),
        (a > 0, jnp.inf, 1),
        (a == 0, jnp.where(pole, -jnp.inf, jnp.inf), gamma_sign),
        # Rightwards for a < 0, W oscillates and grows, or goes as z**((1 - b) / a) / -a.
        (a >= -1 / 3, jnp.nan, jnp.nan),
        (b < 1, -jnp.inf, 0),
        (b == 1, -jnp.log(abs(a)), 1),
    ]
    log, sign = jnp.full_like(a, jnp.inf), jnp.ones_like(a)
    for condition, case_log, case_sign in reversed(cases):
        log, sign = jnp.where(condition, case_log, log), jnp.where(condition, case_sign, sign)
    return log, sign


def limits(a: Array, b: Array, z: Array, orders: Orders) -> Scaled:
    """Return the limits for real b and z. Derivatives in a and b are NaN unless W vanishes."""
    zero, real = jnp.zeros_like(a), (b.imag == 0) & (z.imag == 0)
    mantissas, exponents = [], []
    for i, j, k in orders:
        log, sign = _limit(a, b.real + k * a, z.real)
        sign = jnp.where(
            real & ((i + j == 0) | ((sign == 0) & ((a != 0) | (z.real < 0)))), sign, jnp.nan
        )
        finite = jnp.isfinite(log)
        mantissas.append((sign * jnp.exp(jnp.where(finite, log, 0))).astype(z.dtype))
        exponents.append(jnp.where(log == jnp.inf, log, zero))
    return Scaled(zero, mantissas, exponents)
