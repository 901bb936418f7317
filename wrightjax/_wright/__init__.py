"""W and log W: promotion, the domain, the choice of regime and the derivative rule."""

from wrightjax._wright.arguments import broadcast_floats, floats, number
from wrightjax._wright.formulas import (
    as_method,
    attempt_of,
    derivatives,
    from_formula,
    from_regimes,
    interpolated,
    with_first_slopes,
)
from wrightjax._wright.functions import (
    M,
    W,
    decaying_log_W,
    decaying_W,
    log_M,
    log_W,
    relative_derivatives,
)
from wrightjax._wright.wrappers import public, public_staged

__all__ = [
    "M",
    "W",
    "as_method",
    "attempt_of",
    "broadcast_floats",
    "decaying_W",
    "decaying_log_W",
    "derivatives",
    "floats",
    "from_formula",
    "from_regimes",
    "interpolated",
    "log_M",
    "log_W",
    "number",
    "public",
    "public_staged",
    "relative_derivatives",
    "with_first_slopes",
]
