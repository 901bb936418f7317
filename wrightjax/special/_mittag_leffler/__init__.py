"""The Mittag-Leffler function, as a Hankel integral plus the residues that its contour leaves out.

    E = 1 / (2 pi i) * integral of exp(s) f(s) ds,    f = s**(alpha - beta) / (s**alpha - z)

The contour is the parabola s = mu (1 + i u)**2 (R. Garrappa, SIAM J. Numer. Anal. 53, 2015), and
the rule is the trapezoidal one. Its error from a pole is known exactly, so the contour need not
avoid the poles: each residue gets a weight that passes smoothly from 0 inside to 1 outside.
Where z is small, E may be far below that integrand, and its series is tried first.
Before either, `relaxation` serves the commonest case.
"""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._driver import (
    Attempt,
    Points,
    Regime,
    Task,
    Traits,
    as_method,
    floats,
    from_regimes,
    namespace,
    public_eager,
)
from wrightjax._mathematics import as_complex
from wrightjax._regimes import series
from wrightjax.special._mittag_leffler import relaxation
from wrightjax.special._mittag_leffler.parabola import choose_neighbour, choose_rule, integral
from wrightjax.special._mittag_leffler.poles import MAX_ALPHA, residues

_MIN_BETA = -20.0  # below it the nodes do not resolve the integrand's peak
_SMALL_Z = 0.4  # the series' budget of terms suffices below it, at any alpha
_TOLERABLE_LOSS = 600.0  # to cancellation in the series, whose estimate is several times too high


def _in_domain(alpha: Points, beta: Points, z: Points) -> Points:
    valid = (alpha > 0) & (alpha <= MAX_ALPHA) & (beta >= _MIN_BETA) & (beta < math.inf)
    decays = (z == -math.inf) & ((alpha < 2) | ((alpha == 2) & (beta > 1)))
    return valid & (namespace(z).isfinite(z) | decays | (z == math.inf))


def _suits_series(alpha: Points, beta: Points, z: Points) -> Points:
    """Tell where z is small, or the poles lie inside the peak of the integrand."""
    xp = namespace(z)
    reach = xp.maximum(-beta, 0) + 3 * xp.maximum(alpha - 1, 0.5)
    small = (abs(z) < _SMALL_Z) | ((alpha > 0.9) & (xp.log(abs(z)) < alpha * xp.log(reach)))
    return small & _in_domain(alpha, beta, z)


def _by_series(alpha: Array, beta: Array, z: Array, task: Task) -> Attempt:
    beta = as_complex(beta) if jnp.iscomplexobj(z) else beta
    result, loss = series.summed(alpha, beta, z, task.orders, factorial=False)
    return Attempt(result, loss < _TOLERABLE_LOSS, loss < _TOLERABLE_LOSS)


def _by_contour(alpha: Array, beta: Array, z: Array) -> Array:
    finite, limit = jnp.isfinite(z), jnp.where(z == math.inf, math.inf, 0).astype(z.dtype)
    z = jnp.where(finite, z, 1)
    fixed = lax.stop_gradient((alpha, beta, z))
    neighbour = choose_neighbour(*fixed)
    from_poles, rule = residues(alpha, beta, z, neighbour, choose_rule(*fixed[:2]))
    return jnp.where(finite, integral(alpha, beta, z, neighbour, rule) + from_poles, limit)


_E = from_regimes(
    Regime(
        "relaxation", relaxation.method, relaxation.suits, real_only=True, usual=True, by_rows=True
    ),
    Regime("series", _by_series, _suits_series, cost=6, light=True),
    Regime("contour", as_method(_by_contour), _in_domain, cost=3),
    traits=Traits(cost=0.2, noise=0.5, is_smooth=False),
)


@public_eager(padded=False)
def mittag_leffler(alpha: ArrayLike, beta: ArrayLike, z: ArrayLike) -> Array:
    """The Mittag-Leffler function, the sum over k >= 0 of z**k / Gamma(alpha k + beta).

    The error is within 1e-13 of |E| + |z E'|. It is differentiable in all three arguments.

    Args:
        alpha: real, with 0 < alpha <= 10. The result is NaN otherwise.
        beta: real, and at least -20.
        z: real or complex. At z = +inf or -inf the result is the limit, or NaN if there is none.
            It is NaN too where E oscillates so fast that rounding z erases the phase.

    Examples:
        >>> from wrightjax import special
        >>> print(f"{special.mittag_leffler(0.5, 1, -1):.5f}")  # erfcx(1)
        0.42758
    """
    return _E(*floats("mittag_leffler", may_be_complex=("z",), alpha=alpha, beta=beta, z=z))
