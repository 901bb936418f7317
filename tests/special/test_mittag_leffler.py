"""The Mittag-Leffler function against its series in ball arithmetic, and against closed forms."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flint import acb, arb, ctx
from scipy import special

from tests.helpers import assert_close, in_batches, with_gradient
from wrightjax.special import mittag_leffler

pytestmark = pytest.mark.usefixtures("quick_compile")
E, gradient = in_batches(mittag_leffler), with_gradient(mittag_leffler)


def series(alpha, beta, z):
    """Return E and its derivatives in alpha, beta and z."""
    radius = abs(z) ** (1 / alpha)
    with ctx.workprec(int(300 + 3.2 * radius)):
        alpha, beta, z, step = arb(float(alpha)), arb(float(beta)), acb(complex(z)), arb(2) ** -80
        sums, power, lower, k = [acb(0)] * 4, acb(1), acb(0), 0
        while True:
            x = alpha * k + beta
            gamma = x.rgamma()
            slope = ((x + step).rgamma() - gamma) / step
            terms = power * gamma, k * power * slope, power * slope, k * lower * gamma
            sums = [total + term for total, term in zip(sums, terms, strict=True)]
            if k > 3 and x > 0 and abs(terms[0]).mid() <= abs(sums[0]).mid() * 1e-25:
                return [complex(total) for total in sums]
            lower, power, k = power, power * z, k + 1


def draw(rng, count, kind):
    """Return points whose poles have any radius up to 300, often beside whole parameters."""

    def among(*options):
        return np.choose(rng.integers(len(options), size=count), options)

    def near(x):
        return x + among(0, 1, -1) * 10 ** rng.uniform(-16, -0.7, count)

    alpha = among(
        rng.uniform(0.05, 3, count),
        rng.uniform(0.05, 1, count),
        near(among(0.5, 1, 1, 1.5, 2)),
        among(rng.uniform(3, 10, count), near(among(3, 4, 7))),
    )
    beta = among(
        rng.uniform(-1, 4, count), rng.uniform(-8, 30, count), near(rng.integers(-2, 9, count) / 2)
    )
    beta = among(beta, beta, near(1), near(alpha), near(rng.integers(-19, 0, count)))
    size = among(10 ** rng.uniform(-1, 2.47, count), rng.uniform(0, 20, count)) ** alpha
    size = among(size, size, size, 10 ** rng.uniform(-12, 0, count))
    turn = among(rng.uniform(-1, 1, count), near(1), near(0), near(alpha), alpha / 2)
    return alpha, beta, size * (np.exp(1j * np.pi * turn) if kind is complex else among(1, -1, -1))


def errors(points):
    """Return the error over |E| + |z E'|, and the references."""
    want = np.array([series(*point) for point in zip(*points, strict=True)]).T
    return abs(E(*points) - want[0]) / (abs(want[0]) + abs(points[2] * want[3])), want


@pytest.mark.parametrize("kind", [float, complex])
def test_random_points_match_the_series(kind):
    assert errors(draw(np.random.default_rng(0), 200, kind))[0].max() < 1e-13


@pytest.mark.slow
def test_gradients_match_the_series():
    points = draw(np.random.default_rng(1), 120, float)
    want = errors(points)[1].real
    floor = abs(want[0]) + abs(points[2] * want[3])
    floors = floor, floor, floor / np.maximum(abs(points[2]), 1)
    for got, slope, least in zip(gradient(*points)[1:], want[1:], floors, strict=True):
        assert (abs(got - slope) < 1e-10 * (abs(slope) + least)).all()


@pytest.mark.slow
@pytest.mark.usefixtures("full_compile")
def test_single_precision():
    points = [x.astype(np.float32) for x in draw(np.random.default_rng(2), 100, float)]
    in_range = abs(points[2]) ** (1 / points[0]) < 50
    assert errors([x[in_range & (points[1] < 10)] for x in points])[0].max() < 2e-5


