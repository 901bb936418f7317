"""Tables against closed forms."""

import math

import jax
import numpy as np
import pytest
from scipy import special

import wrightjax
from tests import reference
from tests.helpers import assert_close
from wrightjax import tabulate

pytestmark = pytest.mark.usefixtures("quick_compile")


def spread(low, high):
    return np.r_[low, np.random.default_rng(0).uniform(low, high, 1998), high]


@pytest.mark.parametrize(
    ("a", "b", "low", "high", "exact"),
    [
        (-0.5, 0.5, -50.0, 0.0, lambda z: np.exp(-z * z / 4) / math.sqrt(math.pi)),
        (-0.5, 1.0, -45.0, 20.0, lambda z: special.erfc(-z / 2)),
        (-0.5, 0.0, -30.0, -0.5, lambda z: -z / 2 * np.exp(-z * z / 4) / math.sqrt(math.pi)),
        (1.0, 1.0, 0.0, 2e4, lambda z: special.i0(2 * np.sqrt(z))),
        (0.0, -0.5, -600.0, 600.0, lambda z: np.exp(z) / math.gamma(-0.5)),
    ],
)
def test_relative_error_where_the_sign_is_kept(a, b, low, high, exact):
    table, z = tabulate(a, b, low, high), spread(low, high)
    assert_close(table(z), exact(z), rtol=1e-12)
    assert 0 < table.error <= 1e-12


def test_error_against_the_amplitude_where_it_oscillates():
    z = spread(-2500.0, -1.0)
    x = 2 * np.sqrt(-z)
    assert (
        abs(tabulate(1.0, 1.0, -2500.0, -1.0)(z) - special.j0(x)) < 1e-12 * np.sqrt(2 / np.pi / x)
    ).all()


def test_nan_outside_the_range_and_on_a_piece_that_misses():
    z = np.r_[-1.001, 2.001, np.nan, spread(-1, 2)[3:]]
    assert np.isnan(tabulate(1.0, 1.0, -1.0, 2.0)(z)).tolist() == [True] * 3 + [False] * 1997
    coarse = tabulate(1.0, 1.0, -1e6, 0.0)
    assert coarse.error > 1e-12
    assert np.isnan(coarse(spread(-1e6, 0))).all()


def test_a_piece_that_spans_many_decades_is_right_or_nan():
    z = np.r_[np.geomspace(1e-3, 1e9, 20), np.ones(1980)]
    got = tabulate(3.0, 2.0, 1e-3, 1e9)(z)[:20]
    exact = np.array([reference.value(3, 2, x) for x in z[:20]])
    assert 0 < np.isnan(got).sum() < 20
    assert np.nanmax(abs(got / exact - 1)) < 1e-12


def test_underflow_gives_zero():
    z = spread(-100.0, 0.0)
    got = tabulate(-0.5, 0.5, -100.0, 0.0)(z)
    assert_close(got, np.exp(-z * z / 4) / math.sqrt(math.pi), rtol=1e-12, atol=1e-307)


@pytest.mark.slow
def test_built_and_differentiated_under_jit():
    gradient = jax.jit(jax.grad(lambda a, b, z: tabulate(a, b, -6, 9, pieces=32)(z), (0, 1, 2)))
    for point in [(0.5, 1.0, 3.0), (-0.4, 0.6, -4.0), (1.0, 0.3, -5.0)]:
        want = reference.wright(*point)
        assert_close(
            gradient(*point), np.ldexp([want.d_a, want.d_b, want.d_z], want.twos), rtol=1e-9
        )


def test_bad_arguments():
    with pytest.raises(ValueError, match="z_min < z_max"):
        tabulate(1, 1, 2, 2)
    with pytest.raises(ValueError, match="scalars"):
        tabulate(np.ones(2), 1, 0, 1)
    with pytest.raises(ValueError, match="degree"):
        tabulate(1, 1, 0, 1, degree=40)


def test_a_table_is_a_function():
    table = wrightjax.tabulate(-0.5, 0.5, -10, 0)
    for f in (jax.jit(table), jax.checkpoint(table)):
        assert_close(f(-2.0), math.exp(-1) / math.sqrt(math.pi), rtol=1e-12)
