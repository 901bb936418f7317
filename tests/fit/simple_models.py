"""Models that several tests share, so that each compiles once."""

import jax.numpy as jnp

from wrightjax import fit

DECAY = fit.Model(
    lambda t, size, tau, level: level + size * jnp.exp(-t / tau),
    {"size": fit.Real(), "tau": fit.Positive(), "level": fit.Real()},
)
WAVE = fit.Model(
    lambda t, tau, w: jnp.exp(-t / tau) * jnp.cos(w * t),
    {"tau": fit.Positive(), "w": fit.Positive()},
)
