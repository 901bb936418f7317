"""W and log W: promotion, the domain, the choice of regime and the derivative rule."""

from wrightjax._wright.arguments import (
    broadcast_floats,
    compiled,
    compiled_with_options,
    floats,
    nan_unless,
)
from wrightjax._wright.functions import M, W, first_regime_log_W, log_M, log_W, log_W_of_exp

__all__ = [
    "M",
    "W",
    "broadcast_floats",
    "compiled",
    "compiled_with_options",
    "first_regime_log_W",
    "floats",
    "log_M",
    "log_W",
    "log_W_of_exp",
    "nan_unless",
]
