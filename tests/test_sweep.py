"""The value and the first two derivatives of every public function, against mpmath.

Each function has points at zeros of its argument, at the ends of its parameters' ranges and beside
underflow or overflow, and seeded random ones.
"""

import functools
import math
import os
from typing import NamedTuple

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from flint import arb, ctx
from numpy.testing import assert_allclose

import wrightjax
from tests.helpers import in_batches
from wrightjax import diffusion, special, stats

pytestmark = pytest.mark.usefixtures("quick_compile")
COUNT, SEED = (int(os.environ.get(f"SWEEP_{name}", n)) for name, n in (("COUNT", 2), ("SEED", 0)))
BITS = 1200


def wright(a, b, z):
    """Sum the series in ball arithmetic, which is far faster than mpmath's."""
    with ctx.workprec(BITS):
        a, b, z = (arb(mpmath.mpf(x)) for x in (a, b, z))
        total, power, small = arb(0), arb(1), 0
        for k in range(1, 20_000):
            term = power * (a * (k - 1) + b).rgamma()
            total, power = total + term, power * z / k
            small = small + 1 if abs(term).mid() <= abs(total).mid() * arb(10) ** -130 else 0
            if small > 5:
                return mpmath.mpf(tuple(map(int, total.mid().man_exp())))
    raise ArithmeticError


def green(dim):
    def f(x, t, alpha, D):
        length = mpmath.sqrt(D * t**alpha)
        if dim == 1:
            return wright(-alpha / 2, 1 - alpha / 2, -x / length) / (2 * length)
        return wright(-alpha / 2, 1 - alpha, -x / length) / (4 * mpmath.pi * x * length**2)

    return f


def half_line(b):
    return lambda x, t, alpha, D: wright(-alpha / 2, b, -x / (D * t**alpha) ** 0.5) * t ** (b - 1)


def tweedie(y, mu, p, phi):
    rate, a, scale = (
        mu ** (2 - p) / (phi * (2 - p)),
        (2 - p) / (p - 1),
        phi * (p - 1) * mu ** (p - 1),
    )
    peak = y ** (2 - p) / (phi * (2 - p))
    width = (float(peak * (p - 1))) ** 0.5
    stride = max(int(width / 3), 1)
    n = range(max(int(peak - 22 * width - 30), 1), int(peak + 22 * width + 90), stride)
    logs = [
        k * mpmath.log(rate)
        + k * a * mpmath.log(y / scale)
        - mpmath.loggamma(k + 1)
        - mpmath.loggamma(k * a)
        for k in n
    ]
    return mpmath.log(stride * mpmath.fsum(map(mpmath.exp, logs)) / y) - rate - y / scale


def tweedie_cdf(y, mu, p, phi):
    rate, a, scale = (
        mu ** (2 - p) / (phi * (2 - p)),
        (2 - p) / (p - 1),
        phi * (p - 1) * mu ** (p - 1),
    )
    terms = (
        rate**n / mpmath.factorial(n) * mpmath.gammainc(n * a, 0, y / scale, regularized=True)
        for n in range(1, 50)
    )
    return (1 + mpmath.fsum(terms)) * mpmath.exp(-rate)


def gaussian_derivative(n, x):
    return wright(-0.5, (1 - n) / 2, x)


def log_of(f):
    return lambda *point: mpmath.log(f(*point))


def mainardi(nu, x):
    return wright(-nu, 1 - nu, -x)


def mainardi_isf(q, nu):
    x = mpmath.mpf(float(stats.mwright.isf(float(q), float(nu))))  # only a start for Newton
    for _ in range(4):
        x += (wright(-nu, 1, -x) - q) / mainardi(nu, x)
    return x


class Case(NamedTuple):
    ours: object
    theirs: object
    box: list  # the range of each argument, for the random points
    special: list
    tolerance: object = 1e-9  # or one for each order


