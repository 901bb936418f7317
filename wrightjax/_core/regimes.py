"""Which method computes which point.

Each point goes down this list until a regime accepts it. A regime accepts only what passes its own
checks, so no boundary between them is a fitted threshold, and what none accepts is NaN.

1. Arc and ray (`arc_ray`): one DE sum from the real saddle. It is the fastest, and is right when
   that saddle is the only one that matters, as for most points with a z >= 0.
2. Series (`series`): when few terms matter and they do not cancel. Small z, b near a pole of the
   gamma function and large a are all hard for an integral and easy here.
3. Recurrence (`polynomial`): a = -n with integer b, when the series cancels. No integral exists.
4. Saddle contour (`saddle_contour`): everything else. Oscillation, very negative b and complex
   arguments put the saddles off the real axis, and several may matter.
5. Limits (`limits`): infinite z.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax._core.arc_ray import arc_ray
from wrightjax._core.batching import in_chunks, rework
from wrightjax._core.limits import limits
from wrightjax._core.polynomial import is_polynomial, polynomial
from wrightjax._core.saddle_contour import saddle_contour
from wrightjax._core.scaled import Orders, Scaled, as_logarithm, as_values
from wrightjax._core.series import series

_SERIES, _RECURRENCE, _SADDLE_CONTOUR, _LIMITS, _DONE = range(5)
# The series is kept if cancellation magnifies its rounding errors by less than the first factor.
# Up to the second, it stands in case the next regime declines.
_SERIES_GOOD, _SERIES_TOLERABLE = 6.0, 48.0

_Finish = Callable[[Scaled], list[Array]]


def _regime(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int8)


def _first_pass(orders: Orders, finish: _Finish, a: Array, b: Array, z: Array) -> list[Array]:
    """Return the outputs, NaN where still unknown, and then the next regime of each point."""
    defined = jnp.isfinite(a) & jnp.isfinite(b) & ~jnp.isnan(z) & ((a > -1) | is_polynomial(a, b))
    regime = _regime(defined, _regime(jnp.isinf(z), _LIMITS, _SERIES), _DONE)
    if jnp.iscomplexobj(z):
        unknown = jnp.full_like(z, complex(jnp.nan, jnp.nan))
        return [unknown] * (len(orders) + (finish is as_logarithm)) + [regime]
    result, accepted = arc_ray(a, b, z, orders)
    accepted &= a > -1
    return [
        *(jnp.where(accepted, x, jnp.nan) for x in finish(result)),
        _regime(accepted, _DONE, regime),
    ]


def _later_regime(orders: Orders, finish: _Finish, regime: Array, *block: Array) -> list[Array]:
    """Return a block's outputs under one regime, where to keep them, and each point's next regime."""
    a, b, z = block
    done = jnp.full_like(a, _DONE, dtype=jnp.int8)

    def by_series() -> tuple[Scaled, Array, Array]:
        result, loss = series(a, b, z, orders)
        following = _regime(a <= -1, _RECURRENCE, _SADDLE_CONTOUR)
        return result, loss < _SERIES_TOLERABLE, _regime(loss < _SERIES_GOOD, done, following)

    result, keep, following = jax.lax.switch(
        regime,
        [
            by_series,
            lambda: (*polynomial(a, b, z, orders), done),
            lambda: (*saddle_contour(a, b, z, orders), done),
            lambda: (limits(a, b, z, orders), done == _DONE, done),
        ],
    )
    # A polynomial has no neighbours in a or b, and so no derivatives in them.
    mantissas = [
        jnp.where(a <= -1, jnp.nan, x) if i + j else x
        for (i, j, _), x in zip(orders, result.mantissas, strict=True)
    ]
    return [*finish(result._replace(mantissas=mantissas)), keep, following]


def evaluate(orders: Orders, logarithmic: bool, a: Array, b: Array, z: Array) -> list[Array]:
    """Return `as_values` or `as_logarithm` of W, for arrays of one shape on one device."""
    if a.size == 0:
        return [z] * (len(orders) + logarithmic)
    finish = as_logarithm if logarithmic else as_values
    points = [x.ravel() for x in (a, b, z)]
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        *outputs, regimes = in_chunks(functools.partial(_first_pass, orders, finish), points)
        method = functools.partial(_later_regime, orders, finish)
        outputs = rework(method, points, outputs, regimes, _DONE)
    return [x.reshape(a.shape) for x in outputs]
