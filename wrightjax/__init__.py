"""The Wright function W(a, b | z) in JAX."""

from wrightjax._wright import M, W, log_M, log_W

__version__ = "0.1.0"
__all__ = ["M", "W", "log_M", "log_W"]
