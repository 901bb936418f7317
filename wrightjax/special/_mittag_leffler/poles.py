"""The residues at the poles s**alpha = z, and at the pole of the neighbour."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._mathematics import Planar, cos_pi, planar_exp, quick_log
from wrightjax.special._mittag_leffler.parabola import AT_ONE, Neighbour, Rule

_DECIDED = 80.0  # the logarithm of the odds beyond which a weight is exactly 0 or 1


def residues(
    alpha: Array, beta: Array, z: Array, neighbour: Neighbour, rule: Rule
) -> tuple[Array, Rule]:
    """Return what the poles add to the sum, and the rule with its nodes kept away from them."""
    symmetric, origin = not jnp.iscomplexobj(z), z == 0
    safe = jnp.where(origin, 1, z)
    angle = jnp.where(z < 0, math.pi, jnp.zeros_like(alpha)) if symmetric else jnp.angle(safe)
    # One row a pole, and the neighbour's last. For a real z a row stands for its mirror image too.
    turns = np.array([0, 1, 0] if symmetric else [0, 1, -1, 0], alpha.dtype).reshape(
        -1, *[1] * z.ndim
    )
    last = (np.arange(len(turns)) == len(turns) - 1).reshape(turns.shape)
    order, power = jnp.where(last, 1, alpha), jnp.where(last, neighbour.n, 1 - beta)
    log_s = Planar(quick_log(abs(safe)) / order, (angle + 2 * math.pi * turns) / order)
    largest = 0.9 * math.log(jnp.finfo(alpha.dtype).max)
    log_s = Planar(jnp.minimum(log_s.real, largest), log_s.imag)
    root = planar_exp(log_s * 0.5)
    # For s = mu (1 + i u)**2 this is 2 pi i u / step, which is positive outside the parabola.
    odds = (root * lax.rsqrt(rule.mu) + -1.0) * (2 * math.pi / rule.step)
    # Nearer the cut than this, a pole is part of the singularity at 0.
    inmost = jnp.maximum(2 * beta - 2, 1) - 2 * math.pi / rule.step
    on_sheet = (abs(log_s.imag) < math.pi) & ~origin & (odds.real > jnp.maximum(inmost, -_DECIDED))
    wanted = jnp.where(last, (neighbour.kind == AT_ONE), on_sheet)
    undecided = on_sheet & wanted & (odds.real < _DECIDED)
    odds = Planar(jnp.where(undecided, odds.real, 0), jnp.where(undecided, odds.imag, 0))

    # The weight is singular where a pole meets a node.
    nearness = jnp.where(undecided, cos_pi(odds.imag / math.pi) / (0.1 + odds.real**2), 0)
    midway = lax.stop_gradient(nearness.max(axis=0) >= -nearness.min(axis=0))
    sign = jnp.where(last, 1.0, -1.0).astype(alpha.dtype)
    against = planar_exp(odds * sign) * jnp.where(midway, 1.0, -1.0).astype(alpha.dtype) + 1
    whole = wanted & ~undecided & (on_sheet != last)
    counts = undecided | whole
    against = Planar(jnp.where(undecided, against.real, 1), jnp.where(undecided, against.imag, 0))

    # At alpha = 1 the pole is z itself, without the rounding of its logarithm.
    s, plain = root * root, Planar.of(safe)
    exact = lax.stop_gradient(plain - s)
    s = s + Planar(jnp.where(order == 1, exact.real, 0), jnp.where(order == 1, exact.imag, 0))
    level = s + log_s * power
    level = Planar(jnp.where(counts, level.real, 0), jnp.where(counts, level.imag, 0))
    wave = planar_exp(Planar(jnp.zeros_like(level.real), level.imag)) / against * (1 / order)
    half = jnp.exp(level.real / 2)
    if symmetric:
        wave = wave * jnp.where(last | (log_s.imag == 0), 1, 2)
    parts = [
        jnp.where(counts & (x != 0), x * half * half, 0).sum(axis=0) for x in (wave.real, wave.imag)
    ]
    # The neighbour's integral is z**n exp(z), whose first two derivatives at 0 are these.
    small = jnp.where(origin, z, 0)
    at_origin = sum(jnp.where(neighbour.n == n, small**n, 0) for n in range(4)) * (
        1 + small + small**2 / 2 + small**3 / 6
    )
    total = parts[0] if symmetric else lax.complex(*parts)
    total = jnp.where(origin, jnp.where(neighbour.kind == AT_ONE, at_origin, 0), total)
    return total, rule._replace(offset=jnp.where(midway, 0.5, rule.offset))
