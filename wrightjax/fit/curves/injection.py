"""Tracer curves with their slopes. All the models with a memory share one compiled program."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax import diffusion
from wrightjax._backend import FEW, aligned
from wrightjax.diffusion._laplace import tracers
from wrightjax.fit._compiled import value_and_slopes
from wrightjax.fit.model.hints import Response
from wrightjax.stats import levy_stable

_BATCH = 80  # rows computed at once, unless there are many: these are costly, and padding is waste


class Injection(NamedTuple):
    """How the tracer went in, and how it is measured."""

    slug: bool
    pulse: float | None
    resident: bool

    def curve(self, x: Array, t: Array, *parameters: Any, **store: Any) -> Array:
        """Return `diffusion.slug` or `diffusion.breakthrough`, which is 0 before the injection."""
        f = (
            diffusion.slug
            if self.slug
            else functools.partial(diffusion.breakthrough, pulse=self.pulse)
        )
        concentration: Any = "resident" if self.resident else "flux"
        return f(x, jnp.maximum(t, 0), *parameters, concentration=concentration, **store)

    def with_long_jumps(self, x: Array, t: Array, *parameters: Any) -> Array:
        """Return the space-fractional curve, given v, D, its order and its skew."""

        def since(t: Array) -> Array:
            return jnp.where(
                t <= 0, 0, _jumping(self.slug, x, jnp.where(t <= 0, 1, t), *parameters)
            )

        return since(t) - since(t - self.pulse) if self.pulse else since(t)


def _batch(t: np.ndarray) -> int | None:
    return _BATCH if np.size(t) <= FEW else None


@functools.cache
def _inverted(slug: bool, pulsed: bool, resident: bool) -> Callable[..., Array]:
    def curve(*arguments: Array) -> Array:
        x, t, pulse, linear, v, D, alpha, capacity, rate = aligned(*arguments)
        weight = jnp.where(alpha < 0, -capacity * rate**2, capacity)
        p = tracers.Transport(x, t, alpha, v, D, linear, weight, rate)
        if slug:
            return tracers.slug_response(p, resident)
        return tracers.step_response(p, pulse if pulsed else None, resident)

    return curve


def with_memory(
    injection: Injection,
    x: np.ndarray,
    t: np.ndarray,
    v: float,
    D: float,
    alpha: float,
    capacity: float | None,
    rate: float,
) -> Response:
    """Evaluate for psi = s + capacity ((s + rate)**alpha - rate**alpha), or else for s**alpha.

    alpha = -1 stands for an exponential store.
    """
    f = _inverted(injection.slug, bool(injection.pulse), injection.resident)
    given = x, np.maximum(t, 0), injection.pulse or 0.0, float(capacity is not None)
    own = v, D, alpha, 1.0 if capacity is None else capacity, rate
    value, *slopes = value_and_slopes(
        f, *np.broadcast_arrays(*given, *own), constants=4, size=_batch(t)
    )
    return value, dict(zip(("v", "D", "alpha", "capacity", "rate"), slopes, strict=True))


def _jumping(
    slug: bool, x: Array, t: Array, v: Array, D: Array, order: Array, skew: Array
) -> Array:
    scale = (D * t) ** (1 / order)
    if slug:  # the factor v makes the area under the curve about 1, as in the other models
        return v * levy_stable.pdf(x, order, skew, v * t, scale)
    return levy_stable.sf(x, order, skew, v * t, scale)


_JUMPING = {slug: functools.partial(_jumping, slug) for slug in (True, False)}


def with_long_jumps(
    injection: Injection,
    x: np.ndarray,
    t: np.ndarray,
    v: float,
    D: float,
    order: float,
    skew: float,
) -> Response:
    """Evaluate the space-fractional model, which has no inlet, so that flux and resident agree."""

    def since(t: np.ndarray) -> np.ndarray:
        arguments = np.broadcast_arrays(x, np.where(t > 0, t, 1), v, D, order, skew)
        return np.where(
            t > 0,
            value_and_slopes(_JUMPING[injection.slug], *arguments, constants=2, size=_batch(t)),
            0,
        )

    value, *slopes = since(t) - (since(t - injection.pulse) if injection.pulse else 0)
    return value, dict(zip(("v", "D", "space_order", "skew"), slopes, strict=True), alpha=0 * value)
