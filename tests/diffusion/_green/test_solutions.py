"""Green functions against numerical Laplace inversion, and against their moments."""

import functools
import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

from tests import reference
from tests.helpers import assert_close, in_batches, with_gradient
from wrightjax import diffusion

pytestmark = pytest.mark.usefixtures("quick_compile")

green = {dim: with_gradient(functools.partial(diffusion.green, dim=dim)) for dim in (1, 2, 3)}
log_green = {dim: in_batches(functools.partial(diffusion.log_green, dim=dim)) for dim in (1, 2)}
signalling = with_gradient(diffusion.signalling)
step_response = with_gradient(diffusion.step_response)
ALPHAS = [0.1, 0.5, 0.9, 1.0]
T, D = 1.7, 0.6


def invert(transform, t, digits=15, method="talbot"):
    with mpmath.workdps(digits):
        return float(mpmath.invertlaplace(transform, t, method=method))


def green_transform(dim, r, alpha):
    def transform(s):
        k = mpmath.sqrt(s**alpha / D)
        if dim == 2:
            return k * k / s * mpmath.besselk(0, k * r) / (2 * mpmath.pi)
        return k / s * mpmath.exp(-k * r) * (0.5 if dim == 1 else k / (4 * mpmath.pi * r))

    return transform


@pytest.mark.slow
@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_green_against_laplace_inversion(dim, alpha):
    r = [1e-9, 0.02, 2.5] if dim == 2 else [1e-3, 0.3, 2, 7]
    expected = [invert(green_transform(dim, x, alpha), T) for x in r]
    assert_close(green[dim](r, T, alpha, D)[0], expected, rtol=1e-10)
    if dim in log_green:
        assert_close(log_green[dim](r, T, alpha, D), np.log(expected), atol=1e-10)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_half_line_against_laplace_inversion(alpha):
    for x in (0.05, 1, 5):
        impulse = lambda s, x=x: mpmath.exp(-x * mpmath.sqrt(s**alpha / D))  # noqa: E731
        step, _, d_t, _, _ = step_response(x, T, alpha, D)
        assert_close(step, invert(lambda s, f=impulse: f(s) / s, T), rtol=1e-10)
        assert_close([signalling(x, T, alpha, D)[0], d_t], invert(impulse, T), rtol=1e-10)


@pytest.mark.parametrize(
    ("dim", "alpha"), [(1, 0.3), (1, 1.8), (2, 0.6), (2, 1), (3, 0.5), (3, 1.5)]
)
def test_unit_mass_and_variance(dim, alpha):
    nodes, weights = np.polynomial.legendre.leggauss(256)
    end = (60 if alpha < 1.2 else 8 if alpha < 1.6 else 3) ** 0.5
    root = (nodes + 1) * end / 2
    r = root**2
    value, _, _, d_alpha, d_D = green[dim](r, T, alpha, D)
    shell = (2, 2 * np.pi, 4 * np.pi)[dim - 1] * r ** (dim - 1) * weights * end * root
    variance = 2 * dim * D * T**alpha / math.gamma(1 + alpha)
    assert_close([shell @ value, shell * r * r @ value], [1, variance], rtol=1e-9)
    assert_close(shell * r * r @ d_D, variance / D, rtol=1e-9)
    assert_close(
        shell * r * r @ d_alpha, variance * (math.log(T) - special.digamma(1 + alpha)), atol=1e-8
    )


@pytest.mark.parametrize("f", [*green.values(), signalling, step_response])
def test_start_and_far_tails_are_zero_with_finite_gradients(f):
    x, t = [1, 1e3, 1e200, np.inf, 1], [0, 1, 1, 1, 1e-300]
    for alpha in (0.9, 1):
        value, *gradient = f(x, t, alpha, D)
        assert_array_equal(value, 0)
        assert_array_equal(gradient, 0)
    assert np.isnan(f(1, [-1, 1, 1, 1], [0.5, 0, 2, 0.5], [1, 1, 1, -1])[0]).all()


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_origin(dim):
    assert_close(green[dim](0, T, 1, D)[0], (4 * math.pi * D * T) ** (-dim / 2), rtol=1e-9)
    assert green[dim](0, 0, 0.5, D)[0] == np.inf
    assert np.isinf(green[dim](0, T, 0.5, D)[0]) == (dim > 1)


@pytest.mark.parametrize("dim", [1, 2])
def test_log_green_in_the_far_tail(dim):
    r = np.array([10, 100, 1e4, 1e9])
    expected = -r * r / (4 * D * T) - dim / 2 * math.log(4 * math.pi * D * T)
    assert_close(log_green[dim](r, T, 1, D), expected, rtol=1e-11)
    assert log_green[dim](1, 0, 0.5, D) == -np.inf


@pytest.mark.slow
def test_tabulated_grid():
    x, t = np.linspace(-80, 80, 401), np.array([[0.1], [T], [30]])
    length = np.sqrt(D * t)
    gaussian = np.exp(-((x / length) ** 2) / 4) / (2 * math.sqrt(math.pi) * length)
    assert_close(diffusion.green(x, t, 1.0, D, tabulated=True), gaussian, 1e-12, 1e-300)
    length = np.sqrt(D * t ** (2 / 3))
    airy = 3 ** (2 / 3) * special.airy(abs(x) / length / 3 ** (1 / 3))[0] / (2 * length)
    assert_close(diffusion.green(x, t, 2 / 3, D, tabulated=True), airy, 2e-12, 1e-290)
    for alpha in (0.1, 1.9):
        length = math.sqrt(D * T**alpha)
        want = [
            reference.value(-alpha / 2, 1 - alpha / 2, -y / length) / (2 * length)
            for y in x[200:203]
        ]
        got = diffusion.green(x, t, alpha, D, tabulated=True)[1, 200:203]
        assert_close(got, want, rtol=1e-12 if alpha <= 1 else 1e-10)
    slope = jax.grad(lambda alpha: diffusion.green(x, T, alpha, D, tabulated=True)[200])(0.6)
    peak = special.rgamma(0.7) / (2 * math.sqrt(D * T**0.6))
    assert_close(slope, peak * (special.digamma(0.7) - math.log(T)) / 2, rtol=1e-9)
    with pytest.raises(ValueError, match="dim must be"):
        diffusion.green(1, 1, 1, dim=4)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3])
def test_the_curvature_of_a_gaussian_at_its_centre(dim):
    second = jax.vmap(jax.grad(jax.grad(lambda r: diffusion.green(r, 1, 1, dim=dim))))
    assert_close(second(jnp.array([0, 1e-9])), -0.5 * (4 * math.pi) ** (-dim / 2), rtol=1e-9)