SPACE = [(0.05, 3), (0.3, 3), (0.05, 1.4), (0.5, 2)]
SPACE_ENDS = [(1e-9, 1, 0.5, 1), (1, 1, 1e-6, 1), (1, 1, 1, 1), (0.8, 1, 1.9, 1), (25, 1, 1, 1)]
LAW, LAW_ENDS = [(0.05, 2), (0.02, 0.7)], [(1e-9, 0.5), (1, 1e-6), (0.5, 0.99), (25, 0.5)]
STABLE_ENDS = [(1e12, 0.5), (1, 1e-4), (2, 0.99), (2e-3, 0.5)]
BESSEL = [(-6, 6), (0.1, 30)]
BESSEL_ENDS = [(1, 1e-16), (2, 1e-100), (0.5, 1e-8), (-2, 1e-3), (0, 1e-9), (40, 1e-3)]
CASES = {
    "M": Case(wrightjax.M, mainardi, [(0.02, 0.7), (-2, 3)], [(0.5, 0), (1e-9, 1), (0.99, 0.5)]),
    "bessel_j": Case(special.bessel_j, mpmath.besselj, BESSEL, BESSEL_ENDS),
    "bessel_i": Case(special.bessel_i, mpmath.besseli, BESSEL, [*BESSEL_ENDS, (0, 713.9)]),
    "log_bessel_i": Case(
        special.log_bessel_i, log_of(mpmath.besseli), [(0, 6), (0.1, 30)], [*BESSEL_ENDS, (1, 1e4)]
    ),
    "airy_ai": Case(special.airy_ai, mpmath.airyai, [(-30, 30)], [(0,), (1e-12,), (-1,), (100,)]),
    "gaussian_derivative": Case(
        special.gaussian_derivative,
        gaussian_derivative,
        [(-3, 5), (-8, 8)],
        [(1, 0), (2, 1e-9), (0, 9)],
    ),
    "green": Case(diffusion.green, green(1), SPACE, SPACE_ENDS),
    "log_green 3": Case(
        functools.partial(diffusion.log_green, dim=3),
        log_of(green(3)),
        [(0.05, 3), (0.3, 3), (0.05, 1), (0.5, 2)],
        [(1e-9, 1, 0.5, 1), (1, 1, 1, 1), (25, 1, 1, 1)],
    ),
    "signalling": Case(diffusion.signalling, half_line(0), SPACE, SPACE_ENDS),
    "step_response": Case(
        diffusion.step_response, half_line(1), SPACE, [*SPACE_ENDS, (0, 1, 0.5, 1)]
    ),
    "mwright.logcdf": Case(
        stats.mwright.logcdf,
        log_of(lambda x, nu: 1 - wright(-nu, 1, -x)),
        LAW,
        [*LAW_ENDS[:3], (9, 0.5)],
    ),
    "mwright.isf": Case(
        stats.mwright.isf, mainardi_isf, [(0.01, 0.99), (0.1, 0.7)], [(1e-30, 0.5)]
    ),
    "stable.logpdf": Case(
        stats.one_sided_stable.logpdf,
        log_of(lambda x, a: wright(-a, 0, -(x**-a)) / x),
        [(0.3, 9), LAW[1]],
        STABLE_ENDS,
    ),
    "tweedie.logpdf": Case(
        stats.tweedie.logpdf,
        tweedie,
        [(0.1, 50), (0.1, 50), (1.05, 1.95), (0.5, 2)],
        [(3, 4, 1.9999999, 1), (1000, 1000, 1.1, 1), (1e7, 1.001e7, 1.01, 1), (1e-9, 1, 1.4, 1)],
        np.array([1e-8, 1e-8, 2e-5]),  # beside p = 2, the second derivative in p cancels
    ),
    "tweedie.cdf": Case(
        stats.tweedie.cdf, tweedie_cdf, [(0.1, 5), (0.5, 3), (1.1, 1.7), (1, 2)], []
    ),
}


