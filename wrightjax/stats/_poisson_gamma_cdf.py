"""The tails of a Poisson sum of gamma variables, with the rate m, the shape a and the argument u.

The terms that matter lie round n = y**(2 - p) / (phi (2 - p)). Where there are many, the Laplace
transform is inverted along the vertical line through its saddle. Otherwise either of these is
summed over k >= 0, in which P is the gamma distribution function and P(0, x) = 1:

    Poisson(k, m) P(k a, u)                            for a < 1
    (P(k a, u) - P((k + 1) a, u)) (1 - P(k + 1, m))    otherwise

In each, the first factor is a bell that is narrower than the step beside it. The nearer tail is
computed, as a logarithm, and so keeps its relative accuracy at any depth.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

from wrightjax._mathematics import (
    exp_remainder,
    is_double,
    log1mexp,
    log_gamma_tails,
    log_poisson_probability,
    quick_log,
    sum_with_slopes,
)
from wrightjax.stats._poisson_gamma import half_deviance, log_ratio

# From this many terms, and this shape of their sum, the transform falls below rounding.
_MANY_DOUBLE, _MANY_SINGLE = 32.0, 16.0
_TERMS_DOUBLE, _TERMS_SINGLE = 90, 48
_SPAN = 2.2  # standard deviations that moving terms cover, over the root of their number
_NODES_DOUBLE, _NODES_SINGLE, _STEP = 28, 16, 0.55  # on the line, in standard deviations
_FARTHEST_POLE = 1e15  # beyond it, the pole changes the logarithm by less than its rounding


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


def _log_term(p: _Mixture, j: Array) -> Array:
    upper, wide = p.upper > 0, p.a < 1
    offset = (j - lax.stop_gradient(p.middle)) * p.stride
    k = jnp.maximum(p.centre + offset, 0)
    m = jnp.where(p.gap < p.centre / 2, p.centre - p.gap, jnp.exp(p.log_m))
    shapes = jnp.stack([jnp.where(k == 0, 1, k * p.a), (k + 1) * p.a, k + 1])
    points, logs = jnp.stack([p.u, p.u, m]), jnp.stack([p.log_u, p.log_u, p.log_m])
    below, above = log_gamma_tails(shapes, points, logs)
    first_below, first_above = jnp.where(k == 0, 0, below[0]), jnp.where(k == 0, -jnp.inf, above[0])

    # The bell is the difference of whichever tails are the smaller.
    rising = above[1] < first_below
    larger = jnp.where(rising, above[1], first_below)
    ratio = jnp.where(rising, first_above, below[1]) - larger
    bell = larger + log1mexp(jnp.where(wide, -1, jnp.minimum(ratio, -1e-30)))
    by_parts = bell + jnp.where(upper, below[2], above[2])

    weight = log_poisson_probability(k, p.log_m, p.gap + offset)
    direct = weight + jnp.where(upper, first_above, first_below)
    return jnp.where(p.centre + offset < 0, -jnp.inf, jnp.where(wide, direct, by_parts))


def _by_terms(a: Array, n: Array, log_n: Array, lift: Array, upper: Array) -> Array:
    """Return the logarithm of a tail, given lift = (p - 1) log(y / mu)."""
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
    nodes = np.arange(count, dtype=n.dtype)
    return jnp.log(stride) + sum_with_slopes(_log_term, mixture, nodes, logarithmic=True)


def _on_line(p: tuple[Array, Array, Array], t: Array) -> Array:
    """Return the integrand at t standard deviations from the saddle, over its value there."""
    a, width, pole = p
    tau = width * t
    log = lax.complex(-jnp.log1p(tau * tau) / 2, jnp.arctan(tau))
    bends = a * exp_remainder(a * log, 0 * a) + exp_remainder(-log, 0 * a)
    return (jnp.exp((log / width) ** 2 * bends / (1 + a)) / (pole + 1j * t)).real


def _by_transform(a: Array, n: Array, lift: Array, fall: Array, upper: Array) -> Array:
    """Return the logarithm of a tail by the midpoint rule, whose error from the pole is known."""
    width = lax.rsqrt(n * a * (1 + a))
    count = _NODES_DOUBLE if is_double(n) else _NODES_SINGLE
    pole = jnp.clip(jnp.expm1(jnp.minimum(lift, 60)) / width, -_FARTHEST_POLE, _FARTHEST_POLE)
    nodes = ((np.arange(count) + 0.5) * _STEP).astype(n.dtype)
    integral = sum_with_slopes(_on_line, (a, width, pole), nodes) * (_STEP / math.pi)
    sign, frequency = jnp.where(upper, 1, -1), 2 * math.pi / _STEP
    # The pole adds an error only if the line can be moved past it with the integrand still small.
    within = abs(jnp.expm1(jnp.minimum(-lift * (1 + a), 60))) < frequency * (1 + a) * width
    within &= abs(pole) < _FARTHEST_POLE
    missed = jnp.exp(jnp.where(within, fall + nn.log_sigmoid(-sign * frequency * pole), -jnp.inf))
    return jnp.log(sign * integral + missed) - fall


def log_tails(y: Array, mu: Array, p: Array, phi: Array) -> tuple[Array, Array]:
    """Return the logarithms of P(Y <= y) and P(Y > y), for a finite y > 0."""
    a, lift = (2 - p) / (p - 1), -(p - 1) * log_ratio(y, mu)
    log_n = (2 - p) * jnp.log(y) - jnp.log(phi) - jnp.log(2 - p)
    log_m, log_u = log_n - a * lift, log_n + quick_log(a) + lift
    log_most = 0.8 * math.log(jnp.finfo(y.dtype).max)
    plain = abs(log_n) < 30
    n = y ** (2 - p) / (jnp.where(plain, phi, 1) * (2 - p))
    n = jnp.where(plain, n, jnp.exp(jnp.minimum(log_n, log_most)))
    many = _MANY_DOUBLE if is_double(y) else _MANY_SINGLE
    smooth = (jnp.minimum(n, n * a) >= many) & (16 * n >= many * a)
    # Below the mean the upper tail is still the nearer if few of the gamma variables exceed y.
    few_exceed = jnp.log(-jnp.expm1(-a * nn.softplus(-log_u))) + log_m < math.log(0.5)
    upper, fall = (y > mu) | (few_exceed & ~smooth), half_deviance(y, mu, p, phi)

    # So far out, Chernoff's bound is the logarithm to rounding. Stand-ins keep the slopes finite.
    far = fall > 1e3 / jnp.finfo(y.dtype).eps
    by_line, by_terms = smooth & ~far, ~smooth & ~far
    on_line = _by_transform(
        a,
        jnp.where(by_line, n, many),
        jnp.where(by_line, lift, 0),
        jnp.where(by_line, fall, 0),
        upper,
    )
    in_terms = _by_terms(
        a,
        jnp.where(by_terms, n, 1),
        jnp.where(by_terms, log_n, 0),
        jnp.where(by_terms, lift, 0),
        upper,
    )
    near = jnp.where(smooth, on_line, in_terms)
    near, upper = jnp.where(far, -fall, near), jnp.where(far, y > mu, upper)
    other = jnp.where(near == -jnp.inf, 0, log1mexp(near))
    return jnp.where(upper, other, near), jnp.where(upper, near, other)
