"""The residues at the poles s**alpha = z, and at the pole of the neighbour."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._mathematics import Planar, cos_pi, eps_of, planar_exp, quick_log
from wrightjax.special._mittag_leffler.parabola import AT_ONE, Neighbour, Rule

MAX_ALPHA = 10
"""There are up to alpha poles, and this many have a row."""
_DECIDED = 80.0  # the logarithm of the odds beyond which a weight is exactly 0 or 1


class _Poles(NamedTuple):
    """One row a pole, and the neighbour's last. For a real z a row stands for its image too."""

    last: np.ndarray
    order: Array  # the power of s that equals z
    power: Array  # of s, in the residue
    log_s: Planar
    root: Planar  # of s


class _Weights(NamedTuple):
    """A residue that `counts` is divided by `divisor` exp(`excess`)."""

    counts: Array
    divisor: Planar
    excess: Array
    midway: Array  # where the nodes are moved by half a step


def _locate(alpha: Array, beta: Array, z: Array, neighbour: Neighbour) -> _Poles:
    half = MAX_ALPHA // 2
    if jnp.iscomplexobj(z):
        angle, turns = jnp.angle(z), range(-half, half + 1)
    else:
        angle, turns = jnp.where(z < 0, math.pi, jnp.zeros_like(alpha)), range(half)
    rows = np.array([*turns, 0], alpha.dtype)[:, None]
    last = np.arange(len(rows))[:, None] == len(turns)
    order, power = jnp.where(last, 1, alpha), jnp.where(last, neighbour.n, 1 - beta)
    largest = 0.9 * math.log(jnp.finfo(alpha.dtype).max)
    log_radius = jnp.minimum(quick_log(abs(z)) / order, largest)
    log_s = Planar(log_radius, (angle + 2 * math.pi * rows) / order)
    return _Poles(last, order, power, log_s, planar_exp(log_s * 0.5))


def _weights(poles: _Poles, beta: Array, neighbour: Neighbour, rule: Rule) -> _Weights:
    # For s = mu (1 + i u)**2 this is 2 pi i u / step, which is positive outside the parabola.
    odds = (poles.root * lax.rsqrt(rule.mu) + -1.0) * (2 * math.pi / rule.step)
    # Nearer the cut than this, a pole is part of the singularity at 0.
    inmost = jnp.maximum(2 * beta - 2, 1) - 2 * math.pi / rule.step
    on_sheet = (abs(poles.log_s.imag) < math.pi) & (odds.real > jnp.maximum(inmost, -_DECIDED))
    wanted = jnp.where(poles.last, neighbour.kind == AT_ONE, on_sheet)
    undecided = on_sheet & wanted & (odds.real < _DECIDED)
    odds = Planar.where(undecided, odds)

    # The weight is singular where a pole meets a node.
    nearness = jnp.where(undecided, cos_pi(odds.imag / math.pi) / (0.1 + odds.real**2), 0)
    midway = lax.stop_gradient(nearness.max(axis=0) >= -nearness.min(axis=0))
    sign = jnp.where(poles.last, 1.0, -1.0).astype(beta.dtype)
    against = odds * sign
    # Where the weight is tiny, its smallness goes into the exponent, so no slope overflows.
    excess = lax.stop_gradient(jnp.maximum(against.real, 0))
    shifted = planar_exp(against + -excess) * jnp.where(midway, 1.0, -1.0).astype(beta.dtype)
    counts = undecided | (wanted & (on_sheet != poles.last))
    return _Weights(
        counts, Planar.where(undecided, shifted + jnp.exp(-excess), 1.0), excess, midway
    )


def _levels(poles: _Poles, z: Array) -> Planar:
    """Return the logarithm of exp(s) s**power."""
    s = poles.root * poles.root
    # At alpha = 1 the pole is z itself, without the rounding of its logarithm.
    s = s + Planar.where(poles.order == 1, lax.stop_gradient(Planar.of(z) - s))
    return s + poles.log_s * poles.power


def _phase_is_lost(poles: _Poles, level: Array, counts: Array) -> Array:
    """Tell where rounding turns a residue that matters by a sizeable angle."""
    log_radius, turning = poles.log_s.real, poles.log_s.imag != 0
    phase_error = eps_of(level) * jnp.exp(log_radius) * (1 + abs(log_radius))
    steady = jnp.where(counts & ~turning, level, math.log(jnp.finfo(level.dtype).tiny)).max(axis=0)
    return (counts & turning & (phase_error > 0.25) & (level + phase_error > steady - 40)).any(
        axis=0
    )


def residues(
    alpha: Array, beta: Array, z: Array, neighbour: Neighbour, rule: Rule
) -> tuple[Array, Rule]:
    """Return what the poles add to the sum, and the rule with its nodes kept away from them."""
    poles, symmetric = _locate(alpha, beta, z, neighbour), not jnp.iscomplexobj(z)
    counts, divisor, excess, midway = _weights(poles, beta, neighbour, rule)
    level = Planar.where(counts, _levels(poles, z))
    wave = planar_exp(Planar(jnp.zeros_like(level.real), level.imag)) / divisor * (1 / poles.order)
    if symmetric:
        wave = wave * jnp.where(poles.last | (poles.log_s.imag == 0), 1, 2)
    half = jnp.exp((level.real - excess) / 2)
    overflows = half * half == jnp.inf  # then only the largest residues count, so as not to cancel
    counts &= ~overflows | (level.real == level.real.max(axis=0))
    adds = counts & (half > 0)  # one that underflows may have no phase
    parts = [
        jnp.where(adds & ((x != 0) | (half < jnp.inf)), x * half * half, 0).sum(axis=0)
        for x in (wave.real, wave.imag)
    ]
    lost = jnp.where(_phase_is_lost(poles, level.real, counts), jnp.nan, jnp.ones_like(alpha))
    total = parts[0] * lost if symmetric else lax.complex(parts[0] * lost, parts[1] * lost)
    return total, rule._replace(offset=jnp.where(midway, 0.5, rule.offset))
