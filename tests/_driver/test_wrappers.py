"""Inputs and settings that every public function must take."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wrightjax
from tests.helpers import assert_close
from wrightjax import W, diffusion, special, stats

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


@pytest.mark.slow
@pytest.mark.parametrize(("f", "want"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_array_likes_and_the_transfer_guard(f, want):
    assert_close(f(Series()), want, rtol=1e-9)
    placed = jnp.asarray(X)
    with jax.transfer_guard("disallow"):
        got = f(placed)
    assert_close(got, want, rtol=1e-9)


def test_python_scalars_give_a_weak_type():
    assert jax.eval_shape(lambda: W(0.5, 1, 2.0) * jnp.ones((), jnp.float32)).dtype == np.float32


@pytest.mark.parametrize(("f", "want"), FUNCTIONS.values(), ids=FUNCTIONS)
def test_what_is_masked_is_nan(f, want):
    got = f(np.ma.array(X, mask=[False, True, False]))
    assert_close(got, want * [1, np.nan, 1], rtol=1e-9, equal_nan=True)
