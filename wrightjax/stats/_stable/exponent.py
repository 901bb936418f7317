"""The exponent E = -p r + b (r**alpha - r) / (alpha - 1) + q r**alpha, as a function of w = log r.

With s and c the sine and cosine of pi alpha / 2, and x in Nolan's form S0, either of these holds:

    p = x + beta s / c,   b = 0,   q = beta s**2 / c - c + i (1 + beta) s
    p = x + beta tan(pi (alpha - 1) / 4),   b = beta (alpha - 1) / c,   q = (1 + beta) (i s - c)

The second is smooth through alpha = 1. In both, Im q is exactly 0 where the tail is light.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wrightjax._mathematics import Planar, is_double, planar_exp, planar_horner

_SERIES_RADIUS, _TERMS_DOUBLE, _TERMS_SINGLE = 0.25, 13, 8
_Exp = Callable[[Planar], Planar]


def highest_log(x: Array) -> float:
    """Return the largest Re w that is used."""
    return 0.97 * math.log(jnp.finfo(x.dtype).max)


class Local(NamedTuple):
    """E and its first two derivatives in w, and the sizes of its terms in r and r**alpha."""

    value: Planar
    slope: Planar
    bend: Planar
    linear: Array
    power: Array


class Exponent(NamedTuple):
    """The coefficients, in arrays that broadcast against w."""

    alpha: Array
    b: Array
    q_real: Array
    q_imag: Array
    p: Array

    def _basis(self, w: Planar, exp: _Exp = planar_exp) -> tuple[Planar, Planar, Planar]:
        """Return r, r**alpha, and their difference over alpha - 1."""
        r = exp(Planar(jnp.minimum(w.real, highest_log(w.real)), w.imag))
        power, u = exp(w * self.alpha), w * (self.alpha - 1)
        small = u.dot(u) < _SERIES_RADIUS**2
        terms = _TERMS_DOUBLE if is_double(u.real) else _TERMS_SINGLE
        series = planar_horner(
            Planar.where(small, u), [1 / math.factorial(k + 1) for k in range(terms)]
        )
        quotient = (power - r) * (1 / jnp.where(small, 1, self.alpha - 1))
        return r, power, Planar.where(small, r * w * series, quotient)

    def __call__(self, w: Planar, exp: _Exp = planar_exp) -> Planar:
        r, power, quotient = self._basis(w, exp)
        return quotient * self.b - r * self.p + power * Planar(self.q_real, self.q_imag)

    def near(self, w: Planar) -> Local:
        """Describe E round w."""
        (r, power, quotient), q = self._basis(w), Planar(self.q_real, self.q_imag)
        linear, alpha = quotient * self.b - r * self.p, self.alpha
        return Local(
            linear + power * q,
            linear + power * (q * alpha + self.b),
            linear + power * (q * alpha**2 + self.b * (1 + alpha)),
            r.norm() * abs(self.p) + quotient.norm() * abs(self.b),
            power.norm() * q.norm(),
        )

    def real_saddle(self) -> Array:
        """Return the log r from which Re E rises for good on the real axis, or infinity."""
        gap, pull = self.alpha - 1, self.alpha * self.q_real
        bend = self.b * self.alpha + pull * gap
        share = (self.p - self.b - pull) / bend
        u = jnp.where(gap * share == 0, 1, gap * share)
        smooth = share * jnp.where(gap * share == 0, 1, jnp.log1p(jnp.maximum(u, -1)) / u)
        plain = jnp.log(jnp.maximum(self.p / pull, 0)) / gap
        convex = jnp.where(self.b == 0, jnp.where(gap == 0, jnp.inf, plain), smooth)
        return jnp.where(bend > 0, convex, jnp.inf)
