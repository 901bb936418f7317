"""Check that f(t) = W(beta, q, t**beta) solves D**beta (t**q f') = beta t**(q - 1) f.

D**beta is Caputo's derivative.
"""

import math

import jax
import jax.numpy as jnp

from wrightjax import W, diffusion

jax.config.update("jax_enable_x64", True)

BETA, Q = 0.6, 1.3


def f(t):
    return W(BETA, Q, t**BETA, assume="positive")


def weighted_slope(t):
    """Return t**q f', in a form that is finite at t = 0. The slope of W(a, b) is W(a, a + b)."""
    return BETA * t ** (Q + BETA - 1) * W(BETA, Q + BETA, t**BETA, assume="positive")


times = jnp.array([0.1, 1.0, 5.0, 20.0])
sides = diffusion.caputo(weighted_slope, times, BETA), BETA * times ** (Q - 1) * f(times)
print(f"{'t':>5} {'D^beta (t^q df/dt)':>24} {'beta t^(q-1) f':>24}")
for t, left, right in zip(times, *sides, strict=True):
    print(f"{t:5g} {left:24.14g} {right:24.14g}")
    assert math.isclose(left, right, rel_tol=1e-10)
