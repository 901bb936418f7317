"""`invert_laplace`, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax.diffusion import invert_laplace

T = np.geomspace(1e-6, 1e4, 61)
PAIRS = {
    "exponential": (lambda s: 1 / (s + 1), np.exp(-T)),
    "erfcx": (lambda s: 1 / (s + jnp.sqrt(s)), special.erfcx(np.sqrt(T))),
    "front": (lambda s: jnp.exp(-jnp.sqrt(s)) / s, special.erfc(0.5 / np.sqrt(T))),
    "bessel": (lambda s: 1 / (jnp.sqrt(s) * jnp.sqrt(s + 2)), special.i0e(T)),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("dtype, error", [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_closed_forms(name, dtype, error):
    F, expected = PAIRS[name]
    result = jax.jit(lambda t: invert_laplace(F, t))(T.astype(dtype))
    assert result.dtype == dtype
    assert_close(result, expected, rtol=0, atol=error)


def test_slopes_in_time_and_in_what_the_transform_reads():
    def decay(t, rate):
        return invert_laplace(lambda s: 1 / (s + rate), t)

    t = np.array([0.1, 1.0, 3.0])
    for derivative in (jax.jacfwd, jax.jacrev):
        slopes = jax.jit(jax.vmap(derivative(decay, (0, 1)), (0, None)))(t, 2.0)
        assert_close(slopes, [-2 * np.exp(-2 * t), -t * np.exp(-2 * t)], rtol=0, atol=1e-11)


def test_the_transform_may_return_a_larger_shape():
    rates, t = np.array([[1.0], [2.0]]), np.array([0.5, 1.0, 2.0])
    assert_close(invert_laplace(lambda s: 1 / (s + rates), t), np.exp(-rates * t), rtol=1e-11)


@pytest.mark.slow
def test_what_cannot_be_trusted_is_nan():
    with pytest.warns(RuntimeWarning, match="delay"):
        delayed = invert_laplace(
            lambda s: jnp.exp(-s) / s, np.array([-1, 0, 0.01, 0.5, 1, np.inf, 9])
        )
    assert np.isnan(delayed[:-1]).all()
    assert_close(delayed[-1], 1, rtol=1e-9)
    with pytest.warns(RuntimeWarning, match="above the tolerance"):
        assert np.isnan(invert_laplace(lambda s: 1 / (s**2 + 1), 9.0))
    with pytest.warns(RuntimeWarning, match="nodes=50 would do"):
        assert np.isnan(invert_laplace(lambda s: 1 / (s + 1), 1.0, nodes=100))


def test_bad_options_are_refused():
    with pytest.raises(TypeError, match="function of s"):
        invert_laplace(1.0, 1.0)
    with pytest.raises(ValueError, match="nodes"):
        invert_laplace(jnp.exp, 1.0, nodes=0)


@pytest.mark.parametrize("dtype, tolerance", [(np.float64, 1e-6), (np.float32, 1e-3)])
def test_a_pole_of_high_order_is_within_the_tolerance_or_nan(dtype, tolerance):
    t = np.r_[0.503, np.geomspace(0.01, 30, 20000)].astype(dtype)
    run = jax.jit(lambda n: invert_laplace(lambda s: jnp.exp(-n * jnp.log1p(s / n)) / s, t))
    for n in (10, 20, 50):
        errors = abs(np.asarray(run(float(n))) - special.gammainc(n, n * t))
        assert np.nanmax(errors) < tolerance and np.isfinite(errors).mean() > 0.5


def test_a_nan_names_the_nodes_that_would_do():
    with pytest.warns(RuntimeWarning, match="nodes=21 would do"):
        assert np.isnan(invert_laplace(lambda s: 720 / s**7, 2.0))
    assert_close(invert_laplace(lambda s: 720 / s**7, 2.0, nodes=21), 64, rtol=1e-9)
