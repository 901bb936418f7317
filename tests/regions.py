"""Random points over the whole domain, by region, and the measure of their errors."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import wrightjax
from tests.helpers import in_batches
from tests.reference import Reference


class _Draw:
    def __init__(self, rng, count, single):
        self.rng, self.count = rng, count
        self.last_radius = 1e5 if single else 1e13  # soon after, rounding erases a phase

    def between(self, low, high):
        return self.rng.uniform(low, high, self.count)

    def decades(self, low, high):
        return 10.0 ** self.between(low, high)

    def sign(self):
        return self.among(-1.0, 1.0)

    def among(self, *options):
        stacked = np.stack([np.broadcast_to(x, self.count) for x in options])
        return stacked[self.rng.integers(len(options), size=self.count), np.arange(self.count)]

    def a(self):
        return self.among(self.between(-0.95, 0), self.between(0, 1.5), self.decades(-3, 1))

    def b(self):
        return self.among(self.between(-5, 3), self.between(-5, 20))

    def near(self, x):
        return x + self.sign() * self.among(0, self.decades(-16, -1))

    def turn(self):
        return np.exp(1j * self.among(self.between(-np.pi, np.pi), self.near(np.pi), self.near(0)))


def _at_radius(a, radius):
    """Return the |z| whose saddles, for small b, have |xi| = radius."""
    with np.errstate(over="ignore"):
        return np.minimum(radius ** (1 + a) / abs(a), 1e300)


def _mainardi(d):
    nu = d.between(0.01, 0.95)
    return -nu, 1 - nu, -_at_radius(-nu, d.decades(-3, 2.3))


def _kind(draw_a, sign):
    def region(d):
        a = draw_a(d)
        return a, d.b(), sign * np.minimum(_at_radius(a, d.decades(-2, 2)), d.decades(2, 4))

    return region


def _seams(d):
    a = d.among(d.near(0), d.near(0), d.near(-0.5), d.near(1), d.near(-1 / 3), d.near(2), d.a())
    b = d.near(d.among(1, 0, 0, np.round(d.between(-6, 2))))
    return a, b, d.sign() * d.among(d.decades(-40, -2), d.decades(-2, 1.3), d.decades(0, 1.3))


def _large_parameters(d):
    a = d.among(d.between(-0.9, 1), d.decades(-2, 1.7))
    return a, d.between(-100, 150), d.sign() * d.decades(-2, 3)


def _near_wave(d):
    a = -1 + d.decades(-2.7, -1.3)
    return (
        a,
        d.among(1 + a, d.between(-2, 3), d.b()),
        d.among(-d.between(0.9, 1.02), d.between(-1.2, 0.95)),
    )


def _far(sign):
    def region(d):
        a = d.among(d.between(-0.5, 1), d.between(1, 5), 1.0)
        return a, d.b(), sign * np.sign(a) * _at_radius(a, d.decades(1.3, 2.8))

    return region


def _huge_a(d):
    """Few terms matter, so the series hands over to the saddle contour in this region."""
    a = d.decades(0.5, 3)
    b = d.among(d.b(), d.sign() * d.decades(1, 4))
    size = d.among(d.decades(-5, 300), _at_radius(a, a * a * d.decades(-1.5, 0.7)))
    return a, b, d.among(size, -np.minimum(size, _at_radius(a, d.last_radius)))


def _huge_b(d):
    a, b = d.a(), d.sign() * d.decades(1.5, 4)
    return a, b, d.sign() * np.minimum(abs(b) ** a * d.decades(-1, 2.5), 1e300)


def _saddles_meet(d):
    """Round the points where two saddles merge, or a B is as large as 1 - b."""
    a, c = d.a(), d.sign() * d.decades(-0.5, 2.2)
    z = _at_radius(a, abs(a * c / (1 + a))) / abs(a)
    return (
        a,
        1 - c,
        d.sign() * z * (1 + d.sign() * d.among(0, d.decades(-16, -1), d.between(0, 0.9))),
    )


def _vanishing_terms(d):
    """Whole a and negative whole b, or nearly: the leading terms lie on poles of Gamma."""
    a, n = d.among(1, 1, 2, 3, 5), np.round(d.decades(0, 2.4))
    z = d.sign() * _at_radius(a, n * d.between(0, 1))
    return d.among(a, d.near(a)), d.among(-n, d.near(-n)), z


def _handover(d):
    """Moderate arguments, where the arc and ray, the series and the saddle contour all border."""
    a = d.among(d.between(-0.95, 2.5), d.sign() * d.decades(-3, -0.5))
    return a, d.between(-2.5, 4), d.sign() * d.decades(-0.7, 1.3)


def _complex(d):
    a = d.between(-0.8, 3)
    b = d.between(-4, 6) + 1j * d.among(0, d.between(-4, 4))
    return a, b, d.turn() * np.minimum(d.decades(-1, 2), _at_radius(a, 100.0))


def _complex_wide(d):
    a = d.among(d.a(), d.decades(0, 1.5))
    b = d.decades(-1, 2.3) * d.turn() + d.among(0, 1)
    return a, b, d.turn() * np.minimum(_at_radius(a, d.decades(-1, 2.3)), 300 * 300 ** (2 * abs(a)))


def _complex_saddles_meet(d):
    a = d.among(d.a(), 1, 0.5, 2, -0.5)
    c = d.decades(0, 2.3) * d.among(d.turn(), 1, -1, 1j)
    A = -c * a / (1 + a)
    z = -A / a**2 * np.exp(a * (np.log(A) + 2j * np.pi * d.among(0, 0, 1, -1)))
    return a, 1 - c, z * (1 + d.turn() * d.among(0, d.decades(-16, -6), d.decades(-6, -0.5)))


def _first_kind(d):
    return d.among(d.decades(-3, 1), d.between(0, 2))


def _second_kind(d):
    return -d.among(d.between(0.01, 0.95), d.decades(-3, -0.1))


REGIONS = {
    "mainardi": _mainardi,
    "a > 0, z > 0": _kind(_first_kind, 1),
    "a > 0, z < 0": _kind(_first_kind, -1),
    "a < 0, z < 0": _kind(_second_kind, -1),
    "a < 0, z > 0": _kind(_second_kind, 1),
    "seams": _seams,
    "vanishing terms": _vanishing_terms,
    "regime borders": _handover,
    "merging saddles": _saddles_meet,
    "large parameters": _large_parameters,
    "near wave": _near_wave,
    "far, a z > 0": _far(1),
    "far, a z < 0": _far(-1),
    "a to 1000": _huge_a,
    "|b| to 10000": _huge_b,
    "complex": _complex,
    "complex, wide": _complex_wide,
    "complex, merging saddles": _complex_saddles_meet,
}


def draw(name, rng, count, single=False):
    """Return a, b and z for one region. With `single`, they are rounded to float32."""
    points = [np.broadcast_to(x, count) for x in REGIONS[name](_Draw(rng, count, single))]
    if single:
        points[2] = points[2] / abs(points[2]) * np.clip(abs(points[2]), 1e-30, 1e30)
        points = [x.astype(np.complex64 if np.iscomplexobj(x) else np.float32) for x in points]
    return points


@in_batches
def log_gradient_and_value(a, b, z):
    """Return log|W|, the sign, and the gradient of log W; and W itself."""
    if jnp.iscomplexobj(z):
        log, push = jax.linearize(wrightjax.log_W, a, b, z)
        log, sign = log.real, jnp.exp(log - log.real.astype(log.dtype))
        unit = [[jnp.full_like(x, i == j) for j, x in enumerate((a, b, z))] for i in range(3)]
        gradient = [push(*tangent) for tangent in unit]
    else:
        log, pull, sign = jax.vjp(
            lambda *p: wrightjax.log_W(*p, return_sign=True), a, b, z, has_aux=True
        )
        gradient = list(pull(jnp.ones_like(log)))
    return log, sign, gradient, wrightjax.W(a, b, z)


class Errors(NamedTuple):
    """Errors of W (beyond the float range, of log_W) in units; relative ones of derivatives."""

    units: np.ndarray
    slopes: np.ndarray


def errors(a, b, z, references, found=None):
    """Compare the library with references. A NaN result has the error NaN.

    A unit is eps (|W| + |a W_a| + |b W_b| + |z W_z|): what rounding each argument can do.
    """
    info = np.finfo(a.dtype)
    log, sign, gradient, value = found or log_gradient_and_value(a, b, z)
    want = Reference(*map(np.array, zip(*references, strict=True)))
    with np.errstate(all="ignore"):
        in_range = abs(want.twos) < info.maxexp - 70
        shift = want.twos * np.longdouble(np.log(np.longdouble(2)))
        from_log = sign * np.exp((log - shift).astype(float))
        direct = value * 2.0 ** -np.where(in_range, want.twos, 0).astype(float)
        log_unit = want.sensitivity + abs(log * want.value) * np.isfinite(log)
        log_units = abs(from_log - want.value) / np.fmax(log_unit, want.sensitivity)
        units = np.where(in_range, abs(direct - want.value) / want.sensitivity, 0)
        got = np.where(in_range, from_log, want.value)
        floors = [want.sensitivity] * 2 + [want.sensitivity / np.maximum(abs(z), 1)]
        triples = zip(gradient, (want.d_a, want.d_b, want.d_z), floors, strict=True)
        flushed = info.tiny * abs(got)  # what a gradient of log W loses when it underflows
        slopes = np.max([(abs(g * got - d) - flushed) / (abs(d) + f) for g, d, f in triples], 0)
        # The gradient of the logarithm says nothing where W is within rounding of zero.
        clear = abs(want.value) > np.where(in_range, 1e-25, 1e-3) * want.sensitivity
        clear &= (got != 0) & (abs(want.d_b) + abs(want.d_z) < info.max * abs(want.value))
    return Errors(np.maximum(units, log_units) / info.eps, np.where(clear, slopes, 0))


def recurrence_units(a, b, z):
    """Return the residual of a z W(a, a + b) = W(a, b - 1) + (1 - b) W(a, b), in units.

    It needs no reference, and so reaches arguments that the series cannot.
    """
    shifted = np.stack([a + b, b - 1, b])
    log, sign, gradient, _ = log_gradient_and_value(a, shifted, z)
    with np.errstate(all="ignore"):
        factors = np.stack([-a * z, np.ones_like(z), 1 - b])
        log = log + np.log(abs(factors))
        terms = (
            sign * np.exp(log - log.max(axis=0)) * np.where(factors == 0, 0, factors / abs(factors))
        )
        pairs = zip((a, abs(a) + abs(b) + 1, z), gradient, strict=True)
        condition = 1 + abs(log) + sum(abs(x * slope) for x, slope in pairs)
        unit = np.where(terms == 0, 0, abs(terms) * condition).sum(axis=0) * np.finfo(a.dtype).eps
        return np.where(np.isinf(log).all(axis=0), 0, abs(terms.sum(axis=0)) / unit)
