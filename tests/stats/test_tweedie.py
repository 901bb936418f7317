"""Tweedie's law against its Poisson mixture of gamma laws."""

import functools
import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.special
import scipy.stats
from jax.scipy.special import gammaln, logsumexp
from jax.scipy.stats import gamma
from scipy import stats as laws

from tests.helpers import assert_close, in_batches, with_gradient
from wrightjax import stats
from wrightjax.stats import tweedie

pytestmark = pytest.mark.usefixtures("quick_compile")


def tweedie_tails(y, mu, p, phi):
    """Return the logarithms of both tails, as Poisson mixtures of gamma laws."""
    with mpmath.workdps(50):
        y, mu, p, phi = (mpmath.mpf(float(x)) for x in (y, mu, p, phi))
        rate, shape = mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1)
        x, counts = y / (phi * (p - 1) * mu ** (p - 1)), range(1, int(2 * rate) + 80)
        weights = [mpmath.exp(-rate) * rate**n / mpmath.factorial(n) for n in counts]
        lower, upper = (
            mpmath.fdot(
                weights, [mpmath.gammainc(n * shape, *ends, regularized=True) for n in counts]
            )
            for ends in ((0, x), (x, mpmath.inf))
        )
        return [float(mpmath.log(x)) for x in (lower + mpmath.exp(-rate), upper)]


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-11), (np.float32, 2e-4)])
def test_both_tails_of_tweedie(dtype, rtol):
    points = dtype(
        [(0.01, 1, 1.8, 0.01), (0.01, 20, 1.5, 1), (792, 1, 1.99, 100), (9, 1, 1.3, 0.4)]
    )
    want = np.array([tweedie_tails(*point) for point in points]).T
    assert_close([tweedie.logcdf(*points.T), tweedie.logsf(*points.T)], want, rtol, 1e-37)


@pytest.mark.slow
def test_a_far_quantile_of_tweedie():
    y = float(tweedie.ppf(1e-50, 1, 1.8, 0.01))
    assert_close(tweedie_tails(y, 1, 1.8, 0.01)[0], math.log(1e-50), rtol=1e-10)
    law = 0.5137046168651758, 1.9999999997375653, 73.31786702687882  # all but a gamma law
    want = scipy.stats.gamma.isf(1e-195, 1 / law[2], scale=law[0] * law[2])
    assert_close(tweedie.isf(1e-195, *law), want, rtol=1e-6)


@pytest.mark.slow
def test_tweedie_tails_at_extreme_rates():
    assert stats.tweedie.cdf(*np.float32([2, 1, 1.5, 2e-7])) == 1
    assert_close(stats.tweedie.cdf(3e-308, 10.17691, 1.999, 200), 0.07715, rtol=1e-4)
    # At p = 3/2 the law is a noncentral chi-square with no degrees of freedom.
    for phi in (3.0, 0.1, 0.05, 1e-3, 1e-7):
        y = np.exp(np.array([-6, -1, 0, 0.3, 2, 6]) * min(phi, 0.1) ** 0.5)
        want = laws.ncx2.cdf(4 / phi, 2, 4 * y / phi)
        assert_close(stats.tweedie.sf(y, 1, 1.5, phi), want, rtol=2e-9)
        assert_close(stats.tweedie.isf(want[1:], 1, 1.5, phi), y[1:], rtol=1e-8)


tweedie_logpdf = with_gradient(tweedie.logpdf)


@jax.jit
@functools.partial(jax.value_and_grad, argnums=(0, 1, 2, 3))
def poisson_mixture(y, mu, p, phi):
    rate, shape, scale = (
        mu ** (2 - p) / (phi * (2 - p)),
        (2 - p) / (p - 1),
        phi * (p - 1) * mu ** (p - 1),
    )
    n = jnp.arange(1.0, 20_000)
    return logsumexp(
        n * jnp.log(rate) - rate - gammaln(n + 1) + gamma.logpdf(y, n * shape, scale=scale)
    )


@pytest.mark.parametrize("p", [1.001, 1.01, 1.2, 1.5, 1.9, 1.999])
@pytest.mark.parametrize(
    ("y", "mu", "phi"), [(1e-4, 2, 1), (1.3, 2, 0.5), (300, 280, 2), (900, 1000, 0.3)]
)
def test_tweedie_density_and_gradient(y, mu, p, phi):
    point = np.array([y, mu, p, phi], float)
    (value, *gradient), (expected, slopes) = tweedie_logpdf(*point), poisson_mixture(*point)
    assert_close(value, expected, rtol=1e-12, atol=2e-8)
    sizes = np.array([y, mu, min(p - 1, 2 - p), phi])
    assert_close(gradient * sizes, np.array(slopes) * sizes, rtol=1e-7, atol=1e-4)


def test_tweedie_mass_support_and_domain():
    value, _, d_mu, _, _ = tweedie_logpdf([0, -1, 1, 1], 4, [1.5, 1.5, 2, 1.5], [1, 1, 1, 0])
    assert_close(value, [-4, -np.inf, np.nan, np.nan], equal_nan=True)
    assert_close(d_mu[0], -0.5)


def gamma_mixture(y, mu, p, phi):
    rate, shape = mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1)
    n = np.arange(max(1, int(rate - 9 * rate**0.5)), rate + 9 * rate**0.5 + 30)
    weights = np.cumprod(np.r_[1, rate / n[1:]].astype(np.longdouble))
    weights = weights / weights.sum() * -math.expm1(-rate)
    terms = scipy.special.gammainc(n * shape, y / (phi * (p - 1) * mu ** (p - 1)))
    return math.exp(-rate) + float(weights @ terms)


def draw_tweedie(rng, count):
    gap = 10 ** rng.uniform(-3, -0.3, count)
    p, mu = np.where(rng.random(count) < 0.5, 1 + gap, 2 - gap), 10 ** rng.uniform(-2, 5, count)
    rate = 10 ** np.where(
        rng.random(count) < 0.5, rng.uniform(-2, 4, count), rng.uniform(1, 2, count)
    )
    phi = mu ** (2 - p) / (rate * (2 - p))
    y = mu * np.exp(2 * rng.normal(size=count) * np.minimum(np.sqrt(phi * mu ** (p - 2)), 5))
    return y, mu, p, phi


def test_tweedie_cdf():
    cdf, points = in_batches(tweedie.cdf), draw_tweedie(np.random.default_rng(0), 500)
    assert_close(cdf(*points), np.vectorize(gamma_mixture)(*points), rtol=0, atol=1e-10)
    assert_close(cdf([-1, 0, 1e-300, 1e300, np.inf], 4, 1.5, 1), [0, *[math.exp(-4)] * 2, 1, 1])


@pytest.mark.parametrize("point", [(2, 1.5, 1), (3e4, 1.05, 1), (5, 1.95, 0.7)])
def test_tweedie_samples(point):
    draws = np.sort(tweedie.sample(jax.random.key(0), *map(float, point), shape=(100_000,)))
    y = draws[[0, 1000, 30_000, 60_000, 99_000]]
    observed = np.searchsorted(draws, y, "right") / draws.size
    assert_close(observed, np.vectorize(gamma_mixture)(y, *point), atol=5e-3)


def test_tweedie_samples_have_no_derivative():
    assert np.isnan(tweedie.sample(jax.random.key(0), -1.0, 1.5, 1.0, shape=(100_000,))).all()
    with pytest.raises(TypeError, match="no derivative"):
        jax.grad(lambda mu: tweedie.sample(jax.random.key(0), mu, 1.5, 1))(1.0)
