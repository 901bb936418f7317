"""The code that a GPU would get, run on the CPU: its blocks, its unrolled loops, no `reused`."""

import jax
import numpy as np
import pytest
import scipy.stats
from scipy import special

from tests import regions
from tests._wright.test_functions import assert_region_accurate
from tests.helpers import assert_close
from wrightjax import W, diffusion, stats
from wrightjax._backend import accelerator_code

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]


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


def test_a_new_length_compiles_nothing_but_its_padding(caplog):
    for first, second, most in ((5000, 5001, 0), (200_000, 200_001, 2)):
        x = np.linspace(0, 6, second)
        diffusion.step_response(x[:first], 1.0, 1.0)
        caplog.clear()
        with jax.log_compiles():
            got = diffusion.step_response(x, 1.0, 1.0)
        assert sum("Compiling" in x.message for x in caplog.records) == most
        assert_close(got, special.erfc(x / 2), rtol=1e-13)


@pytest.mark.parametrize("f", [diffusion.caputo, diffusion.subordinate])
def test_a_time_integral_compiles_once(f, caplog):
    t = np.linspace(0.1, 2, 3000)
    f(lambda s: s, t, 0.5)
    with jax.log_compiles():
        assert_close(f(lambda s: s, t, 0.5), 2 * np.sqrt(t / np.pi), rtol=1e-9)
    assert not caplog.records


def test_sums_over_groups_of_nodes():
    """At p = 3/2, Tweedie's law is a noncentral chi-square with no degrees of freedom."""
    y = np.array([0.01, 1, 9])
    got = jax.jit(lambda y: stats.tweedie.sf(y, 1, 1.5, 0.5))(y)
    assert_close(got, scipy.stats.ncx2.cdf(8, 2, 8 * y), rtol=1e-10)
