"""How one mode responds to an initial value, an initial rate or a source.

A mode of rate lambda obeys D_t**alpha u = -lambda u + source. With z = -lambda t**alpha, and the
Laplace variable s in units of 1 / t, each response is a factor times

    1 / (2 pi i) times the integral of N(s) / (s**alpha - z) along a Hankel contour.

                      factor      N(s)
    initial value     1           exp(s) s**(alpha - 1)
    initial rate      t           exp(s) s**(alpha - 2)
    source g(t)       t**alpha    exp(s) g(t) / s + int_0^1 exp(s x) (g(t - t x) - g(t)) dx

For a constant g these are the Mittag-Leffler functions with beta = 1, 2 and alpha + 1. The contour
is a hyperbola (Weideman and Trefethen, Math. Comp. 76, 2007), and the sum over its nodes is a
rational function of z, which a line applies by solves. The error is absolute: a few roundings.

If z > 0 or alpha > 1, the integrand has a pole where s**alpha = z. The error that a pole gives
to an evenly spaced rule is known exactly, wherever it lies, and is taken out.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    branch,
    custom_jvp,
    lenient_promotion,
    nan_unless,
    settled,
    total_change,
)
from wrightjax._mathematics import cos_pi, is_double, magnitude, reciprocal, sin_pi, sum_over_nodes
from wrightjax.diffusion._fields.sources import Term, past_changes, past_rule
from wrightjax.diffusion._time.integrals import power_of_time

_NEAREST_POLE = 0.1  # the error from one that is nearer to s = 0 is below rounding
_FARTHEST_DOUBLE, _FARTHEST_SINGLE = 1e14, 1e8  # |s|: a varying source's N(s) falls as 1 / s**2


class Hyperbola(NamedTuple):
    """The contour s = scale (1 + sin(i u - angle)), with `count` nodes a `step` apart in u > 0."""

    angle: float
    scale: float
    step: float
    count: int

    def rule(self, both: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return nodes s and weights w, such that the integral of f is the sum of Im(w f(s)).

        They are those of the midpoint rule, and if `both`, then those of the trapezoidal rule.
        """
        u = self.step * np.add.outer([0.5, 0][: 1 + both], np.arange(self.count)).ravel()
        weights = 1j * self.scale * np.cos(1j * u - self.angle) * self.step / np.pi
        return self.scale * (1 + np.sin(1j * u - self.angle)), np.where(u == 0, 0.5, 1) * weights

    def extended_for(self, terms: list[Term], like: Array) -> "Hyperbola":
        """Return the contour with the further nodes that a varying source needs."""
        if all(term.history is None for term in terms):
            return self
        farthest = _FARTHEST_DOUBLE if is_double(like) else _FARTHEST_SINGLE
        return self._replace(count=math.ceil(math.log(2 * farthest / self.scale) / self.step))


def hyperbola_for(like: Array) -> Hyperbola:
    """Return the contour for real rates, tuned against exp(z) and its slopes at z = 0."""
    return Hyperbola(0.85, 9, 0.093, 28) if is_double(like) else Hyperbola(0.75, 5, 0.1925, 13)


def factor_of(term: Term, t: Array, alpha: Array) -> Array:
    """Return the factor of a term's response."""
    if term.kind == "source":
        return power_of_time(t, alpha)
    return t if term.kind == "rate" else jnp.ones_like(t)


def partial_fractions(
    terms: list[Term], alpha: Array, contour: Hyperbola, both: bool
) -> tuple[Array, list[Array]]:
    """Return sigma by node, and each term's c by node and time, in the sum of Im(c / (sigma - z)).

    If c is the same at all times, it has one column.
    """
    (s, w), dtype = contour.rule(both), np.result_type(alpha.dtype, np.complex64)
    log_size, angle = (x.astype(alpha.dtype) for x in (np.log(abs(s)), np.angle(s) / np.pi))
    sigma, steady = _turned(jnp.exp(alpha * log_size), alpha * angle), w * np.exp(s) / s

    def coefficients(term: Term) -> Array:
        c = jnp.asarray(steady / s if term.kind == "rate" else steady, dtype)[:, None]
        if term.history is None:
            return c if term.kind == "source" else c * sigma[:, None]
        x = past_rule(alpha)[0]
        kernel = (w[:, None] * x * np.exp(s[:, None] * x)).astype(dtype)
        past = jnp.matmul(kernel, past_changes(term.history)[0].T, precision="highest")
        return c * term.history[:, 0] + past

    return sigma, list(map(coefficients, terms))


def _turned(size: Array, half_turns: Array) -> Array:
    return lax.complex(size * cos_pi(half_turns), size * sin_pi(half_turns))


def _past_at(pole: Array, history: Array) -> Array:
    """Return the integral over the past at s = pole, or NaN if the rule cannot follow its wave."""

    def add(x: Array, change: Array, check: Array) -> tuple[Array, Array]:
        wave = _turned(x * jnp.exp(pole.real * x), pole.imag / math.pi * x)
        return wave * change[:, None], lax.stop_gradient(wave) * check[:, None]

    rule = [past_rule(history)[0].astype(history.dtype), *(x.T for x in past_changes(history))]
    total, check = sum_over_nodes(add, rule, (pole, pole), is_plain=True)
    return nan_unless(magnitude(pole * check) <= jnp.maximum(1, jnp.exp(pole.real)), total)


