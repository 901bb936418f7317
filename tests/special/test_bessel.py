"""Bessel functions against SciPy and mpmath."""

import jax
import mpmath
import numpy as np
import pytest
import scipy.special

from tests.helpers import assert_close, with_gradient
from tests.precise import exact
from wrightjax import special

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]

# The sweep of derivatives has each function under `jit`.
bessel_j = with_gradient(special.bessel_j, jit=False)
bessel_i = with_gradient(special.bessel_i, jit=False)
log_bessel_i = with_gradient(special.log_bessel_i, jit=False)
ORDERS = np.array([-60, -7.3, -2, -0.5, 0, 0.25, 1, 12, 99.5, 400])[:, None]
X = np.array([1e-3, 0.7, 4, 19, 100, 401, 500, 690])


def test_bessel_j():
    expected = exact(mpmath.besselj, ORDERS, X)
    amplitude = np.where(abs(ORDERS) < X, np.sqrt(2 / np.pi / X), 0) + abs(expected)
    assert (abs(bessel_j(ORDERS, X)[0] - expected) <= 1e-12 * amplitude + 1e-307).all()


def test_bessel_i_and_its_logarithm():
    assert_close(bessel_i(ORDERS, X)[0], exact(mpmath.besseli, ORDERS, X), rtol=1e-12, atol=1e-307)
    nu, x = np.array([[-3], [0], [2.5], [1000]]), np.array([1e-200, 1, 800, 1e7, 1e200])
    expected = exact(lambda n, x: mpmath.log(mpmath.besseli(abs(n), x)), nu, x)
    assert_close(log_bessel_i(nu, x)[0], expected, rtol=1e-13, atol=1e-15)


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
    assert_close(d_x, exact(lambda n, x: mpmath.diff(lambda x: theirs(n, x), x), nu, x), rtol=1e-11)


def test_bessel_follows_scipy_at_zero_and_for_negative_x():
    nu, x = np.array([-3, -2, -1, 0, 0.5, 1, 2, 3.3])[:, None], np.array([-4.0, 0])
    assert_close(bessel_j(nu, x)[0], scipy.special.jv(nu, x), rtol=1e-13, equal_nan=True)
    assert_close(bessel_i(nu, x)[0], scipy.special.iv(nu, x), rtol=1e-13, equal_nan=True)
    assert_close(bessel_j([-0.5, -1.5], 0)[0], scipy.special.jv([-0.5, -1.5], 0))
    assert_close(bessel_j([-1, 0, 1, 2], 0)[2], [-0.5, 0, 0.5, 0])
    assert_close(
        log_bessel_i([0, 1, 2, 1], [0, 0, -3, -3])[0],
        [0, -np.inf, np.log(scipy.special.iv(2, 3)), np.nan],
        equal_nan=True,
    )
    assert_close([bessel_j(1, np.inf)[0], bessel_i(1, np.inf)[0]], [0, np.inf])


def _fractional_gaussian(n, x):
    root = mpmath.sqrt(2)
    return root**-n * mpmath.exp(-x * x / 8) * mpmath.pcfd(n, -x / root) / mpmath.sqrt(mpmath.pi)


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
        assert_close(jax.grad(jax.grad(ours, first), 1 - first)(*point), expected, rtol=1e-11)
