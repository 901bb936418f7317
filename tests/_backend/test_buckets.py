"""Calls outside `jit` share their programs, whatever their shape."""

import math

import jax
import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax import M, W

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_a_new_shape_compiles_nothing(caplog):
    W(0.5, 1.0, np.ones(3))
    with jax.log_compiles():
        assert W(0.5, 1.0, np.ones((7, 50))).shape == (7, 50)
    assert not caplog.records


@pytest.mark.slow
def test_a_large_batch_is_chunked_and_compiled_once(caplog):
    x = np.linspace(0, 25, 70_001)
    x[::1000] *= -0.1  # a few points for the other regimes, in every chunk
    nu = np.full_like(x, 0.5)
    nu[[5, -1]] = -0.1, 1.0
    expected = np.where(nu == 0.5, np.exp(-x * x / 4) / math.sqrt(math.pi), np.nan)
    assert_close(M(nu, x), expected, rtol=1e-13, equal_nan=True)
    with jax.log_compiles():
        assert_close(M(nu[::-1], x[::-1]), expected[::-1], rtol=1e-13, equal_nan=True)
    assert not caplog.records
