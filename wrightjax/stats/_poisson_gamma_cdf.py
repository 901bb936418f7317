"""The distribution function of a Poisson sum of gamma variables.

With the rate m, the shape a and the argument u, it is either of these sums over n >= 0, in which
P is the gamma distribution function and P(0, x) = 1:

    (P(n, m) - P(n + 1, m)) P(n a, u)                  for a < 1
    (P(n a, u) - P((n + 1) a, u)) (1 - P(n + 1, m))    otherwise

In each, the difference is a bell that is narrower than the step beside it. Where it covers more n
than there are nodes, it is so smooth that every few n stand for the rest.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._mathematics import gamma_probability, is_double, sum_with_slopes

# The nodes, and the bell's reach to either side in standard deviations.
_RULE_DOUBLE, _RULE_SINGLE = (80, 7.2), (44, 5.2)


def _term(p: tuple[Array, ...], node: Array) -> Array:
    m, a, u, first, stride = p
    n, wide = first + stride * node, a < 1
    shapes = [jnp.where(wide, n + k, (n + k) * a) for k in (0, 1)] + [jnp.where(wide, n * a, n + 1)]
    points = [jnp.where(wide, m, u)] * 2 + [jnp.where(wide, u, m)]
    whole, part = gamma_probability(jnp.stack(shapes), jnp.stack(points))
    step = jnp.where(wide, whole[2] + part[2], (1 - whole[2]) - part[2])
    return ((whole[0] - whole[1]) + (part[0] - part[1])) * step


def distribution(m: Array, a: Array, u: Array) -> Array:
    """Return the probability of a sum up to u > 0, for gamma variables of scale 1."""
    count, reach = _RULE_DOUBLE if is_double(u) else _RULE_SINGLE
    # Beyond twice the last term that matters, u changes nothing.
    u = jnp.minimum(u, lax.stop_gradient(2 * a * (m + reach * jnp.sqrt(m) + reach**2) + reach**2))
    centre, unit = lax.stop_gradient((jnp.where(a < 1, m, u), jnp.maximum(a, 1)))
    first = jnp.maximum(jnp.floor((centre - reach * jnp.sqrt(centre)) / unit), 0)
    last = (centre + reach * jnp.sqrt(centre) + reach**2 / 6) / unit
    stride = jnp.maximum(jnp.ceil((last - first) / (count - 1)), 1)
    total = stride * sum_with_slopes(
        _term, (m, a, u, first, stride), np.arange(count, dtype=u.dtype)
    )
    return total + lax.stop_gradient(jnp.clip(total, 0, 1) - total)
