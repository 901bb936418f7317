"""Special functions against SciPy and mpmath."""

import math

import jax
import mpmath
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from tests.helpers import with_gradient
from wrightjax import special

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]

bessel_j, bessel_i, log_bessel_i, airy_ai, gaussian_derivative = (
    with_gradient(getattr(special, name), jit=False)  # the sweep has them under `jit`
    for name in ("bessel_j", "bessel_i", "log_bessel_i", "airy_ai", "gaussian_derivative")
)
ORDERS = np.array([-60, -7.3, -2, -0.5, 0, 0.25, 1, 12, 99.5, 400])[:, None]
X = np.array([1e-3, 0.7, 4, 19, 100, 401, 500, 690])


def exact(f, *arguments):
    with mpmath.workdps(30):
        return np.vectorize(lambda *p: float(f(*map(mpmath.mpf, p))))(
            *(np.asarray(x, float) for x in arguments)
        )


def test_bessel_j():
    expected = exact(mpmath.besselj, ORDERS, X)
    amplitude = np.where(abs(ORDERS) < X, np.sqrt(2 / np.pi / X), 0) + abs(expected)
    assert (abs(bessel_j(ORDERS, X)[0] - expected) <= 1e-12 * amplitude + 1e-307).all()


def test_bessel_i_and_its_logarithm():
    assert_allclose(
        bessel_i(ORDERS, X)[0], exact(mpmath.besseli, ORDERS, X), rtol=1e-12, atol=1e-307
    )
    nu, x = np.array([[-3], [0], [2.5], [1000]]), np.array([1e-200, 1, 800, 1e7, 1e200])
    expected = exact(lambda n, x: mpmath.log(mpmath.besseli(abs(n), x)), nu, x)
    assert_allclose(log_bessel_i(nu, x)[0], expected, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (bessel_j, mpmath.besselj),
        (bessel_i, mpmath.besseli),
        (log_bessel_i, lambda n, x: mpmath.log(mpmath.besseli(n, x))),
    ],
)
def test_bessel_gradients(ours, theirs):
    nu, x = np.array([[-2], [-0.4], [0], [1], [6.5]]), np.array([0.9, 11, 60])
    value, d_nu, d_x = ours(nu, x)
    expected = exact(lambda n, x: mpmath.diff(lambda n: theirs(n, x), n), nu, x)
    assert (abs(d_nu - expected) < 1e-12 * (abs(expected) + abs(value))).all()
    assert_allclose(
        d_x, exact(lambda n, x: mpmath.diff(lambda x: theirs(n, x), x), nu, x), rtol=1e-11
    )


def test_bessel_follows_scipy_at_zero_and_for_negative_x():
    nu, x = np.array([-3, -2, -1, 0, 0.5, 1, 2, 3.3])[:, None], np.array([-4.0, 0])
    assert_allclose(bessel_j(nu, x)[0], scipy.special.jv(nu, x), rtol=1e-13)
    assert_allclose(bessel_i(nu, x)[0], scipy.special.iv(nu, x), rtol=1e-13)
    assert_allclose(bessel_j([-0.5, -1.5], 0)[0], scipy.special.jv([-0.5, -1.5], 0))
    assert_allclose(bessel_j([-1, 0, 1, 2], 0)[2], [-0.5, 0, 0.5, 0])
    assert_allclose(
        log_bessel_i([0, 1, 2, 1], [0, 0, -3, -3])[0],
        [0, -np.inf, np.log(scipy.special.iv(2, 3)), np.nan],
    )
    assert_allclose([bessel_j(1, np.inf)[0], bessel_i(1, np.inf)[0]], [0, np.inf])


def test_airy():
    x = np.r_[-np.geomspace(150, 0.01, 30), 0, np.geomspace(0.01, 100, 30)]
    value, slope = airy_ai(x)
    expected = exact(mpmath.airyai, x)
    amplitude = np.where(x < 0, 0.56 * np.maximum(-x, 1) ** -0.25, expected)
    assert (abs(value - expected) < 1e-12 * amplitude).all()
    assert (
        abs(slope - exact(lambda x: mpmath.airyai(x, 1), x))
        < 2e-12 * amplitude * (1 + abs(x) ** 0.5)
    ).all()
    assert_allclose(airy_ai([-np.inf, np.inf, 1e200, np.nan])[0], [0, 0, 0, np.nan])


def _fractional_gaussian(n, x):
    root = mpmath.sqrt(2)
    return root**-n * mpmath.exp(-x * x / 8) * mpmath.pcfd(n, -x / root) / mpmath.sqrt(mpmath.pi)


def test_gaussian_derivative_keeps_both_tails():
    n, x = np.arange(8)[:, None], np.array([-45, -9.1, -0.3, 1.7, 9.1, 45])
    expected = (
        (-0.5) ** n * scipy.special.eval_hermite(n, x / 2) * np.exp(-x * x / 4) / math.sqrt(math.pi)
    )
    assert_allclose(gaussian_derivative(n, x)[0], expected, rtol=1e-12)


def test_gaussian_derivative_of_fractional_order():
    n, x = np.array([[-1.5], [0], [0.5], [2], [3.7]]), np.array([-12, -1, 0.5, 6, 25])
    value, d_n, d_x = gaussian_derivative(n, x)
    assert_allclose(value, exact(_fractional_gaussian, n, x), rtol=1e-12)
    assert_allclose(
        d_n,
        exact(lambda n, x: mpmath.diff(lambda n: _fractional_gaussian(n, x), n), n, x),
        rtol=1e-11,
    )
    assert_allclose(d_x, exact(_fractional_gaussian, n + 1, x), rtol=1e-11)


@pytest.mark.parametrize(
    ("ours", "theirs", "point"),
    [
        (special.gaussian_derivative, _fractional_gaussian, (2.0, 1.5)),
        (special.log_bessel_i, lambda n, x: mpmath.log(mpmath.besseli(n, x)), (-2.0, 1.5)),
    ],
)
def test_mixed_derivatives_at_a_whole_order(ours, theirs, point):
    with mpmath.workdps(30):
        expected = float(mpmath.diff(theirs, point, (1, 1)))
    for first in (0, 1):
        assert_allclose(jax.grad(jax.grad(ours, first), 1 - first)(*point), expected, rtol=1e-11)
