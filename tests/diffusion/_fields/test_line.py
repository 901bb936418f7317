"""`solve` with a strong drift along a line."""

import jax
import numpy as np
import pytest
from scipy import linalg

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Wall, solve

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]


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
