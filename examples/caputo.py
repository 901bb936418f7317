"""Check that f(t) = W(beta, q, t**beta) solves D**beta (t**q f') = beta t**(q - 1) f.

D**beta is Caputo's derivative: g' integrated against (t - s)**-beta / Gamma(1 - beta). The
derivatives of f come from autodiff, and the integral from a double-exponential rule.
"""

import math

import jax
import jax.numpy as jnp

import wrightjax

jax.config.update("jax_enable_x64", True)
BETA, Q = 0.6, 1.3


@jax.jit
def both_sides(t):
    u, step = jnp.linspace(-4.5, 4.5, 181, retstep=True)
    share, rest = jax.nn.sigmoid(jnp.pi * jnp.sinh(u)), jax.nn.sigmoid(-jnp.pi * jnp.sinh(u))
    weights = step * jnp.pi * jnp.cosh(u) * share * rest ** (1 - BETA) / math.gamma(1 - BETA)

    def f_and_g(s):
        f, slope = jax.jvp(lambda s: wrightjax.W(BETA, Q, s**BETA), (s,), (jnp.ones_like(s),))
        return f, s**Q * slope

    s = t[:, None] * share  # the last node is t itself, to rounding
    (f, _), (_, g_slope) = jax.jvp(f_and_g, (s,), (jnp.ones_like(s),))
    return t ** (1 - BETA) * (g_slope @ weights), BETA * t ** (Q - 1) * f[:, -1]


times = jnp.array([0.1, 1.0, 5.0, 20.0])
print(f"{'t':>5} {'D^beta (t^q df/dt)':>24} {'beta t^(q-1) f':>24}")
for t, left, right in zip(times, *both_sides(times), strict=True):
    print(f"{t:5g} {left:24.14g} {right:24.14g}")
    assert math.isclose(left, right, rel_tol=1e-10)