def test_leading_terms_that_vanish():
    assert_close(E(2, [-20, -10], [1, 0.01]), [math.sinh(1), 1e-11 * math.sinh(0.1)], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("z", [np.float64(-1e-17), np.float32(-1e-7)])
def test_second_slope_beside_zero(z):
    assert_close(jax.grad(jax.grad(mittag_leffler, 2), 2)(1, 1, z), 1, rtol=1e-6)


def test_a_lost_phase_is_nan():
    assert np.isnan(E([2, 2, 3], 1, [-1e34, -1e60, -1e60])).all()
    assert_close(
        E([0.5, 1.5, 3], 1, [-1e60, -1e60, 1e60]),
        [1e-60 / np.pi**0.5, -0.5e-60 / np.pi**0.5, np.inf],
    )


@pytest.mark.slow
def test_forward_slope_in_single_precision():
    point = np.float32([1.7189171, 14.762245, -72.862694])
    assert_close(jax.jacfwd(mittag_leffler)(*point), series(*point)[1].real, rtol=1e-3)


def test_tails_are_relative():
    x = np.geomspace(1e-3, 1e12, 60)
    assert_close(E(0.5, 1, -x), special.erfcx(x), rtol=1e-13)
    assert_close(E(1, 1, [-600, -30, 0, 700]), np.exp([-600, -30, 0, 700]), rtol=2e-13)
    assert_close(E(1, 2, -x), -np.expm1(-x) / x, rtol=1e-13)
    assert_close(E(0.5, 0.5, -1e12), 0.5e-24 / math.sqrt(math.pi), rtol=1e-13)
    assert_close(E(2, 1, -(x[:20] ** 2)), np.cos(x[:20]), atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("z", [-3.0, 0.0, 2.0])
def test_second_derivatives(z):
    point, step = np.array([1.0, 1.0, z]), 1e-5
    got = jax.jit(jax.hessian(lambda p: mittag_leffler(*p)))(point)
    want = [
        np.subtract(series(*(point + move)), series(*(point - move)))[1:].real / (2 * step)
        for move in step * np.eye(3)
    ]
    assert_close(got, want, rtol=1e-7, atol=1e-9)


@pytest.mark.slow
def test_complex_slope():
    point = 0.8, 1.2, -1 + 2j
    _, push = jax.linearize(mittag_leffler, *point)
    got = [push(1.0, 0.0, 0j), push(0.0, 1.0, 0j), push(0.0, 0.0, 1 + 0j)]
    assert_close(got, series(*point)[1:], rtol=1e-11)


@pytest.mark.slow
def test_limits_and_the_domain():
    inf, nan = np.inf, np.nan
    assert_close(
        E([0.5, 0.5, 2, 2, 0.3], [1, 1, 2, 1, 1], [inf, -inf, -inf, -inf, 1e9]),
        [inf, 0, 0, nan, inf],
        equal_nan=True,
    )
    assert np.isnan(gradient([0, 10.5, 1, nan, 1], [1, 1, -50, 1, 1], [1, 1, 1, 1, nan])).all()
    alpha = jnp.array([1.0, -1.0])
    masked = jax.grad(lambda z: jnp.where(alpha > 0, mittag_leffler(alpha, 1.0, z), 0).sum())
    assert_close(jax.jit(masked)(1.0), math.e, rtol=1e-12)


@pytest.mark.slow
def test_rows_of_mittag_leffler_with_their_own_parameters():
    x, alpha = np.geomspace(1e-3, 1e3, 24), np.resize([0.5, 1.0], 200)
    want = np.where(alpha[:, None] == 1, np.exp(-x), special.erfcx(x))
    for f in (
        lambda alpha: mittag_leffler(alpha[:, None], 1, -x),
        jax.jit(jax.vmap(lambda alpha: mittag_leffler(alpha, 1, -x))),
    ):
        assert_close(f(alpha), want, rtol=2e-12, atol=1e-300)
