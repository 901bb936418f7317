"""The distributions of fractional diffusion, in the manner of `jax.scipy.stats`."""

from wrightjax.stats import levy_stable, mwright, one_sided_stable, tweedie

__all__ = ["levy_stable", "mwright", "one_sided_stable", "tweedie"]
