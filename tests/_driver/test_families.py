"""Derivatives of first and second order, on the seams above all."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special

import wrightjax
from tests.helpers import assert_close, in_batches
from wrightjax import W

pytestmark = pytest.mark.usefixtures("quick_compile")

SEAMS = [(0, 1, 2), (0, 0, -3), (0, -2, 0.5), (-0.5, 1, -1), (0.7, 0, 0), (-0.3, -1, 0), (1, -3, 2)]
REGIMES = [(0.5, 1.2, 7), (-0.6, 0.4, -2), (6, 1, 3), (1, 1, -40), (-0.4, 1.5, 6)]


def _to_second_order(f):
    def gradient(p):
        value, slope = jax.value_and_grad(lambda p: f(*p))(p)
        return slope, (value, slope)

    def at(*point):
        hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(jnp.stack(point))
        return value, list(slope), list(hessian.ravel())

    return in_batches(jax.vmap(at))


W_to_second_order = _to_second_order(wrightjax.W)
log_to_second_order = _to_second_order(lambda *p: wrightjax.log_W(*p, return_sign=True)[0])


def _series(a, b, z):
    return mpmath.fsum(z**k / mpmath.factorial(k) * mpmath.rgamma(a * k + b) for k in range(130))


@pytest.mark.slow
@pytest.mark.parametrize("point", SEAMS + REGIMES)
def test_gradient_and_hessian(point):
    units = np.eye(3, dtype=int)
    with mpmath.workdps(30):
        value = float(_series(*map(mpmath.mpf, point)))
        gradient = np.array([float(mpmath.diff(_series, point, tuple(u))) for u in units.tolist()])
        hessian = np.zeros((3, 3))
        for i, j in itertools.combinations_with_replacement(range(3), 2):
            hessian[i, j] = hessian[j, i] = mpmath.diff(
                _series, point, (units[i] + units[j]).tolist()
            )
    _, got_gradient, got_hessian = W_to_second_order(*point)
    assert_close(got_gradient, gradient, rtol=1e-12, atol=1e-13 * abs(gradient).max())
    assert_close(got_hessian, hessian.ravel(), rtol=1e-11, atol=1e-12 * abs(hessian).max())
    if value:
        expected = hessian / value - np.outer(gradient, gradient) / value**2
        assert_close(
            log_to_second_order(*point)[2], expected.ravel(), atol=1e-10 * abs(expected).max()
        )


@pytest.mark.slow
def test_high_orders_in_z_and_polynomials():
    def fourth(a, b, z):
        f = lambda z: wrightjax.W(a, b, z)  # noqa: E731
        for _ in range(4):
            f = jax.grad(f)
        return f(z)

    z = np.array([-30.0, -1, 0.01, 4, 60])
    got = in_batches(jax.vmap(fourth))([1] * 5 + [-2], [1] * 5 + [11], [*z, 3])
    assert_close(got, [*(special.hyp0f1(5, z) / 24), 1 / 2 + 3], rtol=1e-12)


@pytest.mark.slow
def test_polynomials_have_no_derivatives_in_a_or_b():
    value, (d_a, d_b, d_z), _ = W_to_second_order(-2, 5, 3)
    assert_close([value, d_z], [1 / 24 + 6, 1 / 2 + 3], rtol=1e-15)
    assert np.isnan(d_a)
    assert np.isnan(d_b)


@pytest.mark.slow
def test_slopes_of_the_logarithm_far_in_a_tail_with_a_negative_b():
    z, b = -1e90, np.array([-0.3, -7.5])
    log, (d_a, _, d_z), _ = log_to_second_order(-0.5, b, z)
    assert_close([log, d_z], np.outer([-z * z / 4, -z / 2], [1, 1]), rtol=1e-12)
    assert_close(d_a, z * z * np.log(-z / 2), rtol=1e-12)


def test_a_linear_polynomial_has_its_slope_at_infinity():
    assert jax.grad(W, 2)(-2.0, 3.0, jnp.inf) == 1


def test_reverse_mode_keeps_no_array_of_points_by_nodes():
    points = jax.ShapeDtypeStruct((1000,), np.float64)
    _, pull = jax.eval_shape(lambda *p: jax.vjp(W, *p), points, points, points)
    assert 0 < sum(x.size for x in jax.tree.leaves(pull)) <= 8 * 1000
