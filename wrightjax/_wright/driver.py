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
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wrightjax._backend import in_chunks, materialised, rework
from wrightjax._mathematics import VALUE, Orders, Scaled, as_logarithm, as_values
from wrightjax._regimes import arc_ray, is_polynomial, limits, polynomial, saddle_contour, series

_SERIES, _RECURRENCE, _SADDLE_CONTOUR, _LIMITS, _DONE = range(5)
# The series is kept if cancellation magnifies its rounding errors by less than the first factor.
# Up to the second, it stands in case the next regime declines. That one grows with a, as does
# the effect of rounding a itself.
_SERIES_GOOD, _SERIES_TOLERABLE = 6.0, 48.0


class Request(NamedTuple):
    """What to compute, known when tracing."""

    orders: Orders = (VALUE,)
    logarithmic: bool = False
    first_regime_only: bool = False  # leaves other points NaN; compiles several times faster

    @property
    def size(self) -> int:
        """The number of arrays returned."""
        return len(self.orders) + self.logarithmic

    def finish(self, result: Scaled) -> list[Array]:
        """Turn a regime's result into those arrays."""
        return as_logarithm(result) if self.logarithmic else as_values(result)


def _regime(condition: Array, then: Array | int, otherwise: Array | int) -> Array:
    return jnp.where(condition, then, otherwise).astype(jnp.int8)


def _first_pass(
    request: Request, a: Array, b: Array, z: Array, twos: Array | int = 0
) -> list[Array]:
    """Return the outputs, NaN where still unknown, and then the next regime of each point."""
    defined = jnp.isfinite(a) & jnp.isfinite(b) & ~jnp.isnan(z) & ((a > -1) | is_polynomial(a, b))
    constant = (a <= -1) & (b.real <= -a)
    regime = _regime(defined, _regime(jnp.isinf(z) & ~constant, _LIMITS, _SERIES), _DONE)
    if jnp.iscomplexobj(z):
        unknown = jnp.full_like(z, complex(jnp.nan, jnp.nan))
        return [unknown] * request.size + [regime]
    result, accepted = arc_ray(a, b, z, request.orders)
    accepted = materialised((accepted & (a > -1) & (twos == 0)).astype(a.dtype)) > 0
    return [
        *(jnp.where(accepted, x, jnp.nan) for x in request.finish(result)),
        _regime(accepted, _DONE, regime),
    ]


def _later_regime(request: Request, regime: Array, *block: Array) -> list[Array]:
    """Return a block's outputs under one regime, where to keep them, and the next regimes."""
    a, b, z, twos = (*block, jnp.zeros_like(block[0]))[:4]
    orders, done = request.orders, jnp.full_like(a, _DONE, dtype=jnp.int8)

    def by_series() -> tuple[Scaled, Array, Array]:
        result, loss = series(a, b, jnp.where(jnp.isinf(z), 0, z), twos, orders)
        following = _regime(a <= -1, _RECURRENCE, _SADDLE_CONTOUR)
        tolerable = loss < _SERIES_TOLERABLE * jnp.maximum(a / 10, 1)
        return result, tolerable, _regime(loss < _SERIES_GOOD, done, following)

    result, keep, following = jax.lax.switch(
        regime,
        [
            by_series,
            lambda: (*polynomial(a, b, z, orders), done),
            lambda: (*saddle_contour(a, b, z, twos, orders), done),
            lambda: (limits(a, b, z, orders), done == _DONE, done),
        ],
    )
    mantissas, exponents = [], []
    for (i, j, k), mantissa, exponent in zip(orders, *result[1:], strict=True):
        # A polynomial has no neighbours in a or b, and so no derivatives in them.
        mantissas.append(jnp.where(a <= -1, jnp.nan, mantissa) if i + j else mantissa)
        exponents.append(exponent + k * twos)
    return [*request.finish(Scaled(result.log_scale, mantissas, exponents)), keep, following]


def evaluate(request: Request, *arguments: Array) -> list[Array]:
    """Evaluate at a, b and z, which are arrays of one shape on one device.

    A fourth array n stands for the argument z * 2**n, which may lie outside the float range.
    """
    z = arguments[2]
    if z.size == 0:
        return [z] * request.size
    points = [x.ravel() for x in arguments]
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        *outputs, regimes = in_chunks(functools.partial(_first_pass, request), points)
        if not request.first_regime_only:
            outputs = rework(
                functools.partial(_later_regime, request), points, outputs, regimes, _DONE
            )
    return [x.reshape(z.shape) for x in outputs]
