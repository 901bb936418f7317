"""The Green function of the plane behind a wave's front, against its series."""

import functools

import jax
import numpy as np
import pytest

from tests import precise
from tests.helpers import assert_close
from wrightjax import diffusion

pytestmark = pytest.mark.usefixtures("quick_compile")
planar_green = functools.partial(precise.exact, precise.planar_green)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gaps", "rtol"),
    [(np.array([0.2, 1e-2, 1e-4, 1e-8, 1e-12]), 2e-12), (np.float32([0.2, 1e-2, 1e-4]), 1e-4)],
    ids=["float64", "float32"],
)
def test_behind_a_sharp_front(gaps, rtol):
    s, alpha = np.meshgrid(np.array([0.2, 0.3, 0.7, 0.95], gaps.dtype), 2 - gaps)
    assert_close(diffusion.green(s, 1, alpha, dim=2), planar_green(s, alpha), rtol)


@pytest.mark.slow
def test_slopes_behind_a_sharp_front():
    s, alpha, h = 0.5, 1.9999, 2.0**-20
    want = [
        (planar_green(s + ds, alpha + da) - planar_green(s - ds, alpha - da)) / (2 * h)
        for ds, da in ((h, 0), (0, h))
    ]
    assert_close(jax.grad(diffusion.green, (0, 2))(s, 1.0, alpha, dim=2), want, rtol=1e-8)


def test_the_logarithm_is_nan_only_where_the_function_is_negative():
    s = np.linspace(0.3, 1.2, 10)
    want = planar_green(s, 1.5)
    assert want.min() < 0 < want.max()
    got = np.exp(diffusion.log_green(s, 1, 1.5, dim=2))
    assert_close(got, np.where(want > 0, want, np.nan), rtol=1e-11, equal_nan=True)
