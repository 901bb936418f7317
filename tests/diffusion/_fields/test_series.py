"""`solve` by its series, against the same finite volumes in high precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, special

from tests.diffusion._fields import volumes
from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Varying, Wall, solve

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_random_planes(dtype):
    volumes.sweep((10, 3), dtype, 1e5, drift=10, fades=True)


@pytest.mark.slow
def test_random_waves():
    volumes.sweep((8,), np.float64, 50, waves=True, fades=True, nodes=180)


def test_a_wall_fills_a_stiff_plane_in_float32():
    walls = [(Wall(1.0), "reflecting"), "reflecting"]
    u = solve(np.zeros((200, 2), np.float32), 10.0, 0.8, spacing=1 / 200, boundary=walls)
    assert_close(u.mean(), diffusion.release(10.0, 0.8), atol=1e-4)


@pytest.mark.slow
def test_one_time_harms_no_other_nor_its_gradient():
    u, ring = np.linspace(-0.7, 0.9, 8), np.roll(np.eye(8), 1, axis=0)
    forward, backward = (8 * v / np.expm1(v / 0.16) for v in (-0.15, 0.15))
    want = linalg.expm(0.02 * (forward * (ring - np.eye(8)) + backward * (ring.T - np.eye(8))))

    def first(u):
        both = solve(u, np.array([0.02, 500.0]), 1.0, 0.02, spacing=1 / 8, velocity=0.15)
        return both[0, 0], both

    slopes, both = jax.jit(jax.grad(first, has_aux=True))(u)
    assert np.isnan(both[1]).all()
    assert_close([both[0], slopes], [want @ u, want[0]], atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_a_field_of_negative_decay_grows(boundary):
    t = np.array([0.1, 2.0, 20.0])
    u = solve(np.ones(128), t, 0.5, decay=-np.ones(128), source=1.0, boundary=boundary)
    assert_close(u.T, np.tile(2 * special.erfcx(-np.sqrt(t)) - 1, (128, 1)), rtol=1e-11)


@pytest.mark.slow
def test_many_times_need_little_memory():
    def f(t, D):
        return solve(0 * D, t, 1.0, D, source=[1.0, Varying(1.0, jnp.cos)])

    t, D = np.linspace(0, 9, 5000), 1 + np.random.default_rng(0).random((8, 8))
    assert jax.jit(f).lower(t, D).compile().memory_analysis().temp_size_in_bytes < 0.25e9
    assert_close(f(t[::99], D)[:, 3, 4], t[::99] + np.sin(t[::99]), atol=1e-11)
