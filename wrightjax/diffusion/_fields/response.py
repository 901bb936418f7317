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

A `Memory` has psi(s / t) / psi(1 / t) for s**alpha, and 1 / psi(1 / t) for t**alpha. So the methods
get that as their t, with alpha = 1, and only `partial_fractions` sees the difference.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wrightjax._backend import (
    aligned,
    branch,
    custom_jvp,
    lenient_promotion,
    nan_unless,
    settled,
    total_change,
    with_slopes,
)
from wrightjax._mathematics import (
    as_complex,
    cos_pi,
    is_double,
    magnitude,
    reciprocal,
    sin_pi,
    sum_over_nodes,
)
from wrightjax.diffusion._fields.sources import Term, past_changes, past_rule
from wrightjax.diffusion._laplace.memory import Memory, checked_psi
from wrightjax.diffusion._time.integrals import power_of_time

_NEAREST_POLE = 0.1  # the error from one that is nearer to s = 0 is below rounding
_FARTHEST_DOUBLE, _FARTHEST_SINGLE = 1e14, 1e8  # |s|: a varying source's N(s) falls as 1 / s**2
_NODES_A_PASS, _IN_CACHE = 7, 2**15  # over more modes than this, so as not to wait for memory


class Hyperbola(NamedTuple):
    """The contour s = scale (1 + sin(i u - angle)), with `nodes` a `step` apart in u > 0."""

    angle: float
    scale: float
    step: float
    nodes: int

    def rule(self, both: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return nodes s and weights w, such that the integral of f is the sum of Im(w f(s)).

        They are those of the midpoint rule, and if `both`, then those of the trapezoidal rule.
        """
        u = self.step * np.add.outer([0.5, 0][: 1 + both], np.arange(self.nodes)).ravel()
        weights = 1j * self.scale * np.cos(1j * u - self.angle) * self.step / np.pi
        return self.scale * (1 + np.sin(1j * u - self.angle)), np.where(u == 0, 0.5, 1) * weights

    def extended_for(self, terms: list[Term], like: Array) -> "Hyperbola":
        """Return the contour with the further nodes that a varying source needs."""
        if all(term.history is None for term in terms):
            return self
        farthest = _FARTHEST_DOUBLE if is_double(like) else _FARTHEST_SINGLE
        passes = math.ceil(math.log(2 * farthest / self.scale) / self.step / _NODES_A_PASS)
        return self._replace(nodes=_NODES_A_PASS * passes)


def hyperbola_for(like: Array) -> Hyperbola:
    """Return the contour for real rates, tuned against exp(z) and its slopes at z = 0."""
    return Hyperbola(0.85, 9, 0.093, 28) if is_double(like) else Hyperbola(0.75, 5, 0.185, 14)


def factor_of(term: Term, t: Array, alpha: Array) -> Array:
    """Return the factor of a term's response."""
    if term.kind == "source":
        return power_of_time(t, alpha)
    return t if term.kind == "rate" else jnp.ones_like(t)


def memory_time(memory: Memory, t: Array) -> Array:
    """Return 1 / psi(1 / t). It is only a unit, and so needs no slopes."""
    return lax.stop_gradient(1 / checked_psi(memory, as_complex(1 / t)).real)


def partial_fractions(
    terms: list[Term], alpha: Array, contour: Hyperbola, both: bool
) -> tuple[Array, list[Array]]:
    """Return sigma, and each term's c, by node and time, in the sum of Im(c / (sigma - z)).

    What is the same at all times has one column.
    """
    (s, w), dtype = contour.rule(both), np.result_type(alpha.dtype, np.complex64)
    log_size, angle = (x.astype(alpha.dtype) for x in (np.log(abs(s)), np.angle(s) / np.pi))
    sigma, steady = _turned(jnp.exp(alpha * log_size), alpha * angle)[:, None], w * np.exp(s) / s
    if (memory := terms[0].memory) and (t := terms[0].times) is not None:
        sigma = checked_psi(memory, s.astype(dtype)[:, None] / t) * memory_time(memory, t)

    def coefficients(term: Term) -> Array:
        c = jnp.asarray(steady / s if term.kind == "rate" else steady, dtype)[:, None]
        if term.history is None:
            return c if term.kind == "source" else c * sigma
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


def _pole(contour: Hyperbola, alpha: Array, z: Array) -> tuple[Array, Array]:
    """Return the pole above the real axis, and q = exp(-2 pi i u / step) there."""
    radius = abs(z) ** (1 / alpha)
    pole = _turned(radius, jnp.where(z > 0, 0, 1 / alpha))
    # Far to the right q is negligible, and far to the left the residue is.
    is_near = (pole.real < contour.scale) & (radius < 1e9)
    along, across = _place(contour, jnp.where(is_near, pole, contour.scale))
    return pole, _turned(jnp.exp(2 * math.pi / contour.step * across), -2 / contour.step * along)


def _missed(term: Term, contour: Hyperbola, is_trapezoid: Array, alpha: Array, z: Array) -> Array:
    """A rule misses the share 1 / (1 +- q) of a residue, and as much of its mirror image's."""
    pole, q = _pole(contour, alpha, z)
    size = jnp.exp(pole.real)
    residue = _turned(size, pole.imag / math.pi) * (reciprocal(pole) if term.kind == "rate" else 1)
    if term.history is not None:
        residue = residue * term.history[:, :1] + pole * _past_at(pole, term.history)
    missed = (residue * reciprocal(1 + jnp.where(is_trapezoid, -q, q))).real
    missed *= jnp.where(z > 0, 1, 2) / (alpha * z if term.kind == "source" else alpha)
    return missed * jnp.where(
        pole.imag * size * jnp.finfo(z.dtype).eps < 1, 1, jnp.nan
    )  # its phase


def _corrections(
    term: Term, contour: Hyperbola, alpha: Array, z: Array, slopes: bool
) -> tuple[Array, list[Array]]:
    """Return where the trapezoidal rule is the further from the pole, and what the rule misses."""
    radius = lax.stop_gradient(jnp.exp(jnp.log(abs(z)) / alpha))
    counts = ((z > 0) | ((alpha > 1) & (radius < jnp.inf))) & (radius > _NEAREST_POLE)
    z = jnp.where(counts, z, 1)
    is_trapezoid = settled(lax.stop_gradient(_pole(contour, alpha, z)[1].real)) < 0
    missed = functools.partial(_missed, term, contour, is_trapezoid)
    value, others = with_slopes(missed, (alpha, z), (0, 1)) if slopes else (missed(alpha, z), {})
    return is_trapezoid, [jnp.where(counts, x, 0) for x in (value, *others.values())]


def _fractions(sigma: Array, c: Array, power: int, z: Array, is_trapezoid: Array) -> Array:
    """Return the sum of Im(c / (sigma - z)**power), for a power of 1 or 2, by either rule."""
    parts = jnp.broadcast_arrays(sigma.real, sigma.imag, c.real, c.imag)
    together = _NODES_A_PASS if z.size > _IN_CACHE else 1
    table = jnp.stack(parts, axis=1).reshape(2, -1, together, 4, parts[0].shape[1], 1)

    def fraction(midpoint: Array, trapezoid: Array) -> Array:
        """It ends in its only division, since XLA would store a quotient that is used twice."""
        x, y, real, imag = (
            jnp.where(is_trapezoid, *p) for p in zip(trapezoid, midpoint, strict=True)
        )
        x -= z
        above = imag * x - real * y if power == 1 else imag * (x * x - y * y) - 2 * real * y * x
        return above / (x * x + y * y) ** power

    def one_pass(*rules: Array) -> Array:
        return functools.reduce(jnp.add, map(fraction, *rules))

    return sum_over_nodes(one_pass, list(table), z, is_plain=True)


@functools.partial(jax.jit, static_argnums=3)
@lenient_promotion()
def _rows(term: Term, alpha: Array, z: Array, slopes: bool) -> list[Array]:
    """Return the response, and for a constant term its `slopes` in alpha and z."""
    contour, z = hyperbola_for(z).extended_for([term], z), aligned(z, alpha)[0]
    is_trapezoid, missed = none = jnp.zeros_like(z, bool), [jnp.zeros_like(z)] * (1 + 2 * slopes)
    if not term.only_decays:
        corrections = functools.partial(_corrections, term, contour, alpha, z, slopes)
        is_trapezoid, missed = branch((alpha > 1) | (z > 0).any(), corrections, lambda: none, z)
    # Beyond this the sum falls as 1 / z, and its powers would leave the floats.
    is_far = z < -(farthest := jnp.finfo(z.dtype).max ** 0.2)
    near, fall = jnp.where(is_far, -farthest, z), -farthest / jnp.where(is_far, z, -farthest)
    sigma, (c,) = partial_fractions([term], alpha, contour, both=True)
    rows = [_fractions(sigma, c, 1, near, is_trapezoid)]
    if slopes:
        in_alpha, factor = -c * np.log(contour.rule(True)[0])[:, None].astype(c.dtype), near
        if term.kind == "source":
            in_alpha, factor = in_alpha * sigma, jnp.ones_like(z)
        rows.append(factor * _fractions(sigma, in_alpha, 2, near, is_trapezoid))
        rows.append(fall * _fractions(sigma, c, 2, near, is_trapezoid))
    return [fall * row + more for row, more in zip(rows, missed, strict=True)]


@functools.partial(custom_jvp, static=1)
def _constant_response(term: Term, alpha: Array, z: Array) -> Array:
    return _rows(term, alpha, z, False)[0]


@_constant_response.defjvp
def _with_slopes(term: Term, point: tuple[Array, Array], changes: tuple[Array, Array]) -> Any:
    value, *slopes = _rows(term, *point, True)
    return value, total_change(slopes, changes)


def response(term: Term, alpha: Array, z: Array) -> Array:
    """Return the response without its factor, for z by time and mode. The field is not used."""
    term = dataclasses.replace(term, field=None)
    if term.history is None and term.memory is None:
        return _constant_response(term, alpha, z)
    z = z if term.history is None else aligned(z, term.history[:, :1])[0]
    return _rows(term, alpha, z, False)[0]
