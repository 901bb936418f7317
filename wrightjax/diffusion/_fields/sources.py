"""Sources that vary in time, and how a mode with the rate lambda responds to them.

With z = -lambda t**alpha, the response to g(t) is t**alpha times

    g(t) E_{alpha, alpha + 1}(z) + the integral over 0 < x < 1 of
        x**(alpha - 1) E_{alpha, alpha}(z x**alpha) (g(t - t x) - g(t)).

The integral is a tanh-sinh sum. It is computed at a fixed number of z, and interpolated.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import lenient_promotion, nan_unless
from wrightjax._mathematics import is_double
from wrightjax.special import mittag_leffler

_NODES, _REACH_DOUBLE, _REACH_SINGLE = 513, 3.8, 3.0  # of the tanh-sinh rule
_PIECES, _DEGREE = 32, 16  # of the interpolation in asinh(z)
# For the rule with half the nodes, which has half the digits, and for the interpolation.
_TOLERANCES_DOUBLE, _TOLERANCES_SINGLE = (1e-8, 1e-11), (1e-4, 1e-4)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Varying:
    """A field, or a number, times g(t): a source, or the value at a `Wall`.

    g is a JAX function of one time, and must be smooth for t > 0. For a jump, a kink or more than
    about 30 periods the solution is NaN. To switch a source off at t0, subtract the solution for
    that source alone at max(t - t0, 0). A list of `Varying` stands for their sum. A pulse
    shorter than about 1% of t may fall between the nodes, and is then not seen at all.
    """

    field: ArrayLike
    g: Callable[[Array], ArrayLike] = dataclasses.field(metadata={"static": True})

    def __post_init__(self) -> None:
        if not callable(self.g):
            raise TypeError(f"Varying: g must be a function of time, not {type(self.g).__name__}.")


Source = ArrayLike | Varying | list[ArrayLike | Varying] | tuple[ArrayLike | Varying, ...]
Part = tuple[Any, Callable[[Array], ArrayLike] | None]
"""A field, and its function of time unless it is constant."""


def parts_of(source: Any) -> list[Part]:
    """Return the terms of a source, which may be None."""
    is_sum = isinstance(source, list | tuple) and any(isinstance(x, Varying) for x in source)
    terms = source if is_sum else [source]
    return [(x.field, x.g) if isinstance(x, Varying) else (x, None) for x in terms if x is not None]


def _rule(like: Array) -> list[np.ndarray]:
    """Return log x, 1 - x, and the weights for an integral over log x."""
    reach = _REACH_DOUBLE if is_double(like) else _REACH_SINGLE
    u, step = np.linspace(-reach, reach, _NODES, retstep=True)
    log_x, log_rest = (-np.logaddexp(0, sign * np.pi * np.sinh(u)) for sign in (-1, 1))
    rule = log_x, np.exp(log_rest), step * np.pi * np.cosh(u) * np.exp(log_rest)
    return [x.astype(like.dtype) for x in rule]


@lenient_promotion()
def history_of(g: Callable[[Array], ArrayLike], t: Array) -> Array:
    """Return g at the nodes before each t, along a new last axis. The first node is t itself."""
    times = jnp.where(t > 0, t, 0)[..., None] * _rule(t)[1]
    values = jax.vmap(g)(times.ravel())
    if np.ndim(values) != 1 or jnp.iscomplexobj(values):
        raise ValueError("Varying: g must return one real number for each time.")
    return jnp.asarray(values, t.dtype).reshape(times.shape)


def _interpolated(series: Array, place: Array) -> Array:
    """Evaluate Chebyshev series, by time and piece, at places from 0 to the number of pieces."""
    piece = jnp.clip(jnp.floor(lax.stop_gradient(place)), 0, _PIECES - 1)
    x, index = 2 * (place - piece) - 1, piece.astype(jnp.int32)
    last = before = jnp.zeros_like(x)
    for n in reversed(range(_DEGREE)):
        c = jnp.take_along_axis(series[..., n], index, axis=1, mode="clip")
        last, before = c + (2 if n else 1) * x * last - before, last
    return last


@jax.jit
@lenient_promotion()
def _integral(z: Array, alpha: Array, history: Array) -> Array:
    """Return the integral, for z and the history by time."""
    y, (log_x, _, weights) = jnp.arcsinh(z), _rule(z)
    low = lax.stop_gradient(jnp.minimum(y.min(axis=1, keepdims=True), -1))
    width = (lax.stop_gradient(jnp.maximum(y.max(axis=1, keepdims=True), 0)) - low) / _PIECES
    angles = np.pi * (np.arange(_DEGREE) + 0.5) / _DEGREE
    places = (np.arange(_PIECES)[:, None] + (1 + np.cos(angles)) / 2).astype(z.dtype)
    nodes, power = low[..., None] + width[..., None] * places, jnp.exp(alpha * log_x)
    kernel = mittag_leffler(alpha, alpha, jnp.sinh(nodes)[..., None] * power) * power * weights
    terms = kernel * (history - history[:, :1])[:, None, None] * jnp.cosh(nodes)[..., None]

    cosines = np.cos(np.outer(angles, np.arange(_DEGREE))) * np.r_[1, [2] * (_DEGREE - 1)] / _DEGREE
    series = jnp.matmul(terms.sum(axis=-1), cosines.astype(z.dtype), precision="highest")
    swing = (terms * (-1) ** (np.arange(_NODES, dtype=np.int32) % 2)).sum(axis=-1)
    size = jnp.maximum(abs(history).max(axis=1), abs(series).max(axis=(1, 2)))
    for_rule, for_series = _TOLERANCES_DOUBLE if is_double(z) else _TOLERANCES_SINGLE
    resolved = abs(swing).max(axis=(1, 2)) <= for_rule * size
    resolved &= abs(series[..., -2:]).max(axis=(1, 2)) <= for_series * size
    return nan_unless(resolved[:, None], _interpolated(series, (y - low) / width) / jnp.cosh(y))


@functools.partial(jax.jit, inline=True)
@lenient_promotion()
def varying_response(steady: Array, z: Array, alpha: Array, history: Array) -> Array:
    """Turn E_{alpha, alpha + 1}(z) into the response to g. The leading axes of z are t's."""
    history = history.reshape(-1, _NODES)
    by_time = (len(history), z.size // max(len(history), 1))
    response = steady.reshape(by_time) * history[:, :1]
    return (response + _integral(z.reshape(by_time), alpha, history)).reshape(z.shape)
