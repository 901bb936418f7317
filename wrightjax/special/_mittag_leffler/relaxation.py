"""Real z <= 0 and alpha <= 1, where the integrand has no pole and one parabola serves all points.

    E = Re sum of w_k s_k**(alpha - beta) / (s_k**alpha - z),    s_k = mu (1 + i u_k)**2

is the midpoint rule (Weideman and Trefethen, Math. Comp. 76, 2007). Both powers depend on the
parameters alone, so a point costs one real division a node.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import settled
from wrightjax._driver import Attempt, Points, Task, attempt_of, derivatives
from wrightjax._mathematics import Planar, is_double, planar_exp

# The nodes, mu, the step in u, and the sum of the terms' sizes over E that rounding allows.
_RULE_DOUBLE, _RULE_SINGLE = (26, 2.5, 0.15, 600.0), (12, 2.0, 0.27, 100.0)
_MOST_BETA, _MOST_ORDER = 2.25, 3  # beyond them, the singularity at s = 0 needs a shorter step
_LARGEST_Z = 1e15  # its square is a float in both precisions


def suits(alpha: Points, beta: Points, z: Points) -> Points:
    """Tell where the rule holds."""
    in_range = (alpha > 0) & (alpha <= 1) & (beta >= 0) & (beta <= _MOST_BETA)
    return in_range & (z <= 0) & (z > -_LARGEST_Z)


def _nodes(alpha: Array, beta: Array, count: int, mu: float, step: float) -> Array:
    """Return the real and imaginary parts of s**alpha and of the numerators, by node."""
    root = 1 + 1j * (np.arange(count) + 0.5) * step
    log_s, weights = (
        Planar(
            *(
                jnp.asarray(part, alpha.dtype).reshape(-1, *[1] * alpha.ndim)
                for part in (x.real, x.imag)
            )
        )
        for x in (np.log(mu * root**2), 2 * mu * step / np.pi * root * np.exp(mu * root**2))
    )
    power, numerator = planar_exp(log_s * alpha), planar_exp(log_s * (alpha - beta)) * weights
    return settled(
        jnp.stack([power.real, power.imag, numerator.real, numerator.imag * power.imag], 1)
    )


def _sum(alpha: Array, beta: Array, z: Array) -> Array:
    """Return E, or NaN where the terms cancel too far."""
    count, mu, step, most_loss = _RULE_DOUBLE if is_double(z) else _RULE_SINGLE
    terms = []
    for real, imag, along, across in _nodes(alpha, beta, count, mu, step):
        gap = real - z
        terms.append((along * gap + across) * (1 / (gap * gap + imag * imag)))
    total = functools.reduce(jnp.add, reversed(terms))
    sizes = functools.reduce(jnp.add, map(abs, lax.stop_gradient(terms[: count // 2])))
    return total + jnp.where(sizes < most_loss * abs(total), 0, jnp.nan).astype(z.dtype)


def method(alpha: Array, beta: Array, z: Array, task: Task) -> Attempt:
    """Sum for arguments that broadcast."""
    rank = max(x.ndim for x in (alpha, beta, z))
    alpha, beta = (lax.broadcast_to_rank(x, rank) for x in jnp.broadcast_arrays(alpha, beta))
    if max(map(sum, task.orders)) > _MOST_ORDER:
        return attempt_of(jnp.stack([(alpha + z) * jnp.nan] * len(task.orders)))
    return attempt_of(jnp.stack(derivatives(_sum, task.orders, alpha, beta, z)))
