"""W at z = +infinity and z = -infinity.

They follow from the expansions of Wright (Proc. London Math. Soc. 38, 1935; Quart. J. Math. 11,
1940).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._driver import Attempt, Points, Task, namespace
from wrightjax._mathematics import PIVOT, Scaled, floor_of_quotient, gamma_exponent
from wrightjax._regimes.domain import in_main_domain, is_polynomial


def _is_odd(n: Array) -> Array:
    return n != 2 * jnp.floor(n / 2)


def _constant(b: Array) -> tuple[Array, Array]:
    """Return 1 / Gamma(b) as (L, f), for a whole b >= 1."""
    factorials = jnp.asarray([math.factorial(k) for k in range(PIVOT)], b.dtype)
    index = jnp.clip(b - 1, 0, PIVOT - 1).astype(jnp.int32)
    return -gamma_exponent(jnp.maximum(b, PIVOT)), 1 / factorials[index]


def _limit(a: Array, b: Array, z: Array) -> tuple[Array, Array]:
    """Return the limit as (L, f), for f exp(L), with an f of NaN where there is none."""
    pole = (b <= 0) & (b == jnp.round(b))
    gamma_sign = jnp.where(pole, 0, jnp.where((b < 0) & (_is_odd(jnp.floor(b))), -1, 1))
    degree = floor_of_quotient(b - 1, -a)
    leading_sign = jnp.where((z < 0) & _is_odd(degree), -1, 1)
    cases: list[tuple[Array, ArrayLike, ArrayLike]] = [
        # Polynomials: zero, the constant 1 / Gamma(b), or the leading term.
        ((a <= -1) & (b < 1), -jnp.inf, 0),
        ((a <= -1) & (degree == 0), *_constant(b)),
        (a <= -1, jnp.inf, leading_sign),
        # Leftwards W decays for a < 1. At a = 1 it oscillates with amplitude |z|**(1/4 - b/2).
        ((z < 0) & ((a < 1) | ((a == 1) & (b > 0.5))), -jnp.inf, 0),
        (z < 0, jnp.nan, jnp.nan),
        (a > 0, jnp.inf, 1),
        (a == 0, jnp.where(pole, -jnp.inf, jnp.inf), gamma_sign),
        # Rightwards for a < 0, W oscillates and grows, or goes as z**((1 - b) / a) / -a.
        (a >= -1 / 3, jnp.nan, jnp.nan),
        (b < 1, -jnp.inf, 0),
        (b == 1, 0, -1 / a),
    ]
    log, sign = jnp.full_like(a, jnp.inf), jnp.ones_like(a)
    for condition, case_log, case_sign in reversed(cases):
        log, sign = jnp.where(condition, case_log, log), jnp.where(condition, case_sign, sign)
    return log, sign


def suits(a: Points, b: Points, z: Points) -> Points:
    """Tell where z is infinite, and both it and b are real."""
    xp = namespace(a)
    defined = in_main_domain(a, b, xp.zeros_like(a)) | is_polynomial(a, b)
    return defined & xp.isinf(z) & (b.imag == 0) & (z.imag == 0)


def method(a: Array, b: Array, z: Array, task: Task) -> Attempt:
    """Return the limits. Derivatives in a and b are NaN unless W vanishes."""
    in_z = np.array([[k] for _, _, k in task.orders], a.dtype)
    in_parameters = np.array([[i + j > 0] for i, j, _ in task.orders])
    log, sign = _limit(*jnp.broadcast_arrays(a, b.real + in_z * a, z.real))
    vanishes = (sign == 0) & (a > -1) & ((a != 0) | (z.real < 0))
    mantissas = jnp.where(in_parameters & ~vanishes, jnp.nan, sign).astype(z.dtype)
    result = Scaled(jnp.zeros_like(a), mantissas, log * (1 / math.log(2)))
    return Attempt(result, suits(a, b, z), suits(a, b, z))
