"""W and log W: their arguments, and the list of their regimes."""

from wrightjax._wright.functions import (
    M,
    W,
    decaying_log_W,
    decaying_W,
    log_M,
    log_W,
    relative_derivatives,
    signed_decaying_log_W,
    tail_start,
)

__all__ = [
    "M",
    "W",
    "decaying_W",
    "decaying_log_W",
    "log_M",
    "log_W",
    "relative_derivatives",
    "signed_decaying_log_W",
    "tail_start",
]
