"""The tails of a Poisson sum of gamma variables, with the rate m, the shape a and the argument u.

The terms that matter lie round n = y**(2 - p) / (phi (2 - p)). Where there are many, the Laplace
transform is inverted along the vertical line through its saddle. Otherwise either of these is
summed over k >= 0, in which P is the gamma distribution function and P(0, x) = 1:

    Poisson(k, m) P(k a, u)                            for a < 1
    (P(k a, u) - P((k + 1) a, u)) (1 - P(k + 1, m))    otherwise

In each, the first factor is a bell that is narrower than the step beside it. The nearer tail is
computed, and so keeps its relative accuracy.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

from wrightjax._mathematics import (
    exp_remainder,
    gamma_probability,
    is_double,
    poisson_probability,
    sum_with_slopes,
)
from wrightjax.stats._poisson_gamma import half_deviance, log_ratio

# From this many terms, and this shape of their sum, the transform falls below rounding.
_MANY_DOUBLE, _MANY_SINGLE = 32.0, 16.0
_TERMS_DOUBLE, _TERMS_SINGLE = 90, 48
_SPAN = 2.2  # standard deviations that moving terms cover, over the root of their number
_NODES_DOUBLE, _NODES_SINGLE, _STEP = 28, 16, 0.55  # on the line, in standard deviations


class _Mixture(NamedTuple):
    """What the terms depend on. Term j has k = centre + (j - middle) stride."""

    a: Array
    u: Array
    log_u: Array
    log_m: Array
    centre: Array
    gap: Array  # centre - m
    middle: Array
    stride: Array
    upper: Array  # 1 for the upper tail, and 0 for the lower


def _term(p: _Mixture, j: Array) -> Array:
    upper, wide = lax.stop_gradient(p.upper), p.a < 1
    offset = (j - lax.stop_gradient(p.middle)) * p.stride
    k = jnp.maximum(p.centre + offset, 0)
    m = jnp.where(p.gap < p.centre / 2, p.centre - p.gap, jnp.exp(p.log_m))
    shapes, points = jnp.stack([k * p.a, (k + 1) * p.a, k + 1]), jnp.stack([p.u, p.u, m])
    whole, part = gamma_probability(shapes, points, jnp.stack([p.log_u, p.log_u, p.log_m]))
    first_whole, first_part = jnp.where(k == 0, 1, whole[0]), jnp.where(k == 0, 0, part[0])
    bell = (first_whole - whole[1]) + (first_part - part[1])
    by_parts = bell * ((1 - upper - whole[2]) - part[2])
    direct = poisson_probability(k, p.log_m, p.gap + offset) * ((first_whole - upper) + first_part)
    return jnp.where(p.centre + offset < 0, 0, jnp.where(wide, direct, by_parts)) * (1 - 2 * upper)


def _by_terms(a: Array, n: Array, log_n: Array, lift: Array, upper: Array) -> Array:
    """Return a tail, given lift = (p - 1) log(y / mu)."""
    many, count = (_MANY_DOUBLE, _TERMS_DOUBLE) if is_double(n) else (_MANY_SINGLE, _TERMS_SINGLE)
    log_m, log_u = log_n - a * lift, log_n + jnp.log(a) + lift
    moving, fixed = (a < 1) & (n > many), lax.stop_gradient(n)
    centre = jnp.where(moving, n, jnp.maximum(jnp.round(fixed), count // 2))
    gap = (centre - n) - n * jnp.expm1(-a * lift)
    gap = jnp.where(abs(a * lift) < 1, gap, centre - jnp.exp(log_m))
    stride = jnp.where(moving, _SPAN * jnp.sqrt(jnp.where(moving, n, 1) / count), 1)
    u = jnp.where(abs(lift) < 30, a * n * jnp.exp(jnp.clip(lift, -30, 30)), jnp.exp(log_u))
    middle = jnp.full_like(n, count // 2)
    mixture = _Mixture(a, u, log_u, log_m, centre, gap, middle, stride, upper.astype(n.dtype))
    return stride * sum_with_slopes(_term, mixture, np.arange(count, dtype=n.dtype))


def _on_line(p: tuple[Array, Array, Array], t: Array) -> Array:
    """Return the integrand at t standard deviations from the saddle, over its value there."""
    a, width, pole = p
    tau = width * t
    log = lax.complex(-jnp.log1p(tau * tau) / 2, jnp.arctan(tau))
    bends = a * exp_remainder(a * log, 0 * a) + exp_remainder(-log, 0 * a)
    return (jnp.exp((log / width) ** 2 * bends / (1 + a)) / (pole + 1j * t)).real


def _by_transform(a: Array, n: Array, lift: Array, fall: Array, upper: Array) -> Array:
    """Return a tail by the midpoint rule, whose error from the pole at 0 is known exactly."""
    width = lax.rsqrt(n * a * (1 + a))
    pole, count = jnp.expm1(lift) / width, _NODES_DOUBLE if is_double(n) else _NODES_SINGLE
    nodes = ((np.arange(count) + 0.5) * _STEP).astype(n.dtype)
    integral = sum_with_slopes(_on_line, (a, width, pole), nodes) * (_STEP / math.pi)
    sign, frequency = jnp.where(upper, 1, -1), 2 * math.pi / _STEP
    # A pole farther off than the rule's own strip adds no error.
    missed = jnp.where(abs(pole) < frequency, nn.sigmoid(-sign * frequency * pole), 0)
    return sign * jnp.exp(-fall) * integral + missed


def tails(y: Array, mu: Array, p: Array, phi: Array) -> tuple[Array, Array]:
    """Return P(Y <= y) and P(Y > y) for a finite y > 0."""
    a, lift = (2 - p) / (p - 1), -(p - 1) * log_ratio(y, mu)
    log_n = (2 - p) * jnp.log(y) - jnp.log(phi * (2 - p))
    n, many = y ** (2 - p) / (phi * (2 - p)), _MANY_DOUBLE if is_double(y) else _MANY_SINGLE
    smooth = (jnp.minimum(n, n * a) >= many) & (16 * n >= many * a)
    upper = (y > mu) | (log_n - a * lift < math.log(0.5))
    fall = half_deviance(y, mu, p, phi)
    # So far out that Chernoff's bound underflows, the stand-in y = mu keeps the slopes finite.
    gone = fall > -math.log(jnp.finfo(y.dtype).tiny)
    lift, fall = jnp.where(gone, 0, lift), jnp.where(gone, 0, fall)
    few_n, few_log, few_lift = (
        jnp.where(smooth | gone, x0, x) for x, x0 in ((n, 1), (log_n, 0), (lift, 0))
    )
    near = jnp.where(
        smooth,
        _by_transform(
            a, jnp.where(smooth & ~gone, n, many), jnp.where(smooth, lift, 0), fall, upper
        ),
        _by_terms(a, few_n, few_log, few_lift, upper),
    )
    near, upper = jnp.where(gone, 0, near), jnp.where(gone, y > mu, upper)
    near += lax.stop_gradient(jnp.clip(near, 0, 1) - near)
    return jnp.where(upper, 1 - near, near), jnp.where(upper, near, 1 - near)
