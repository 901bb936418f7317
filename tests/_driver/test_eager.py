"""Calls outside `jit`, under JAX's debugging modes."""

import math

import jax
import numpy as np
import pytest
from scipy import special as scipy

from tests.helpers import assert_close
from wrightjax import log_M, special

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_debug_nans_is_quiet_on_valid_input():
    x = np.array([0, 1e-300, 1, -2, 1e5, 1e100])
    with jax.debug_nans():
        log, pull = jax.vjp(lambda x: log_M(0.5, x), x)
        (slope,) = pull(np.ones_like(x))
    assert_close(log, -x * x / 4 - math.log(math.pi) / 2, rtol=1e-13)
    assert_close(slope, -x / 2, rtol=1e-12, atol=1e-15)


def test_mittag_leffler_under_debugging():
    with jax.disable_jit(), jax.debug_nans():
        assert_close(special.mittag_leffler(0.5, 1, -1.0), scipy.erfcx(1), rtol=1e-13)
