"""The Hankel integrand in the variable w = log(xi), where it is entire.

    W(a, b | z) = 1 / (2 pi i) * integral of exp(phi(w)) dw
    phi(w) = A + B + c w,    A = exp(w),    B = z exp(-a w),    c = 1 - b

The contour runs from infinity - i pi to infinity + i pi. It can be moved freely, so a derivative
of W is the same integral with a weight, and needs no derivative of the contour.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics import Order, Orders, horner, magnitude, modulus, rough_log, times_real


class Landscape(NamedTuple):
    """The parameters of phi', which decide where the contour goes."""

    a: Array
    c: Array
    log_c: Array  # the logarithm of -c
    log_az: Array

    def log_size(self, w: Array) -> Array:
        """Return the logarithm of the largest term of phi'(w)."""
        return jnp.maximum(jnp.maximum(w.real, self.log_az.real - self.a * w.real), self.log_c.real)

    def terms(self, w: Array, log_size: Array) -> tuple[Array, Array, Array]:
        """Return the terms of phi'(w), which are A, -a B and c, divided by exp(log_size)."""
        logs = jnp.broadcast_arrays(w, self.log_az - times_real(w, self.a), self.log_c)
        A, aB, c = lax.optimization_barrier(jnp.exp(jnp.stack(logs) - log_size))
        return A, -aB, -c


def phi_derivatives(a: Array, A: Array, minus_aB: Array, c: Array) -> tuple[Array, Array, Array]:
    """Return the first three derivatives of phi, given the terms of the first."""
    second = times_real(minus_aB, -a)
    return A + minus_aB + c, A + second, A + times_real(second, -a)


def poisson_moment(i: int, k: int) -> list[int]:
    """Return the coefficients, in B, of the mean of (k + N)**i for a Poisson N of mean B."""
    coefficients = [1]
    for _ in range(i):
        pairs = zip([*coefficients, 0], [0, *coefficients], strict=True)
        coefficients = [(k + n) * same + lower for n, (same, lower) in enumerate(pairs)]
    return coefficients


def weight(order: Order, w: Array, B: Array, growth: Array) -> Array:
    """Return the factor that differentiation puts under the integral.

    `growth` is exp(-a w) over its size at the anchor; `weight_exponents` restores that size.
    """
    i, j, k = order
    factor = (-w) ** (i + j) * growth**k
    return factor * horner(B, poisson_moment(i, k)) if i else factor


def weight_exponents(orders: Orders, a: Array, x: Array) -> list[Array]:
    """Return the binary exponents that `weight` leaves out, for an anchor at Re w = x."""
    return [-k / math.log(2) * a * x if k else jnp.zeros_like(x) for _, _, k in orders]


def trusted_step(a: Array, derivatives: Sequence[Array], A: Array, aB: Array) -> Array:
    """Return the length over which the first of three derivatives changes by about its own size.

    `A` and `aB` are its exponential terms. A small one may grow until it is as large as the sum.
    """
    first, second, third = (modulus(x) for x in derivatives)
    e_folds = [jnp.maximum(rough_log(first) - rough_log(magnitude(x)) - 1, 1) for x in (A, aB)]
    local = jnp.minimum(first / second, jnp.sqrt(2 * first / third))
    return jnp.fmin(local, jnp.minimum(e_folds[0], e_folds[1] / abs(a)))
