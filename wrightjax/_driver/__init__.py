"""Run any function's regimes: promotion, gathering, grids and the derivative rule.

It knows nothing of W.
"""

from wrightjax._driver.arguments import broadcast_floats, broadcasts_to, floats, number, promoted
from wrightjax._driver.families import family
from wrightjax._driver.formulas import (
    as_method,
    attempt_of,
    derivatives,
    from_formula,
    from_regimes,
    interpolated,
    with_first_slopes,
)
from wrightjax._driver.interface import (
    COPIES,
    Attempt,
    Points,
    Regime,
    Task,
    first_index,
    namespace,
    pooled,
)
from wrightjax._driver.request import Request, Traits
from wrightjax._driver.wrappers import public, public_eager

__all__ = [
    "COPIES",
    "Attempt",
    "Points",
    "Regime",
    "Request",
    "Task",
    "Traits",
    "as_method",
    "attempt_of",
    "broadcast_floats",
    "broadcasts_to",
    "derivatives",
    "family",
    "first_index",
    "floats",
    "from_formula",
    "from_regimes",
    "interpolated",
    "namespace",
    "number",
    "pooled",
    "promoted",
    "public",
    "public_eager",
    "with_first_slopes",
]
