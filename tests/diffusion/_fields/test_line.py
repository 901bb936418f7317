"""`solve` on a line with two ends."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import linalg

from tests.diffusion._fields import volumes
from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Wall, solve

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize("dtype, error", [(np.float64, 1e-10), (np.float32, 1e-3)])
def test_random_media_at_order_one_half(dtype, error):
    """E_1/2(-A) is the mean of exp(-A s) over a half-normal s, which a Gauss rule takes."""
    rng, count = np.random.default_rng(0), 32
    run = jax.jit(lambda u, D, v: solve(u, 1, 0.5, D, velocity=v, boundary="reflecting"))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    s = 3.5 * (nodes + 1) ** 2
    weights = weights * 7 * (nodes + 1) * np.exp(-s * s / 4) / np.sqrt(np.pi)
    for v in (1.0, -3.0, 10.0):  # Peclet numbers from 30 to 300
        u, D = rng.uniform(0, 1, count), rng.uniform(0.5, 2, count)
        peclet, steps = v * (1 / D[1:] + 1 / D[:-1]) / 2, np.diff(np.eye(count), axis=0)
        forward, backward = (v * sign / np.expm1(sign * peclet)[:, None] for sign in (-1, 1))
        matrix = steps.T @ (forward * np.eye(count)[:-1] - backward * np.eye(count)[1:])
        found = run(*(np.asarray(x, dtype) for x in (u, D, v)))
        assert found.dtype == dtype
        want = weights @ (linalg.expm(s[:, None, None] * matrix) @ u)
        assert_close(found, want, atol=error * want.max())
        assert_close(found.sum(), u.sum(), rtol=error / 100)


@pytest.mark.slow
def test_a_column_and_its_slopes_at_a_peclet_number_of_200():
    x, t = (np.arange(4000) + 0.5) / 4000, np.array([0.0, 0.2, 1.0])

    def column(alpha, v):
        walls = Wall(1.0), Wall(0.0, v)
        return solve(0 * x, t, alpha, 0.005, spacing=1 / x.size, velocity=v, boundary=walls)

    def exact(alpha, v):
        return diffusion.breakthrough(x, t[:, None], alpha, v, 0.005)

    def at_the_middle(f):
        return jax.jit(jax.value_and_grad(lambda *p: f(*p)[:, 2000].sum(), (0, 1)))(0.7, 1.0)

    assert_close(*(jax.tree.leaves(at_the_middle(f)) for f in (column, exact)), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("kind", [{}, {"drift": 100, "fades": True, "nodes": 70}])
def test_random_lines_at_any_stiffness(dtype, kind):
    volumes.sweep((40,), dtype, 1e14, **kind)


@pytest.mark.parametrize("count", [1000, 100_001])
def test_a_wall_fills_a_stiff_line_in_float32(count):
    walls = Wall(1.0), "reflecting"
    u = solve(np.zeros(count, np.float32), 10.0, 0.8, spacing=1 / count, boundary=walls)
    assert_close(np.mean(np.float64(u)), diffusion.release(10.0, 0.8), atol=3e-4)


def test_drift_without_diffusion_to_speak_of():
    """Each cell is then a stirred tank, and D has no effect."""

    def outlet(v, D):
        walls = Wall(1.0), "absorbing"
        return solve(np.zeros(50), 5.0, 0.6, D, spacing=0.02, velocity=v, boundary=walls)[-1]

    both = jax.jit(jax.value_and_grad(outlet, 1))
    for v in np.linspace(0.5, 3, 8):
        want = float(mp.invertlaplace(lambda s, v=v: (1 + s**0.6 * 0.02 / v) ** -50 / s, 5))
        assert_close([both(v, 1e-4), both(v, 1e-20)], [(want, 0)] * 2, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("traced", [False, True])
def test_second_derivatives(traced):
    count, alpha = 16, 0.7
    mode, rate = np.cos(np.pi * (np.arange(count) + 0.5) / count), 4 * np.sin(np.pi / 32) ** 2

    def height(p):
        return solve(mode, 30.0, p[0], p[1] + 0 * mode, boundary="reflecting")[0] / mode[0]

    def exact(alpha, D):
        return mp.fsum((-D * rate * 30**alpha) ** k / mp.gamma(alpha * k + 1) for k in range(60))

    second = jax.jit(jax.hessian(height)) if traced else jax.hessian(height)
    want = [[float(mp.diff(exact, (alpha, 1), (2 - m - n, m + n))) for m in (0, 1)] for n in (0, 1)]
    assert_close(second(np.array([alpha, 1.0])), want, rtol=1e-10)
    assert not traced or np.isnan(second(np.array([1.5, 1.0]))).all()
