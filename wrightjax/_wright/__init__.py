"""W and log W: promotion, the domain, the choice of regime and the derivative rule."""

from wrightjax._wright.arguments import broadcast_floats, floats
from wrightjax._wright.functions import (
    M,
    W,
    decaying_log_and_sign,
    decaying_log_W,
    decaying_W,
    log_M,
    log_W,
    relative_derivatives,
)
from wrightjax._wright.wrappers import public

__all__ = [
    "M",
    "W",
    "broadcast_floats",
    "decaying_W",
    "decaying_log_W",
    "decaying_log_and_sign",
    "floats",
    "log_M",
    "log_W",
    "public",
    "relative_derivatives",
]
