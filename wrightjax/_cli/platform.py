"""JAX reserves most of a GPU's memory as it starts, so the command starts only what it will use."""

import jax

from wrightjax._backend import config


def keep_to_the_cpu() -> None:
    """Start no accelerator, unless the user has chosen the platforms."""
    if not config.jax_platforms:
        jax.config.update("jax_platforms", "cpu")
