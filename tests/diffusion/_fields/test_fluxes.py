"""Radii, fed walls, a D for each axis, and the fluxes that `solve` returns."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Varying, Wall, solve

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.array([0.01, 0.1, 1])


def shares_of_volume(cells, dim):
    return np.diff(np.linspace(0, 1, cells + 1) ** dim)


@pytest.mark.parametrize(
    ("dim", "shape"), [pytest.param(2, "cylinder", marks=pytest.mark.slow), (3, "sphere")]
)
def test_a_radius_releases_as_its_body_does_to_second_order(dim, shape):
    def error(cells):
        u = solve(np.ones(cells), T, 0.7, spacing=1 / cells, boundary="absorbing", dim=dim)
        return abs(1 - u @ shares_of_volume(cells, dim) - diffusion.release(T, 0.7, shape=shape))

    assert_close(error(40) / error(80), np.full(3, 4.0), rtol=0.02)
    assert error(80).max() < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "velocity"), [(0.6, None), (0.6, 0.5), (1.4, None)])
def test_a_fed_ball_gains_its_flux_times_its_area(alpha, velocity):
    """Its mean has the derivative 3 q of order alpha, here with q = 2 + t."""

    def mean(q):
        wall, D = Wall(flux=[q, Varying(1.0, lambda t: t)]), np.linspace(0.1, 1, 20)
        options = {"spacing": 1 / 20, "boundary": wall, "dim": 3, "velocity": velocity}
        return solve(np.zeros(20), 0.5, alpha, D * q, **options) @ shares_of_volume(20, 3)

    steady, rising = (3 * 0.5 ** (alpha + k) / special.gamma(alpha + k + 1) for k in (0, 1))
    assert_close(jax.value_and_grad(mean)(2.0), [2 * steady + rising, steady], rtol=1e-8)


@pytest.mark.slow
def test_a_pumped_well_draws_down_as_theis_found():
    cells, h, inner = 2000, 0.005, 0.02
    well = Wall(flux=1 / (2 * np.pi * inner)), "absorbing"
    u, (flux,) = solve(
        np.zeros(cells), 1, 1, spacing=h, boundary=well, dim=2, inner=inner, return_flux=True
    )
    faces = inner + h * np.arange(cells + 1)
    assert_close(u, special.exp1((faces[1:] - h / 2) ** 2 / 4) / (4 * np.pi), rtol=0, atol=1e-3)
    assert_close(2 * np.pi * faces * flux, np.exp(-(faces**2) / 4), rtol=0, atol=1e-3)


def test_a_membrane_passes_the_flux_of_daynes_and_barrer():
    walls, k = (Wall(1.0), "absorbing"), np.arange(1, 60)[:, None]
    _, (flux,) = solve(np.zeros(200), T, 1, spacing=1 / 200, boundary=walls, return_flux=True)
    want = 1 + 2 * ((-1.0) ** k * np.exp(-((k * np.pi) ** 2) * T)).sum(axis=0)
    assert flux.shape == (3, 201)
    assert_close(flux[:, -1], want, rtol=0, atol=1e-4)


@pytest.mark.slow
def test_the_fluxes_are_what_the_cells_lose():
    rng = np.random.default_rng(0)
    u, Dx = rng.uniform(0.5, 1, (2, 5, 4))
    walls = (Wall(Varying(rng.normal(size=4), jnp.cos), 2.0, 0.3), Wall(flux=-1.0)), "periodic"
    options = {"spacing": (0.5, 2), "boundary": walls, "velocity": (0.2, -0.1), "return_flux": True}
    (_, (x, y)), (rate, _) = jax.jvp(lambda t: solve(u, t, 1, (Dx, 0.3), **options), (0.4,), (1.0,))
    assert_close(-np.diff(x, axis=0) / 0.5 - np.diff(y, axis=1) / 2, rate, rtol=0, atol=1e-8)


def test_each_axis_has_its_own_diffusivity():
    k = np.pi / 4
    wave = np.outer(np.cos(k * np.arange(8)), np.cos(2 * k * np.arange(8)))
    assert_close(solve(wave, 1, 0.5, (3, 0.5)), special.erfcx(5 * k * k) * wave, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dim": 3}, "periodic"),
        ({"dim": 4}, "dim must be"),
        ({"inner": 1.0}, "needs dim"),
        ({"D": (1, 2)}, "D has 2 values"),
        ({"boundary": Wall(1.0, flux=1.0)}, "Give it a transfer"),
        ({"space_order": 1.5, "return_flux": True}, "no flux"),
    ],
)
def test_what_makes_no_sense_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        solve(np.ones(4), 1, 0.5, **options)
