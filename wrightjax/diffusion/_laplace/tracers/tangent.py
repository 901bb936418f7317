"""The classical problem with decay whose psi is the tangent of the true one, solved in closed form.

The solutions are those of Ogata and Banks, and for a resident concentration those of van Genuchten
and Alves (1982), in terms of erfcx(y) = exp(y**2) erfc(y).
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc

from wrightjax._mathematics import eps_of, horner
from wrightjax.diffusion._laplace.tracers.transform import RealPsi, Transport

# The series of y erfcx(y) in 1 / y**2, which has 13 digits from y = _ASYMPTOTIC.
_ASYMPTOTIC = 8.0
_SCALED_ERFC = [math.prod(0.5 - k for k in range(1, n + 1)) / math.sqrt(math.pi) for n in range(12)]
_CLOSE = 0.02  # arguments nearer than this have a difference quotient by quadrature


def _erfcx(y: Array, log_factor: Array) -> Array:
    """Return exp(log_factor) erfcx(y), where that is in range."""
    large = y > _ASYMPTOTIC
    inverse, small = 1 / jnp.where(large, y, _ASYMPTOTIC), jnp.where(large, 0, y)
    series = inverse * horner(inverse**2, _SCALED_ERFC)
    return jnp.exp(log_factor + small * small) * jnp.where(large, series, erfc(small))


def _erfcx_quotient(low: Array, high: Array, log_factor: Array) -> Array:
    """Return the difference quotient of `_erfcx`."""
    close = high - low < _CLOSE * jnp.maximum(low, 1)
    inset = jnp.where(close, (high - low) * (1 - 3**-0.5) / 2, 0)
    y = jnp.stack([low + inset, high - inset])
    values = _erfcx(y, log_factor[None])
    slopes = 2 * y * values - 2 / math.sqrt(math.pi) * jnp.exp(log_factor)[None]
    return jnp.where(
        close, slopes.mean(axis=0), (values[1] - values[0]) / jnp.where(close, 1, high - low)
    )


class Tangent(NamedTuple):
    """The problem, at the time tau on its own clock."""

    p: Transport
    decay: Array
    tau: Array
    spread: Array  # 2 sqrt(D tau)
    present: Array  # where it is wanted, and its solution is not negligible

    @classmethod
    def of(cls, p: Transport, memory: RealPsi, wanted: Array) -> "Tangent":
        """Return the tangent at one s."""
        tau, limit = p.t / memory.slope, -math.log(jnp.finfo(p.t.dtype).tiny)
        present = wanted & ((p.x - abs(p.v) * tau) ** 2 < limit * 4 * p.D * tau)
        return cls(p, memory.decay, tau, 2 * jnp.sqrt(jnp.where(present, p.D * tau, 1)), present)

    def _scaled(self, length: Array) -> Array:
        return jnp.where(self.present, length, 0) / self.spread

    def density(self, resident: bool) -> Array:
        """Return the response to a slug."""
        x, carried = self._scaled(self.p.x), self._scaled(abs(self.p.v) * self.tau)
        level = -(self._scaled(self.p.x - abs(self.p.v) * self.tau) ** 2) - self.decay * self.tau
        bell = jnp.exp(level) / math.sqrt(math.pi)
        value = (
            2 * carried * (bell - carried * _erfcx(x + carried, level)) if resident else x * bell
        )
        return jnp.where(self.present, value / self.p.t, 0)

    def rest(self, resident: bool) -> tuple[Array, Array]:
        """Return what the response to a step has still to rise, and by what it ends below 1."""
        # The terms have no slopes at speed 0, although their sum has, so it keeps a negligible one.
        least = jnp.where(self.present, math.sqrt(eps_of(self.tau)) / 4 * self.spread / self.tau, 0)
        v = abs(self.p.v) + lax.stop_gradient(jnp.maximum(least - self.p.root(self.decay), 0))
        p = self.p._replace(v=v)
        speed, lost = p.root(self.decay), p.attenuation(self.decay)
        x, carried, travelled = map(self._scaled, (p.x, v * self.tau, speed * self.tau))
        level = -((travelled - x) ** 2 + lost)
        behind, ahead = _erfcx(
            jnp.stack([travelled - x, x + (carried if resident else travelled)]), level[None]
        )
        rising = (behind - ahead) / 2
        if resident:
            quotient = _erfcx_quotient(x + carried, x + travelled, level)
            rising = v / (v + speed) * (behind + ahead) + carried * quotient
            lost += jnp.log1p(2 * p.D * self.decay / (v * (v + speed)))
        return jnp.where(self.present, rising, 0), -jnp.expm1(-lost)
