"""The Green function that is fractional in space too, as log u at t = D = 1.

Its arguments are alpha, the space order mu, the skew and a finite x.
"""

from jax import Array

from wrightjax._regimes import Regime
from wrightjax._wright import as_method, from_regimes, with_first_slopes
from wrightjax.diffusion._space_time import closed_forms, mellin, subordination


def _is_ordinary(alpha: Array, mu: Array, skew: Array, x: Array) -> Array:
    return (alpha > 0) & (abs(x) > 0) & ~closed_forms.is_empty(mu, skew, x)


_REGIMES = (
    # Points that share their parameters share the gamma functions of one Mellin-Barnes integral.
    Regime("Mellin line", mellin.method, _is_ordinary, cost=12),
    # At alpha = 1, at the origin and outside the support, the stable law has the answer.
    Regime("stable law", closed_forms.method, closed_forms.suits, cost=24),
    # A positive integral holds everywhere else, at a thousand times the cost.
    Regime("subordination", as_method(subordination.log_profile), _is_ordinary, cost=24),
)

log_space_time_profile = from_regimes(*_REGIMES)
log_space_time_slopes = with_first_slopes(*_REGIMES)

__all__ = ["log_space_time_profile", "log_space_time_slopes"]
