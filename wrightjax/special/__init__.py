"""Special functions that are values of W or its kin, and so differentiable in their order too."""

from wrightjax.special._airy import airy_ai
from wrightjax.special._bessel import bessel_i, bessel_j, log_bessel_i
from wrightjax.special._gaussian import gaussian_derivative
from wrightjax.special._mittag_leffler import mittag_leffler

__all__ = [
    "airy_ai",
    "bessel_i",
    "bessel_j",
    "gaussian_derivative",
    "log_bessel_i",
    "mittag_leffler",
]
