"""Tracer curves against the Bromwich integral on a vertical line, Euler-summed in mpmath."""

import math

import jax
import mpmath
import numpy as np
import pytest
from scipy import special, stats

from tests.helpers import assert_close, in_batches, with_gradient
from wrightjax import diffusion

pytestmark = pytest.mark.usefixtures("quick_compile")


def curves(x, t, alpha, v, D, capacity, pulse):
    options = {"capacity": capacity}
    return diffusion.slug(x, t, alpha, v, D, **options), diffusion.breakthrough(
        x, t, alpha, v, D, pulse=pulse, **options
    )


mobile_immobile = in_batches(curves)
fractional = in_batches(lambda x, t, alpha, v, D, _, pulse: curves(x, t, alpha, v, D, None, pulse))
step = with_gradient(diffusion.breakthrough)


def inverse(
    x, t, alpha, v, D, capacity=None, terms=1024, rate=0, memory="power", concentration="flux"
):
    """Return the responses to a slug and to a step, to 1e-20, or NaN if the sum does not settle."""
    if t <= 0:
        return np.zeros(2, object)
    with mpmath.workdps(55):
        x, t, alpha, v, D, rate = map(mpmath.mpf, (x, t, alpha, v, D, rate))
        shift, sums, total, previous = mpmath.mpf(35), [], np.zeros(2, object), np.inf
        for k in range(terms + 1):
            s = mpmath.mpc(shift, k * mpmath.pi) / t
            held = (s + rate) ** alpha - rate**alpha if memory == "power" else s / (1 + s / rate)
            psi = held if capacity is None else s + capacity * held
            both = v + mpmath.sqrt(v * v + 4 * D * psi)
            value = mpmath.exp(shift - 2 * x * psi / both) / t
            value *= 2 * v / both if concentration == "resident" else 1
            total = total + np.array([value.real, (value / s).real]) * (-1) ** k / (1 if k else 2)
            sums.append(total)
            if k >= 64 and k & (k - 1) == 0:
                half = k // 2
                euler = sum(math.comb(half, n) * sums[half + n] for n in range(half + 1)) / 2**half
                if abs(euler - previous).max() < 1e-20:
                    return euler
                previous = euler
    return np.full(2, np.nan)


def draw(rng, count, highest_peclet=1e4):
    """Return x, t, alpha, v, D, capacity and pulse, from the front to the far tail."""

    def among(*options):
        return np.choose(rng.integers(len(options), size=count), options)

    def decades(low, high):
        return 10 ** rng.uniform(low, high, count)

    alpha = among(rng.uniform(0.02, 1, count), rng.uniform(0.02, 1, count), 1 - decades(-9, -1), 1)
    x, v = decades(-2, 2), decades(-2, 2)
    peclet = decades(-2, math.log10(highest_peclet))
    D = x * v / peclet * among(1, 1, 1, alpha > 0.98)
    v = v * np.where((peclet < 3) & (D > 0), among(1, 0, -1), 1)
    t = among(decades(-2, 5), np.exp(rng.normal(size=count) * 4 / np.sqrt(1 + peclet)))
    t = t * x / (abs(v) + D / x)
    return x, t, alpha, v, D, decades(-5, 1), t * among(decades(-4, 0.3), 2)


def errors(points, with_capacity, terms=1024):
    """Return relative errors of the slug and the pulse, against at least 1e-10."""
    want = []
    for x, t, alpha, v, D, capacity, pulse in zip(*points, strict=True):
        rest = alpha, v, D, capacity if with_capacity else None, terms
        now = inverse(x, t, *rest)
        with mpmath.workdps(55):
            want.append([now[0], now[1] - inverse(x, t - pulse, *rest)[1]])
    want, got = np.array(want, float).T, (mobile_immobile if with_capacity else fractional)(*points)
    settled = ~np.isnan(want)
    assert settled.mean() > 0.8
    return (abs(np.array(got) - want) / np.maximum(abs(want), 1e-10))[settled]


@pytest.mark.parametrize("with_capacity", [False, True])
def test_random_points(with_capacity):
    assert errors(draw(np.random.default_rng(0), 40), with_capacity).max() < 1e-7


def errors_with_a_rate(rng, count, **options):
    """Return the points, and the relative errors of the slug and the pulse, against 1e-10."""
    x, t, alpha, v, D, capacity, pulse = draw(rng, count, 1e3)
    v, D = np.where(v > 0, v, x / t), np.where(D > 0, D, x * x / t / 300)
    points = x, t, alpha, v, D, capacity, pulse, 10 ** rng.uniform(-3, 2, count) / t
    want = []
    for x, t, alpha, v, D, capacity, pulse, rate in zip(*points, strict=True):
        now, then = (
            inverse(x, u, alpha, v, D, capacity, rate=rate, **options) for u in (t, t - pulse)
        )
        with mpmath.workdps(55):
            want.append([now[0], now[1] - then[1]])
    own, want = {"capacity": points[5], "rate": points[7], **options}, np.array(want, float).T
    got = (
        diffusion.slug(*points[:5], **own),
        diffusion.breakthrough(*points[:5], pulse=points[6], **own),
    )
    assert np.isfinite(got).all() and np.isfinite(want).mean() > 0.8
    return points, np.nan_to_num(abs(np.array(got) - want) / np.maximum(abs(want), 1e-10))


