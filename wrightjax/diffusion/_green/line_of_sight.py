"""The Green function of the plane, as that of space integrated along one axis.

With nu = alpha / 2 and S(x) = W(-nu, 1, -x), whose second derivative is W(-nu, 1 - alpha, -x),

    2 pi G2(s) = int S''(s cosh u) du = int S''(x) k(x) dx,    k(x) = 1 / sqrt(x**2 - s**2).

As alpha goes to 2, S becomes a step at the wave's front, and its second derivative two spikes that
cancel. So for an s well behind the front, the integral beyond a point m between the two is taken
twice by parts. With the front at x = c, that part is

    -S'(m) k(m) + (S(m) - 1) k'(m) + k'(c) + int from m to c of (S - 1) k'' + int from c of S k''.

For alpha <= 1 there is no front. The integrand is then one positive function for all the points
that share alpha, and a CPU reads it from one polynomial.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

from wrightjax._backend import is_for_cpu
from wrightjax._driver import Traits, interpolated
from wrightjax._mathematics import sum_with_slopes
from wrightjax._wright import decaying_log_W, tail_start

# The parts of the path in u: up to m, the two terms at m, on to the front, and beyond it.
_START, _SLOPE, _LEVEL, _RISE, _FALL = range(5)
_NODES = {_START: 9, _RISE: 25, _FALL: 24}  # tuned against the series, for alpha up to 2 - 1e-10
_EVEN_NODES = 40  # without a front: 32 reach rounding at alpha = 1 and s = 1/4, the hardest case
_LEAST_POINTS = 8  # whose nodes repay a polynomial
_MIDDLE = 0.6  # of the way to the foot of the front, in u
_LEAST_DISTANCE = 6.0  # from s to the front, in widths of the front, for integrating by parts
_DEPTH = 40.0  # the integrand is followed until its logarithm has fallen by this much


class _Path(NamedTuple):
    """Places in u, which have no derivatives."""

    middle: Array
    front: Array
    width: Array  # of the front, towards which the nodes crowd
    span: Array  # of the rise, in the variable that crowds them
    end: Array


def _end(s: Array, nu: Array) -> Array:
    growth = (1 - nu) * nn.softplus(jnp.log(tail_start(nu, _DEPTH) / s) / (1 - nu))
    return 2 * jnp.arcsinh(jnp.sqrt(jnp.expm1(growth) / 2))


def _path(s: Array, nu: Array) -> _Path:
    ratio = tail_start(nu, 1.0) / s
    front, foot = (jnp.arccosh(jnp.maximum(x, 1)) for x in (ratio, ratio * jnp.exp(2 * nu - 2)))
    width = jnp.maximum(front - foot, jnp.finfo(s.dtype).eps)
    middle = _MIDDLE * foot
    return _Path(middle, front, width, jnp.arcsinh((front - middle) / width), _end(s, nu))


def _is_behind(front: Array, width: Array) -> Array:
    return front > _LEAST_DISTANCE * width


def _rule(dtype: np.dtype) -> np.ndarray:
    """Return rows of a node, its weight and its part. The integrand is even about u = 0."""
    rows = [[(1.0, 1.0, _SLOPE), (1.0, 1.0, _LEVEL)]]
    for part, count in _NODES.items():
        x, weights = np.polynomial.legendre.leggauss(count * (2 if part == _START else 1))
        x, weights = (x[count:], weights[count:]) if part == _START else ((x + 1) / 2, weights / 2)
        rows.append([(*pair, part) for pair in zip(x, weights, strict=True)])
    return np.concatenate(rows).astype(dtype)


def _place(path: _Path, node: Array, part: Array) -> tuple[Array, Array]:
    """Return u, and its slope in the node."""
    grown = jnp.exp(path.span * node)
    rising = path.front - path.width * (grown - 1 / grown) / 2
    rising_slope = path.width * path.span * (grown + 1 / grown) / 2
    start = jnp.where(part == _FALL, path.front, 0)
    length = jnp.where(part == _FALL, path.end - path.front, path.middle)
    return (
        jnp.where(part == _RISE, rising, start + length * node),
        jnp.where(part == _RISE, rising_slope, length),
    )


def _past_a_front(wright: Callable[..., Array], s: Array, alpha: Array, *more: Array) -> Array:
    def term(p: tuple, rule: Array) -> Array:
        (path, s, alpha, *rest), (node, weight, part) = p, rule
        path = lax.stop_gradient(path)
        u, stretch = _place(path, node, part)
        by_parts = _is_behind(path.front, path.width) & (part != _START)
        b = jnp.where(by_parts, jnp.where(part == _SLOPE, 1 - alpha / 2, 1), 1 - alpha)
        grown = jnp.exp(u)
        cosh, sinh = (grown + 1 / grown) / 2, jnp.where(by_parts, (grown - 1 / grown) / 2, 1)
        value, k = wright(s * cosh, alpha, b, *rest), 1 / (s * sinh)
        kernel = jnp.where(part == _LEVEL, -cosh / sinh, stretch * (2 + 3 / sinh**2)) * k * k
        in_parts = jnp.where(part == _SLOPE, value * k, (value - (part != _FALL)) * kernel)
        is_at_middle = (part == _SLOPE) | (part == _LEVEL)
        return weight * jnp.where(by_parts, in_parts, jnp.where(is_at_middle, 0, stretch * value))

    path = _path(*lax.stop_gradient((s, alpha / 2)))
    behind = _is_behind(path.front, path.width)
    front = jnp.where(behind, path.front, 1)
    at_front = jnp.where(behind, -1 / (jnp.tanh(front) * (s * jnp.sinh(front)) ** 2), 0)
    return sum_with_slopes(term, (path, s, alpha, *more), _rule(s.dtype)) + at_front


# So low a cost keeps a table out, whose compilation would not be repaid.
@functools.partial(
    interpolated, traits=Traits(cost=0.01, is_logarithm=True, bend=0.25, is_inner_grid=True)
)
def _log_integrand(alpha: Array, x: Array) -> Array:
    return decaying_log_W(-alpha / 2, 1 - alpha, -x)


def _without_a_front(s: Array, alpha: Array, level: Array | float = 0.0) -> Array:
    """The integrand is even in u and analytic, so the midpoint rule converges geometrically."""
    is_spare = jnp.isnan(s)  # one such point would spoil the range of the polynomial
    s = jnp.where(is_spare, 1, s)
    step = lax.stop_gradient(_end(s, alpha / 2)) / _EVEN_NODES
    grown = jnp.exp(np.arange(0.5, _EVEN_NODES, dtype=s.dtype)[:, None] * step)
    logs = _log_integrand(alpha[0], s * (grown + 1 / grown) / 2)
    return jnp.where(is_spare, jnp.nan, step) * jnp.exp(logs - level).sum(axis=0)


def line_of_sight(wright: Callable[..., Array], s: Array, alpha: Array, *level: Array) -> Array:
    """Return 2 pi G2 from wright(x, alpha, b, *level), which is W(-nu, b, -x) / exp(level).

    Well behind the front, the level must be 0.
    """
    general = functools.partial(_past_a_front, wright)
    if not (is_for_cpu() and s.ndim == 1 and s.size >= _LEAST_POINTS):
        return general(s, alpha, *level)
    is_shared = ((alpha == alpha[0]) & (alpha <= 1)).all()
    return lax.cond(is_shared, _without_a_front, general, s, alpha, *level)
