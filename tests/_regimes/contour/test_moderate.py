"""`assume="moderate"`, against the series in ball arithmetic."""

import functools
import itertools

import jax
import numpy as np
import pytest
from scipy import special

from tests import reference
from tests.helpers import assert_close, with_gradient
from wrightjax import M, W, log_M, log_W
from wrightjax._regimes.contour.moderate import BOX

pytestmark = pytest.mark.usefixtures("quick_compile")
moderate = with_gradient(functools.partial(W, assume="moderate"))
CORNERS = list(itertools.product([-0.7, -0.5, 0, 1e-9, 1, 3], [0, 1e-12, 1, 10], [-9, 0, 1e-20, 9]))


def errors(points, dtype):
    """Return those of the value and of the slopes, over the sum that the promise names."""
    points = np.array(points, dtype)
    found = [(p, reference.wright(*p.tolist(), budget=3e5)) for p in points if p[1] or p[0] * p[2]]
    points = np.array([p for p, want in found if want and abs(want.twos) < 100])
    want = reference.Reference(*np.array([x for _, x in found if x and abs(x.twos) < 100]).T)
    assert len(points) > 0.7 * len(found)
    value, *slopes = np.array(moderate(*points.T)) / 2.0**want.twos
    exact = np.array([want.d_a, want.d_b, want.d_z])
    in_slopes = abs(slopes - exact) / (abs(exact) + want.sensitivity)
    return abs(value - want.value) / want.sensitivity, in_slopes


@pytest.mark.parametrize(
    ("dtype", "of_value", "of_slopes"),
    [(np.float64, 1e-13, 1e-11), pytest.param(np.float32, 2e-5, 2e-3, marks=pytest.mark.slow)],
)
def test_inside_the_box(dtype, of_value, of_slopes):
    random = np.random.default_rng(0).uniform(*np.transpose(BOX), (150, 3))
    value, slopes = errors([*random, *CORNERS, (-0.26, 2.6, 30), (3, 0, -30)], dtype)
    assert value.max() < of_value and slopes.max() < of_slopes


def test_it_is_never_nan_inside_the_box_and_exactly_zero_where_w_is():
    points = np.random.default_rng(1).uniform(*np.transpose(BOX), (20_000, 3)).T
    assert not np.isnan(moderate(*points)).any()
    value, _, in_b, in_z = moderate([0, 0, 0.5], 0, [0, 2, 0])
    assert_close([value, in_b, in_z], [[0] * 3, np.exp([0, 2, 0]), [0, 0, np.pi**-0.5]], 1e-13)


def test_outside_the_box_a_point_is_right_or_nan():
    points = np.random.default_rng(2).uniform([-0.5, -9, -60], [6, 40, 60], (100, 3))
    value, _ = errors(points, np.float64)
    assert np.isnan(value).mean() < 0.5 and np.nanmax(value) < 1e-13
    assert np.isnan(moderate([-1.5, np.nan, 1], 1, [1, 1, np.nan])[0]).all()


def test_the_docstring_states_the_box():
    (a_low, a_high), (b_low, b_high), (_, z) = BOX
    assert (
        f"{a_low:g} <= a <= {a_high:g}, {b_low:g} <= b <= {b_high:g} and |z| <= {z:g}" in W.__doc__
    )


@pytest.mark.slow
def test_the_logarithms_and_a_grid():
    x = np.linspace(-6, 30, 4000)
    got = jax.jit(functools.partial(M, assume="moderate"))(0.5, x)
    assert_close(got, np.exp(-x * x / 4) / np.sqrt(np.pi), rtol=1e-11)
    assert_close(log_M(0.5, 30.0, assume="moderate"), -225 - np.log(np.pi) / 2, rtol=1e-14)
    tiny = log_W(1e-200, 0, 1e-200, assume="moderate")
    assert_close(tiny, np.log(1e-200) - special.gammaln(1e-200), rtol=1e-14)
