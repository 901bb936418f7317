"""The Green function that is fractional in space too.

Its profile is log u at t = D = 1, whose arguments are alpha, the space order mu, the skew and a
finite x, as `compress` gives it.
"""

from collections.abc import Callable

from jax import Array

from wrightjax._driver import (
    Regime,
    as_method,
    floats,
    from_regimes,
    public_eager,
    with_first_slopes,
)
from wrightjax.diffusion._green.space_time import closed_forms, mellin, scaling, subordination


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

_log_profile = from_regimes(*_REGIMES)
log_space_time_slopes = with_first_slopes(*_REGIMES)


def _public(name: str, logarithmic: bool) -> Callable[..., Array]:
    @public_eager("dim", name=name)
    def f(
        x: Array, t: Array, alpha: Array, D: Array, dim: int, space_order: Array, skew: Array
    ) -> Array:
        if dim != 1:
            raise ValueError(f"{name}: space_order needs dim=1, not {dim!r}.")
        x, t, alpha, D, mu, skew = floats(
            name, x=x, t=t, alpha=alpha, D=D, space_order=space_order, skew=skew
        )
        alpha = scaling.checked_order(alpha, mu, skew)
        log = _log_profile(alpha, mu, skew, scaling.scaled(x, t, alpha, D, mu))
        return scaling.unscaled(log, x, t, alpha, D, mu, logarithmic=logarithmic)

    return f


green = _public("green", logarithmic=False)
log_green = _public("log_green", logarithmic=True)

__all__ = ["green", "log_green", "log_space_time_slopes"]
