"""Least squares for concentration profiles and tracer curves."""

from wrightjax.fit.curves._breakthrough import fit_breakthrough
from wrightjax.fit.curves._profile import fit_profile

__all__ = ["fit_breakthrough", "fit_profile"]