def to_second_order(f):
    def at(*point):
        def first(point):
            value, slopes = jax.value_and_grad(lambda p: f(*p))(point)
            return slopes, (value, slopes)

        hessian, (value, slopes) = jax.jacfwd(first, has_aux=True)(jnp.stack(point))
        return value, list(slopes), list(jnp.diag(hessian))

    return jax.jit(at)


def differences(f, point, axis):
    """Return f and two derivatives, from central differences that keep 30 digits."""
    step = mpmath.mpf(10) ** -22 * (abs(point[axis]) or 1)
    below, middle, above = (
        mpmath.re(f(*(mpmath.mpf(x) + k * step * (n == axis) for n, x in enumerate(point))))
        for k in (-1, 0, 1)
    )
    return [
        float(x)
        for x in (middle, (above - below) / (2 * step), (above - 2 * middle + below) / step**2)
    ]


@pytest.mark.parametrize("name", CASES)
def test_value_and_two_derivatives(name):
    case, failures = CASES[name], []
    ours, (low, high) = to_second_order(case.ours), np.array(case.box).T
    for point in [
        *case.special,
        *np.random.default_rng(SEED).uniform(low, high, (COUNT, low.size)),
    ]:
        value, slopes, bends = ours(*np.array(point, float))
        for axis, x in enumerate(point):
            with mpmath.workdps(110):
                want = np.array(differences(case.theirs, list(map(float, point)), axis))
            # A derivative that is small by chance is judged against the function over its scale.
            floor = abs(want[:2]).max() / max(abs(x), 1) ** np.arange(3) * [0, 1e-2, 1e-2]
            floor = np.maximum(floor, 1e-3 * ("log" in name or "cdf" in name or float(value) == 0))
            got = np.array([value, slopes[axis], bends[axis]])
            if not (abs(got - want) <= case.tolerance * (abs(want) + floor) + 1e-300).all():
                failures.append((tuple(point), axis, got, want))
    assert not failures, "\n".join(map(str, failures))


@pytest.mark.parametrize(
    ("ours", "theirs"), [(special.bessel_j, mpmath.besselj), (special.bessel_i, mpmath.besseli)]
)
def test_bessel_to_third_order_beside_zero(ours, theirs):
    def derivatives(nu, x):
        first = jax.grad(ours, 1)
        second = jax.jacfwd(first, 1)
        return first(nu, x), second(nu, x), jax.grad(second, 1)(nu, x)

    def by_recurrence(nu, x, k):
        sign, nu = -1 if theirs is mpmath.besselj else 1, mpmath.mpf(nu)
        orders = [nu - k + 2 * j for j in range(k + 1)]
        values = [
            sign ** int(n) * theirs(-n, x) if n < 0 and n == int(n) else theirs(n, x)
            for n in orders
        ]
        return sum(sign**j * math.comb(k, j) * value for j, value in enumerate(values)) / 2**k

    points = [(n, x) for n in (-3, -1, 0, 1, 2, 4) for x in (0, 1e-200, 1e-16, 1e-4, 2.5)]
    points += [(n, x) for n in (-1.5, 0.3, 2.5) for x in (1e-30, 1e-4, 7)]
    with mpmath.workdps(40):
        expected = [[float(by_recurrence(*point, k)) for point in points] for k in (1, 2, 3)]
    got = in_batches(jax.vmap(derivatives))(*np.array(points).T)
    assert_allclose(got, expected, rtol=1e-11, atol=1e-307)


def test_tweedie_in_single_precision():
    points = np.array([(1000, 1000, 1.1, 1), (1e7, 1e7, 1.5, 2), (3, 4, 1.999, 1)], np.float32)
    gradient = jax.jit(jax.grad(stats.tweedie.logpdf, (1, 2, 3)))
    for point in points:
        with mpmath.workdps(80):
            want = [differences(tweedie, point.tolist(), axis)[1] for axis in (1, 2, 3)]
        assert_allclose(gradient(*point), want, rtol=5e-3, atol=5e-3)
