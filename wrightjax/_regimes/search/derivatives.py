"""The derivatives of phi, by which the search steers."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from wrightjax._mathematics import magnitude, modulus, rough_log, times_real


class SaddleEquation(NamedTuple):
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


def trusted_step(a: Array, derivatives: Sequence[Array], A: Array, aB: Array) -> Array:
    """Return the length over which the first of three derivatives changes by about its own size.

    `A` and `aB` are its exponential terms. A small one may grow until it is as large as the sum.
    """
    first, second, third = (modulus(x) for x in derivatives)
    e_folds = [jnp.maximum(rough_log(first) - rough_log(magnitude(x)) - 1, 1) for x in (A, aB)]
    local = jnp.minimum(first / second, jnp.sqrt(2 * first / third))
    return jnp.fmin(local, jnp.minimum(e_folds[0], e_folds[1] / abs(a)))
