"""Inputs whose intermediate values leave the floats, against series and closed forms."""

import functools
import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from tests import precise
from wrightjax import W, diffusion, special
from wrightjax.stats import levy_stable, mwright, one_sided_stable, tweedie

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
    assert_allclose([tweedie.logcdf(*points.T), tweedie.logsf(*points.T)], want, rtol, 1e-37)


@pytest.mark.slow
def test_a_far_quantile_of_tweedie():
    y = float(tweedie.ppf(1e-50, 1, 1.8, 0.01))
    assert_allclose(tweedie_tails(y, 1, 1.8, 0.01)[0], math.log(1e-50), rtol=1e-10)
    law = 0.5137046168651758, 1.9999999997375653, 73.31786702687882  # all but a gamma law
    want = scipy.stats.gamma.isf(1e-195, 1 / law[2], scale=law[0] * law[2])
    assert_allclose(tweedie.isf(1e-195, *law), want, rtol=1e-6)


def far_from_the_source(x, t, alpha, mu):
    """Return the series of the symmetric Green function in t**alpha / x**mu."""
    terms = (
        (-(t**alpha) / x**mu) ** k
        * math.gamma(1 + mu * k)
        / math.gamma(1 + alpha * k)
        * math.sin(math.pi * mu * k / 2)
        for k in range(1, 12)
    )
    return -sum(terms) / (math.pi * x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "rtol"),
    [(np.float32([1, 1e-5, 0.9, 0.1]), 1e-4), (np.array([1, 1e-4, 0.9, 0.01]), 1e-10)],
)
def test_a_length_below_the_floats(point, rtol):
    got = diffusion.green(*point[:3], space_order=point[3])
    assert_allclose(got, far_from_the_source(*point.tolist()), rtol=rtol)


def stable_by_series(x, alpha, beta):
    """Return log pdf and sf for x > 0 and alpha < 1, from the series in x**-alpha."""
    with mpmath.workdps(80):
        x, alpha, beta = (mpmath.mpf(float(v)) for v in (x, alpha, beta))
        zeta = beta * mpmath.tan(mpmath.pi * alpha / 2)
        u, angle = mpmath.hypot(1, zeta) / x**alpha, mpmath.pi * alpha / 2 + mpmath.atan(zeta)
        terms = {
            k: -((-u) ** k) * mpmath.gamma(k * alpha) / mpmath.factorial(k) * mpmath.sin(k * angle)
            for k in range(1, 150)
        }
        density = sum(k * alpha * term for k, term in terms.items()) / (mpmath.pi * x)
        return float(mpmath.log(density)), float(sum(terms.values()) / mpmath.pi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "rtol"),
    [
        (np.array([(1e307, 0.25, 0.5), (1, 2e-4, 0), (1, 1e-6, 0), (1e-300, 0.002, -0.4)]), 1e-11),
        (np.float32([(1e-37, 0.02, 0.5), (3e38, 0.3, 0), (1, 1e-5, 0.2)]), 1e-4),
    ],
)
def test_the_stable_law_at_tiny_orders_and_the_ends_of_the_floats(points, rtol):
    want = np.array([stable_by_series(*point) for point in points]).T
    assert_allclose([levy_stable.logpdf(*points.T), levy_stable.sf(*points.T)], want, rtol=rtol)


@pytest.mark.slow
def test_a_quantile_below_the_floats_is_zero():
    assert levy_stable.ppf(1.1052e-159, 0.0057212, 1) == 0


@pytest.mark.slow
def test_the_slope_in_alpha_beside_the_cauchy_law():
    """The value is from the Fourier integral, by differences in 60 digits."""
    logpdf = functools.partial(levy_stable.logpdf, parameterization="S0")
    point = 29.21809314886916, 1.0000000009777237, 6.317269934704118e-08
    assert_allclose(jax.grad(logpdf, 1)(*point), -2.8406228038, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_the_curvature_of_a_gaussian_at_its_centre(dim):
    second = jax.vmap(jax.grad(jax.grad(lambda r: diffusion.green(r, 1, 1, dim=dim))))
    assert_allclose(second(jnp.array([0, 1e-9])), -0.5 * (4 * math.pi) ** (-dim / 2), rtol=1e-9)


@pytest.mark.slow
def test_a_grid_whose_period_is_in_step_with_the_nodes():
    y, law = np.linspace(2.65, 2.75, 32768), (2.7, 1 + 1e-6, 2**-12)
    with mpmath.workdps(40):
        want = [float(precise.tweedie_logpdf(*map(mpmath.mpf, (x, *law)))) for x in y[[8, 20_001]]]
    assert_allclose(np.asarray(tweedie.logpdf(y, *law))[[8, 20_001]], want, rtol=1e-6)


@pytest.mark.slow
def test_a_grid_with_a_faint_oscillation():
    x = np.geomspace(1e6, 1e16, 32768)
    want = (np.cos(np.sqrt(x)) - 1 + x / 2) / x**2
    assert_allclose(special.mittag_leffler(2, 5, -x), want, rtol=2e-13)


def test_a_grid_at_the_foot_of_the_floats():
    z = np.linspace(3e-308, 4e-307, 32768)
    assert_allclose(W(2, 0, z), z, rtol=2e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "shape"), [(mwright, [0.5]), (one_sided_stable, [0.5]), (levy_stable, [1.5, 0.2])]
)
def test_a_bad_location_or_scale_is_nan(law, shape):
    loc, scale = np.array([[0, 0, 0, np.nan], [-1, 0, np.nan, 1]])
    for f in (law.logpdf, law.logsf):
        assert np.isnan(f(np.ones(4), *shape, loc, scale)).all()