@pytest.mark.slow
@pytest.mark.parametrize("memory", ["power", "exponential"])
@pytest.mark.parametrize("concentration", ["flux", "resident"])
def test_stores_with_a_rate(memory, concentration):
    options = {"memory": memory, "concentration": concentration}
    assert errors_with_a_rate(np.random.default_rng(0), 25, **options)[1].max() < 1e-7


def test_an_exponential_tail_keeps_its_relative_accuracy():
    """Without dispersion the store's response is a Bessel function."""
    late, visits, rate = np.array([0.1, 3, 30, 200]), 1.5, 2.0
    root = 2 * np.sqrt(visits * rate * late)
    want = np.exp(root - visits - rate * late) * root / (2 * late) * special.i1e(root)
    got = diffusion.slug(
        1, 1 + late, 1, 1, 0, capacity=visits / rate, rate=rate, memory="exponential"
    )
    assert_close(got, want, rtol=1e-8)


def test_a_sharp_front_and_its_tail():
    t = np.array([0.9, 0.99, 1.01, 1.1, 3, 1e4])
    assert errors(np.broadcast_arrays(1.0, t, 0.99, 1.0, 1e-5, 1e-3, 0.5), False, 8192).max() < 1e-7


def test_closed_forms():
    t = np.geomspace(0.01, 1e8, 40)
    assert_close(fractional(1, t, 0.5, 1, 0, 0, 1)[0], stats.levy.pdf(t, scale=0.5), rtol=1e-9)
    delayed = stats.levy.pdf(t, loc=1, scale=0.02)
    assert_close(mobile_immobile(1, t, 0.5, 1, 0, 0.2, 1)[0], delayed, rtol=1e-9)
    t = 1 + np.linspace(-20, 20, 41) * 1e-6
    gaussian = np.exp(-((1 - t) ** 2) / (4e-12 * t)) / np.sqrt(4e-12 * np.pi * t**3)
    assert_close(fractional(1, t, 1, 1, 1e-12, 0, 1)[0], gaussian, rtol=1e-7)
    assert_close(step(1, [0.9, 1.1], 1, 1, 0)[0], [0, 1], atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "point",
    [
        (1, 0.8, 0.6, 1.2, 0.1, 0.3),
        (1, 9, 1, 1.2, 0.1, 0.3),
        (1, 3, 0.7, 1, 0, 0.3),
        (1, 3, 0.7, 0, 1, 0),
        (1, 9, 0.7, -1, 1, 1),
    ],
)
def test_gradients(point):
    def both(p):
        *rest, capacity = p
        return diffusion.slug(*rest, capacity=capacity), diffusion.breakthrough(
            *rest, capacity=capacity
        )

    got = jax.jacfwd(both)(np.array(point, float))
    with mpmath.workdps(55):
        moves = np.eye(6, dtype=object) * mpmath.mpf(1e-10)
        want = [
            (inverse(*(point - move)) - inverse(*point)) / -1e-10
            for move in moves * [1, 1, 1, 1, -1, -1]
        ]
    assert_close(got, np.array(want, float).T * [1, 1, 1, 1, -1, -1], rtol=1e-6, atol=1e-9)


def test_limits():
    value, *gradient = step([1, 0, 90, 1, np.inf], [0, 1, 1, np.inf, 1], 0.7, 1, 0.1)
    assert_close(value, [0, 1, 0, 1, 0], atol=1e-15)
    assert np.isfinite(gradient).all()
    assert np.isnan(step([-1, 1, 1, 1], [1, -1, 1, 1], [1, 1, 1.1, 1], 1, [1, 1, 1, -1])[0]).all()


def test_the_longest_times():
    """The tail of a slug is x t**(-1 - alpha) / (v |Gamma(-alpha)|), until that underflows."""
    t = np.geomspace(1e60, 1e300, 24)
    for alpha in (0.3, 0.85, 1.0):
        tail = 1.4 * t ** (-1 - alpha) * abs(special.rgamma(-alpha))
        assert_close(diffusion.slug(1.4, t, alpha, 1, 5), tail, atol=1e-300)
        assert_close(diffusion.breakthrough(1.4, t, alpha, 1, 5), 1)
