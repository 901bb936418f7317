"""Inputs and settings that every function must take, and what the code assumes of XLA."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special as scipy
from scipy import stats as laws

import wrightjax
from tests import reference
from wrightjax import W, diffusion, special, stats
from wrightjax._backend import settled
from wrightjax._mathematics import primal_log
from wrightjax._wright.regimes import REGIMES, reachable

pytestmark = pytest.mark.usefixtures("quick_compile")
X = np.array([0.5, 1.0, 2.0])
GAUSSIAN = np.exp(-X * X / 4) / math.sqrt(math.pi)
FUNCTIONS = {
    "M": (lambda x: wrightjax.M(0.5, x), GAUSSIAN),
    "green": (lambda x: diffusion.green(x, 1, 1), GAUSSIAN / 2),
    "space_order": (lambda x: diffusion.green(x, 1, 1, space_order=2), GAUSSIAN / 2),
    "mittag_leffler": (lambda x: special.mittag_leffler(1, 1, x), np.exp(X)),
    "pdf": (lambda x: stats.mwright.pdf(x, 0.5), GAUSSIAN),
    "subordinate": (lambda t: diffusion.subordinate(jnp.square, t, 0.5), 2 * X),
    "table": (lambda x: wrightjax.tabulate(0, 1, 0, 3)(x), np.exp(X)),
}


class Series:
    """Anything that offers `__array__`, as a pandas Series does."""

    def __array__(self, dtype=None, copy=None):
        return X


@pytest.mark.parametrize(("f", "want"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_array_likes_and_the_transfer_guard(f, want):
    assert_allclose(f(Series()), want, rtol=1e-9)
    placed = jnp.asarray(X)
    with jax.transfer_guard("disallow"):
        got = f(placed)
    assert_allclose(got, want, rtol=1e-9)


@pytest.mark.parametrize("shape", [np.int64(3), np.array([3]), (np.int32(3),)])
def test_shapes_of_numpy_integers(shape):
    key = jax.random.key(0)
    assert stats.mwright.sample(key, 0.5, shape).shape == (3,)
    assert stats.tweedie.sample(key, 1, 1.5, 1, shape).shape == (3,)


def test_mittag_leffler_under_debugging():
    with jax.disable_jit(), jax.debug_nans():
        assert_allclose(special.mittag_leffler(0.5, 1, -1.0), scipy.erfcx(1), rtol=1e-13)


def test_subordinate_compiles_once_and_sees_a_changed_function(caplog):
    rate = [1.0]

    def decay(tau):
        return jnp.exp(-rate[0] * tau)

    diffusion.subordinate(decay, X, 0.5)
    rate[0] = 2.0
    with jax.log_compiles():
        assert_allclose(diffusion.subordinate(decay, X, 0.5), scipy.erfcx(2 * X**0.5), rtol=1e-9)
    assert not caplog.records


def test_subordinate_counts_the_step_to_the_classical_solution():
    got = diffusion.subordinate(jnp.cos, np.float32([100, 1]), np.float32(0.999))
    assert np.isnan(got[0]) or abs(got[0] - 0.7375) < 1e-3
    assert abs(got[1] - math.cos(1)) < 2e-3


def test_a_very_negative_b():
    point = 2.427743170091084, -94.80696698687048, 0.049022012402690406
    want = reference.wright(*point)
    assert abs(W(*point) / 2.0**want.twos - want.value) < 24 * 2.2e-16 * want.sensitivity


@pytest.mark.slow
def test_tweedie_tails_at_extreme_rates():
    assert stats.tweedie.cdf(*np.float32([2, 1, 1.5, 2e-7])) == 1
    assert_allclose(stats.tweedie.cdf(3e-308, 10.17691, 1.999, 200), 0.07715, rtol=1e-4)
    # At p = 3/2 the law is a noncentral chi-square with no degrees of freedom.
    for phi in (3.0, 0.1, 0.05, 1e-3, 1e-7):
        y = np.exp(np.array([-6, -1, 0, 0.3, 2, 6]) * min(phi, 0.1) ** 0.5)
        want = laws.ncx2.cdf(4 / phi, 2, 4 * y / phi)
        assert_allclose(stats.tweedie.sf(y, 1, 1.5, phi), want, rtol=2e-9)
        assert_allclose(stats.tweedie.isf(want[1:], 1, 1.5, phi), y[1:], rtol=1e-8)


def test_subnormal_numbers_count_as_zero():
    assert primal_log(jnp.asarray(1e-310)) == primal_log(jnp.asarray(0.0))
    assert W(1, 0, 1e-310) == 0


def test_a_settled_value_is_rounded_once_for_all_its_users(full_compile):
    def is_consistent(guard):
        def remainders(a, b):
            product = guard(a * b)
            return product[1:], (product - 1)[::-1]  # in two kernels

        a = 1 + np.random.default_rng(0).random(4800)
        product, rest = jax.jit(remainders)(a, 1 / a)
        return (np.asarray(rest)[-2::-1] == np.asarray(product) - 1).all()

    assert is_consistent(settled)
    assert np.isnan(settled(jnp.nan)) and settled(-jnp.inf) == -np.inf
    if is_consistent(lambda x: x):
        pytest.skip("This processor has no fused multiply-add, so the control cannot fail.")


@pytest.mark.slow
def test_known_parameters_leave_regimes_out():
    names = [x.name for x in reachable(REGIMES, np.array(-0.3), np.array(0.7))]
    assert names == ["arc and ray", "moved contour", "finer contour", "search", "limit"]
    x = np.array([-40, -3, 0, 2, np.inf])
    want = [reference.value(-0.3, 0.7, -y) for y in x[:-1]] + [0]
    assert_allclose(jax.jit(lambda x: wrightjax.M(0.3, x))(x), want, rtol=1e-11)
