"""Real z <= 0 and alpha <= 1, where the integrand has no pole and one parabola serves all points.

    E = Re sum of w_k s_k**(alpha - beta) / (s_k**alpha - z),    s_k = mu (1 + i u_k)**2

is the midpoint rule (Weideman and Trefethen, Math. Comp. 76, 2007). Both powers depend on the
parameters alone, so a point costs one real division a node. With r = 1 / (s**alpha - z),
g = s**alpha r and h = z r, a derivative has a further power of r and a polynomial in g and h.
"""

import collections
import functools
import math
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import is_for_accelerator, settled
from wrightjax._driver import Attempt, Points, Task, attempt_of
from wrightjax._mathematics import Order, Planar, is_double, planar_exp

# The nodes, mu, the step in u, and the sum of the terms' sizes over E that rounding allows.
_RULE_DOUBLE, _RULE_SINGLE = (26, 2.5, 0.15, 900.0), (12, 2.0, 0.27, 150.0)
# Beyond this beta, and these orders of derivative, the singularity at s = 0 needs a shorter step.
_MOST_BETA, _MOST_ORDER_DOUBLE, _MOST_ORDER_SINGLE = 2.25, 3, 1
_LARGEST_Z = 1e15  # its square is a float in both precisions


def suits(alpha: Points, beta: Points, z: Points) -> Points:
    """Tell where the rule holds."""
    in_range = (alpha > 0) & (alpha <= 1) & (beta >= 0) & (beta <= _MOST_BETA)
    return in_range & (z <= 0) & (z > -_LARGEST_Z)


def _polynomial(in_alpha: int, in_z: int) -> dict[tuple[int, int], int]:
    """Return the coefficient of each g**m h**n. A slope in alpha takes both to -g h log s."""
    terms = {(0, 0): math.factorial(in_z)}
    for _ in range(in_alpha):
        following: dict[tuple[int, int], int] = collections.Counter()
        for (m, n), coefficient in terms.items():
            following[m, n + 1] += (1 + m) * coefficient
            following[m + 1, n] += (in_z + n) * coefficient
        terms = {powers: x for powers, x in following.items() if x}
    return terms


def _row(order: Order, power: Planar, numerator: Planar, z: Array) -> Array:
    """Return one derivative, given the nodes along the first axis.

    Each term ends in its only division, since XLA would store a quotient that is used twice.
    """
    nodes = settled(jnp.stack([power.real, power.imag, numerator.real, numerator.imag], axis=1))
    in_alpha, _, in_z = order
    shrink = 1 / (1 - z) if in_alpha + in_z else 1.0  # keeps the powers of the divisor in range

    def term(node: Array) -> Array:
        real, imag, *parts = node
        r = Planar(real - z, -imag) * shrink
        g, h = r * Planar(real, imag) * shrink, r * (z * shrink)
        above = sum(
            c
            * functools.reduce(
                operator.mul, [r] * (in_z + 1) + [g] * m + [h] * n, Planar(*parts)
            ).real
            for (m, n), c in _polynomial(in_alpha, in_z).items()
        )
        return above / r.dot(r) ** (in_alpha + in_z + 1)

    # An accelerator's compiler spends long on each division, and so gets one, inside a reduction.
    if is_for_accelerator():
        total = jax.vmap(term)(nodes).sum(axis=0)
    else:
        total = functools.reduce(jnp.add, map(term, nodes[::-1]))
    return settled(total * shrink ** (in_z + 1))


def method(alpha: Array, beta: Array, z: Array, task: Task) -> Attempt:
    """Sum for arguments that broadcast. The result is NaN where the terms cancel too far."""
    rank = max(x.ndim for x in (alpha, beta, z))
    alpha, beta = (lax.broadcast_to_rank(x, rank) for x in jnp.broadcast_arrays(alpha, beta))
    if max(map(sum, task.orders)) > (_MOST_ORDER_DOUBLE if is_double(z) else _MOST_ORDER_SINGLE):
        return attempt_of(jnp.stack([(alpha + z) * jnp.nan] * len(task.orders)))

    def by_node(x: np.ndarray) -> Planar:
        return Planar.of(jnp.asarray(x.reshape(-1, *[1] * rank), jnp.result_type(z, 1j)))

    count, mu, step, most_loss = _RULE_DOUBLE if is_double(z) else _RULE_SINGLE
    root = 1 + 1j * (np.arange(count) + 0.5) * step
    log_s, weights = np.log(mu * root**2), 2 * mu * step / np.pi * root * np.exp(mu * root**2)
    power, plain = (planar_exp(by_node(log_s) * x).map(settled) for x in (alpha, alpha - beta))
    rows = [
        _row(order, power, plain * by_node(weights * (-log_s) ** sum(order[:2])), z)
        for order in task.orders
    ]
    sizes = abs(weights).sum().item() * abs(plain[0]) / (abs(power[0]) - z)
    rows[0] = jnp.where(sizes < most_loss * abs(rows[0]), rows[0], jnp.nan)
    return attempt_of(jnp.stack(rows))