def _place(contour: Hyperbola, pole: Array) -> tuple[Array, Array]:
    """Return the parts of the u at which the contour, continued, would reach a pole."""
    x, y = pole.real / contour.scale - 1, pole.imag / contour.scale
    cosh = (jnp.sqrt((x + 1) ** 2 + y * y) + jnp.sqrt((x - 1) ** 2 + y * y)) / 2
    is_off_axis, is_inside = (y > 0) & (cosh > 1), abs(x) < cosh
    cosine = jnp.where(is_inside, jnp.sqrt(jnp.where(is_inside, (cosh - x) * (cosh + x), 1)), 0)
    safe = jnp.where(is_off_axis, cosh, 2)
    real = jnp.where(is_off_axis, jnp.log(safe + jnp.sqrt((safe - 1) * (safe + 1))), 0)
    return real, -jnp.arctan2(x, cosine) - contour.angle


def _correction(term: Term, contour: Hyperbola, alpha: Array, z: Array) -> tuple[Array, Array]:
    """Return where the trapezoidal rule is the further from the pole, and what the rule misses."""
    radius = lax.stop_gradient(jnp.exp(jnp.log(abs(z)) / alpha))
    counts = ((z > 0) | ((alpha > 1) & (radius < jnp.inf))) & (radius > _NEAREST_POLE)
    z = jnp.where(counts, z, 1)
    pole = _turned(abs(z) ** (1 / alpha), jnp.where(z > 0, 0, 1 / alpha))

    # A rule misses the share 1 / (1 +- q) of a residue, where q = exp(-2 pi i u / step). Far to the
    # right q is negligible, and far to the left the residue is.
    is_near = (pole.real < contour.scale) & (radius < 1e9)
    along, across = _place(contour, jnp.where(is_near, pole, contour.scale))
    q = _turned(jnp.exp(2 * math.pi / contour.step * across), -2 / contour.step * along)
    is_trapezoid, size = settled(lax.stop_gradient(q.real)) < 0, jnp.exp(pole.real)

    residue = _turned(size, pole.imag / math.pi) * (reciprocal(pole) if term.kind == "rate" else 1)
    if term.history is not None:
        residue = residue * term.history[:, :1] + pole * _past_at(pole, term.history)
    missed = (residue * reciprocal(1 + jnp.where(is_trapezoid, -q, q))).real
    missed *= jnp.where(z > 0, 1, 2) / (alpha * z if term.kind == "source" else alpha)
    has_phase = pole.imag * size * jnp.finfo(z.dtype).eps < 1
    return is_trapezoid, jnp.where(counts, jnp.where(has_phase, missed, jnp.nan), 0)


@jax.jit
@lenient_promotion()
def _response(term: Term, alpha: Array, z: Array) -> Array:
    contour = hyperbola_for(z).extended_for([term], z)
    is_trapezoid, missed = branch(
        (alpha > 1) | (z > 0).any(),
        lambda: _correction(term, contour, alpha, z),
        lambda: (jnp.zeros_like(z, bool), jnp.zeros_like(z)),
        z,
    )
    # Beyond this the sum falls as 1 / z, and its squares would leave the floats.
    is_far = z < -(jnp.finfo(z.dtype).max ** 0.2)
    near = jnp.where(is_far, -(jnp.finfo(z.dtype).max ** 0.2), z)

    sigma, (c,) = partial_fractions([term], alpha, contour, both=True)
    real, imag = sigma.real[:, None], sigma.imag[:, None]
    table = jnp.stack(jnp.broadcast_arrays(real, imag**2, c.imag, c.real * imag), axis=1)

    def fraction(midpoint: Array, trapezoid: Array) -> Array:
        parts = zip(trapezoid, midpoint, strict=True)
        real, square, slope, offset = (jnp.where(is_trapezoid, *pair) for pair in parts)
        return (slope * (real - near) - offset) / ((real - near) ** 2 + square)

    total = sum_over_nodes(fraction, jnp.split(table[..., None], 2), missed, is_plain=True)
    return total * jnp.where(is_far, near / jnp.where(is_far, z, 1), 1) + missed


@functools.partial(custom_jvp, static=1)
def _constant_response(kind: Any, alpha: Array, z: Array) -> Array:
    return _response(Term(kind, z), alpha, z)


@_constant_response.defjvp
@lenient_promotion()
def _with_slopes(kind: Any, point: tuple[Array, Array], changes: tuple[Array, Array]) -> Any:
    """Both slopes at once, forward, compile in half the time that reverse mode would."""

    def along(direction: Array) -> tuple[Array, Array]:
        steps = [jnp.zeros_like(x) + step for x, step in zip(point, direction, strict=True)]
        return jax.jvp(lambda alpha, z: _response(Term(kind, z), alpha, z), list(point), steps)

    value, slopes = jax.vmap(along, out_axes=(None, 0))(np.eye(2, dtype=point[0].dtype))
    return value, total_change(list(slopes), changes)


def response(term: Term, alpha: Array, z: Array) -> Array:
    """Return the response without its factor, for z by time and mode. The field is not used."""
    if term.history is None:
        return _constant_response(term.kind, alpha, z)
    return _response(Term(term.kind, z, term.history), alpha, z)
