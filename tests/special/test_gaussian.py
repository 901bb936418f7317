"""Derivatives of the Gaussian against mpmath."""

import math

import mpmath
import numpy as np
import pytest
import scipy.special

from tests.helpers import assert_close, with_gradient
from tests.precise import exact
from wrightjax import special

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]

# The sweep of derivatives has each function under `jit`.
gaussian_derivative = with_gradient(special.gaussian_derivative, jit=False)


def _fractional_gaussian(n, x):
    root = mpmath.sqrt(2)
    return root**-n * mpmath.exp(-x * x / 8) * mpmath.pcfd(n, -x / root) / mpmath.sqrt(mpmath.pi)


def test_gaussian_derivative_keeps_both_tails():
    n, x = np.arange(8)[:, None], np.array([-45, -9.1, -0.3, 1.7, 9.1, 45])
    expected = (
        (-0.5) ** n * scipy.special.eval_hermite(n, x / 2) * np.exp(-x * x / 4) / math.sqrt(math.pi)
    )
    assert_close(gaussian_derivative(n, x)[0], expected, rtol=1e-12)


def test_gaussian_derivative_of_fractional_order():
    n, x = np.array([[-1.5], [0], [0.5], [2], [3.7]]), np.array([-12, -1, 0.5, 6, 25])
    value, d_n, d_x = gaussian_derivative(n, x)
    assert_close(value, exact(_fractional_gaussian, n, x), rtol=1e-12)
    assert_close(
        d_n,
        exact(lambda n, x: mpmath.diff(lambda n: _fractional_gaussian(n, x), n), n, x),
        rtol=1e-11,
    )
    assert_close(d_x, exact(_fractional_gaussian, n + 1, x), rtol=1e-11)
