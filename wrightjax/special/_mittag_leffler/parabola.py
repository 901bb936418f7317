"""The sum over the parabola.

Beside whole parameters E may be far smaller than its integrand. A neighbour f0 with a whole n >= 0
and a known integral is then taken from f, before anything is rounded:

    alpha near 1 or 0, beta near a whole number:    f0 = s**n / (s - z)  or  s**n / (1 - z)
    large z, alpha - beta near a whole number:      f0 = -s**n / z
    small z, beta near a whole number:              f0 = s**n
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._mathematics import (
    Planar,
    eps_of,
    is_double,
    log_parabola,
    planar_exp,
    planar_expm1,
    quick_log,
    sum_with_slopes,
)

NONE, AT_ONE, _AT_ZERO, _LARGE, _SMALL = 0.0, 1.0, 2.0, 3.0, 4.0
_NEAR_WHOLE = 0.1
_SMALL_RADIUS, _LARGE_RADIUS = 1.0, 3.0  # of the poles, beyond -beta, for the last two neighbours
_NODES_DOUBLE, _NODES_SINGLE = 40, 28  # for each sign of u
_LEAST_MU = 1.3  # cancellation costs exp(mu); a larger beta moves the saddle, and mu with it
_FALL_MARGIN, _FALL_PER_POWER = 6.0, 3.2  # of Re s at the last node: past -log eps, and for s**n


class Neighbour(NamedTuple):
    """Which f0 is taken from f, and its n."""

    kind: Array
    n: Array


class Rule(NamedTuple):
    """The nodes u = (k + offset) step, on the parabola that crosses the real axis at mu."""

    mu: Array
    step: Array
    offset: Array  # 0 or 1/2


class _Terms(NamedTuple):
    """What the integrand depends on. z and s**alpha are divided by exp(log_size)."""

    alpha: Array
    shifts: tuple[Array, Array]  # of alpha - beta and of -beta from their whole neighbours
    z: Planar
    fixed: tuple[Neighbour, Rule, Array, Array]  # and log mu, and log_size


def choose_neighbour(alpha: Array, beta: Array, z: Array) -> Neighbour:
    """Choose f0."""
    whole, near_whole = jnp.round(beta), abs(beta - jnp.round(beta)) < _NEAR_WHOLE
    log_radius, reach = quick_log(abs(z)) / alpha, jnp.maximum(-beta, 0)
    kind, n = jnp.full_like(alpha, NONE), jnp.round(alpha - beta)
    first_term_is_small = abs(alpha - beta - n) < 0.25  # otherwise f0 would only add rounding
    for applies, which, power in [
        (first_term_is_small & (log_radius > quick_log(_LARGE_RADIUS + reach)), _LARGE, n),
        (log_radius < quick_log(_SMALL_RADIUS + reach), _SMALL, -whole),
        (near_whole & (alpha < _NEAR_WHOLE) & (abs(1 - z) > 0.5), _AT_ZERO, -whole),
        (near_whole & (abs(alpha - 1) < _NEAR_WHOLE), AT_ONE, 1 - whole),
    ]:
        kind = jnp.where(applies & (power >= 0), which, kind)
        n = jnp.where(applies & (power >= 0), power, n)
    return Neighbour(kind, n)


def _count(x: Array) -> int:
    return _NODES_DOUBLE if is_double(x) else _NODES_SINGLE


def choose_rule(alpha: Array, beta: Array) -> Rule:
    """Choose the parabola and the step."""
    mu = jnp.maximum(beta - alpha / 2, _LEAST_MU)
    fall = _FALL_MARGIN - math.log(eps_of(mu)) + _FALL_PER_POWER * jnp.maximum(alpha - beta, 0)
    return Rule(mu, jnp.sqrt(fall / mu) / _count(mu), jnp.zeros_like(mu))


def _term(p: _Terms, node: Array) -> Planar:
    """Return exp(s) (f - f0) ds / (i du), over 2 mu**(n + 1) exp(mu - log_size)."""
    (kind, n), (mu, step, offset), log_mu, log_size = lax.stop_gradient(p.fixed)
    u = (node[0] + offset) * step * node[1]
    turn = log_parabola(u)
    log_s, square = turn + log_mu, Planar(-u * u, 2 * u)
    power = planar_exp(log_s * p.alpha + -log_size)
    first, second = (planar_expm1(log_s * shift) for shift in p.shifts)
    small, large, at_one = (kind == _SMALL) * 1.0, (kind == _LARGE) * 1.0, (kind == AT_ONE) * 1.0
    plain, shrink = (kind == NONE) * 1.0, jnp.exp(-log_size)
    # f - f0 is s**n above / ((s**alpha - z) below).
    above = power * (second * (1 - large - plain) + -large) - p.z * (
        first * (1 - small - plain) + -small
    )
    above = above + (first + 1) * plain
    below = (
        (square + 1) * (mu * at_one * shrink)
        + (kind == _AT_ZERO) * shrink
        - p.z * (1 - small - plain)
    )
    value = (
        planar_exp(square * mu + turn * (n + 0.5))
        * above
        / ((power - p.z) * (below + (small + plain)))
    )
    return value * jnp.where(u == 0, 0.5, 1)


def integral(alpha: Array, beta: Array, z: Array, neighbour: Neighbour, rule: Rule) -> Array:
    """Return the trapezoidal sum for f - f0."""
    (kind, n), symmetric = neighbour, not jnp.iscomplexobj(z)
    size = lax.stop_gradient(jnp.maximum(abs(z), 1))
    log_mu = quick_log(rule.mu)
    log_size = quick_log(size)
    whole = lax.stop_gradient(jnp.round(beta))
    rest = n + whole  # alpha - beta - n, from differences that are exact where they are small
    shifts = (alpha - rest) - (beta - whole), whole - beta
    shrink = lax.stop_gradient(jnp.exp(-log_size))
    terms = _Terms(alpha, shifts, Planar.of(z) * shrink, (neighbour, rule, log_mu, log_size))
    sides = [1] if symmetric else [1, -1]
    nodes = np.array([(k, side) for side in sides for k in range(_count(alpha))], alpha.dtype)

    def term(p: _Terms, node: Array) -> Array:
        value = _term(p, node)
        return value.real if symmetric else lax.complex(value.real, value.imag)

    scale = jnp.exp(rule.mu + (n + 1) * log_mu) * rule.step * (2 / (math.pi * len(sides)))
    return (
        sum_with_slopes(term, terms, nodes, not symmetric)
        * scale
        * jnp.where(kind == _SMALL, 1, shrink)
    )
