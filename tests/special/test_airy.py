"""Airy's function against mpmath."""

import mpmath
import numpy as np
import pytest

from tests.helpers import assert_close, with_gradient
from tests.precise import exact
from wrightjax import special

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]

# The sweep of derivatives has each function under `jit`.
airy_ai = with_gradient(special.airy_ai, jit=False)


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
    assert_close(airy_ai([-np.inf, np.inf, 1e200, np.nan])[0], [0, 0, 0, np.nan], equal_nan=True)
