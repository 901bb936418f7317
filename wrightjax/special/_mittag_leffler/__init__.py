"""The Mittag-Leffler function, as a Hankel integral plus the residues that its contour leaves out.

    E = 1 / (2 pi i) * integral of exp(s) f(s) ds,    f = s**(alpha - beta) / (s**alpha - z)

The contour is the parabola s = mu (1 + i u)**2 (R. Garrappa, SIAM J. Numer. Anal. 53, 2015), and
the rule is the trapezoidal one. Its error from a pole is known exactly, so the contour need not
avoid the poles: each residue gets a weight that passes smoothly from 0 inside to 1 outside.
"""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, nan_unless
from wrightjax._wright import floats, public
from wrightjax.special._mittag_leffler.parabola import choose_neighbour, choose_rule, integral
from wrightjax.special._mittag_leffler.poles import residues

_MAX_ALPHA, _MIN_BETA = 3.0, -20.0  # three poles at most, and a peak that the nodes resolve


@public(own_slopes=True)
def mittag_leffler(alpha: ArrayLike, beta: ArrayLike, z: ArrayLike) -> Array:
    """The Mittag-Leffler function, the sum over k >= 0 of z**k / Gamma(alpha k + beta).

    The error is within 1e-13 of |E| + |z E'|. It is differentiable in all three arguments.

    Args:
        alpha: real, with 0 < alpha <= 3. The result is NaN otherwise.
        beta: real, and at least -20.
        z: real or complex. At z = +inf or -inf the result is the limit, or NaN if there is none.

    Examples:
        >>> from wrightjax import special
        >>> print(f"{special.mittag_leffler(0.5, 1, -1):.5f}")  # erfcx(1)
        0.42758
    """
    arguments = floats("mittag_leffler", may_be_complex=("z",), alpha=alpha, beta=beta, z=z)
    with lenient_promotion():
        alpha, beta, z = aligned(*arguments)
        valid = (alpha > 0) & (alpha <= _MAX_ALPHA) & (beta >= _MIN_BETA) & (beta < jnp.inf)
        decays = (z == -jnp.inf) & ((alpha < 2) | ((alpha == 2) & (beta > 1)))
        valid &= jnp.isfinite(z) | decays | (z == jnp.inf)
        ordinary, strays = valid & jnp.isfinite(z), jnp.where(valid, 0, alpha + beta + z)
        limit = jnp.where(decays, 0, math.inf).astype(z.dtype)
        alpha, beta, z = (jnp.where(ordinary, x, 1) for x in (alpha, beta, z))
        fixed = lax.stop_gradient((alpha, beta, z))
        neighbour = choose_neighbour(*fixed)
        from_poles, rule = residues(alpha, beta, z, neighbour, choose_rule(*fixed[:2]))
        value = integral(alpha, beta, z, neighbour, rule) + from_poles
        return nan_unless(valid, jnp.where(ordinary, value, limit) + strays)
