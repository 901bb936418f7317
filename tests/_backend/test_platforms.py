"""The code that a GPU would get, run on the CPU: its blocks, its unrolled loops, no `reused`."""

import jax
import numpy as np
import pytest
from scipy import special

from tests import regions
from tests._wright.test_functions import assert_region_accurate
from tests.helpers import assert_close
from wrightjax import W, diffusion
from wrightjax._backend import accelerator_code

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def as_on_an_accelerator():
    with accelerator_code():
        yield


@pytest.mark.parametrize("region", regions.REGIONS)
def test_random_points_match_the_series(region):
    assert_region_accurate(region, 9, 30)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["known", "traced"])
def test_a_grid(wrap):
    x = np.linspace(0, 30, 200_000)
    got = wrap(lambda x: diffusion.green(x, 1, 1))(x)
    assert_close(got, np.exp(-x * x / 4) / np.sqrt(4 * np.pi), rtol=2e-13)


def test_a_call_too_small_for_a_grid():
    x = np.linspace(0, 6, 12_000)
    assert_close(W(-0.5, 1, -x), special.erfc(x / 2), rtol=1e-13)
