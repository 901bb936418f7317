"""The Laplace transform F(s) = exp(-x g(psi(s))) behind every tracer curve.

    g(psi) = (q - v) / (2 D),    q = sqrt(v**2 + 4 D psi)
    psi = linear s + weight ((s + rate)**alpha - rate**alpha)

Every memory is of this form. An exponential store has alpha = -1 and weight = -capacity rate**2.
A resident concentration has the further factor 2 v / (v + q).

The power-law store is that of Schumer, Benson, Meerschaert and Baeumer (Water Resour. Res. 39,
2003), and the tempered one that of Meerschaert, Zhang and Baeumer (Geophys. Res. Lett. 35, 2008).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

from wrightjax._backend import fold

_EDGE_SPAN, _EDGE_BISECTIONS = 80.0, 26  # in the logit of the singularity's share of the rate


class Origin(NamedTuple):
    """The point -depth of the real axis, from which the contour is measured."""

    depth: Array
    rest: Array  # rate - depth


class RealPsi(NamedTuple):
    """psi at a real s, with what its tangent and its bend need."""

    s: Array
    psi: Array
    slope: Array
    held: Array  # the share of the slope that is not linear
    reach: Array  # (s + depth) / (s + rate)
    decay: Array  # psi - s slope, which is never negative


class Transport(NamedTuple):
    """The place, the time and the parameters of F, in arrays of one shape."""

    x: Array
    t: Array
    alpha: Array
    v: Array
    D: Array
    linear: Array
    weight: Array
    rate: Array | None  # None stands for 0, and compiles less

    def root(self, psi: Array) -> Array:
        """Return q, which is |v| at psi = 0 with the derivatives of that."""
        square = self.v**2 + 4 * self.D * psi
        return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)

    def attenuation(self, psi: Array) -> Array:
        """Return x (g(psi) - g(0))."""
        total = abs(self.v) + self.root(psi)
        return 2 * self.x * psi / jnp.where(total > 0, total, 1)

    def memory(self, origin: Origin, distance: Array) -> RealPsi:
        """Evaluate at this distance to the right of the origin."""
        s, base, gap = distance - origin.depth, distance + origin.rest, 1 - self.alpha
        power = self.weight * jnp.exp(self.alpha * jnp.log(base))
        risen, bent = 1.0, gap
        if self.rate is not None:
            on, near = self.rate > 0, abs(s) < base / 2
            share = jnp.where(on, self.rate, base) / base
            log = jnp.where(near, jnp.log1p(-jnp.where(near, s / base, 0)), jnp.log(share))
            risen = jnp.where(on, -jnp.expm1(self.alpha * log), 1)  # type: ignore[assignment]
            bent = gap * s / base - jnp.where(on, share * jnp.expm1(-gap * log), 0)
        own = self.alpha * power  # XLA would turn a ratio of slopes into products that underflow
        slope, held = self.linear + own / base, own / (self.linear * base + own)
        psi = self.linear * s + power * risen
        return RealPsi(s, psi, slope, held, distance / base, power * bent)

    def at_zero(self) -> Origin:
        """Return the origin s = 0."""
        zero = jnp.zeros_like(self.t)
        return Origin(zero, zero if self.rate is None else self.rate)

    def at_singularity(self) -> Origin:
        """Return the rightmost singularity of F, where q or s + rate is 0. Its slopes are none."""
        assert self.rate is not None
        p, rate = lax.stop_gradient((self, jnp.where(self.rate > 0, self.rate, 1)))

        def origin(logit: Array) -> Origin:
            return Origin(rate * nn.sigmoid(logit), rate * nn.sigmoid(-logit))

        def halve(logit: Array, step: Array) -> Array:
            psi = p._replace(rate=rate).memory(origin(logit + step), jnp.zeros_like(rate)).psi
            return jnp.where(p.v**2 + 4 * p.D * psi > 0, logit + step, logit)

        span = _EDGE_SPAN * jnp.finfo(rate.dtype).bits / 64
        steps = jnp.asarray(span / 2.0 ** np.arange(1, _EDGE_BISECTIONS), rate.dtype)
        depth, rest = origin(fold(halve, jnp.zeros_like(rate) - span / 2, steps))
        found = (self.rate > 0) & (
            p.v**2 + 4 * p.D * p.memory(Origin(depth, rest), 0 * rate).psi > 0
        )
        return Origin(
            jnp.where(found, depth, 0), jnp.where(found, rest + (self.rate - rate), self.rate)
        )
