"""Distributions whose densities are values of W, in the manner of `jax.scipy.stats`."""

from wrightjax.stats import mwright, one_sided_stable, tweedie

__all__ = ["mwright", "one_sided_stable", "tweedie"]
