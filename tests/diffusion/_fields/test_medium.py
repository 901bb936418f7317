"""`solve` in a medium, against closed forms, Laplace transforms and the spectral method."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import linalg

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Varying, Wall, solve

pytestmark = pytest.mark.usefixtures("quick_compile")


def centres(count):
    return (np.arange(count) + 0.5) / count


def order_of_convergence(error):
    coarse, fine = error(24), error(48)
    assert fine < 2e-3
    return np.log2(coarse / fine)


def test_combinations_without_a_method_are_refused():
    u = np.ones((4, 3))
    for options, message in [
        ({"D": u, "space_order": 1.5}, "needs a uniform medium"),
        ({"boundary": [("periodic", "absorbing"), "periodic"]}, "both ends"),
        ({"velocity": 1.0}, "each of the 2 axes"),
        ({"D": np.ones(4)}, "D has the shape"),
        ({"boundary": [Wall(np.ones(4)), "periodic"]}, "the wall has"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(u, 1.0, 0.5, **options)


@pytest.mark.slow
def test_release_from_a_slab_converges_at_second_order():
    def error(count):
        u = solve(np.zeros(count), 0.1, 0.6, spacing=1 / count, boundary=("reflecting", Wall(1.0)))
        return abs(u.mean() - diffusion.release(0.1, 0.6))

    assert 1.9 < order_of_convergence(error) < 2.1


@pytest.mark.slow
def test_two_layers_behind_a_fed_wall_with_a_transfer():
    def transform(s):
        """Carry u and the flux from the absorbing end to the wall. Return u at x = 3/4."""
        outer, inner = mp.sqrt(s**0.7 / 0.2), mp.sqrt(s**0.7)
        u, flux = mp.sinh(outer / 2), 0.2 * outer * mp.cosh(outer / 2)
        cosh, sinh = mp.cosh(inner / 2), mp.sinh(inner / 2)
        u, flux = u * cosh + flux * sinh / inner, u * inner * sinh + flux * cosh
        return mp.sinh(outer / 4) / (u + flux / 3) / (s + 1)

    def error(count):
        wall, D = Wall(Varying(1.0, lambda t: jnp.exp(-t)), 3.0), np.repeat([1, 0.2], count // 2)
        u = solve(np.zeros(count), 0.8, 0.7, D, spacing=1 / count, boundary=[(wall, "absorbing")])
        return abs(np.interp(0.75, centres(count), u) - float(mp.invertlaplace(transform, 0.8)))

    assert 1.8 < order_of_convergence(error) < 2.2


@pytest.mark.slow
def test_drift_gives_the_breakthrough_curve():
    def error(count):
        x, walls = 4 * centres(4 * count), (Wall(1.0), Wall(0.0, 2.0))
        u = solve(0 * x, 0.02, 0.9, spacing=1 / count, velocity=2.0, boundary=walls)
        return abs(u - diffusion.breakthrough(x, 0.02, 0.9, 2, 1)).max()

    assert 1.8 < order_of_convergence(error) < 2.2


def drifted(u, v):
    return solve(u, 0.05, 1.0, spacing=1 / 64, velocity=(v, 0)[: u.ndim], boundary="reflecting")


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(64,), (64, 1)])
def test_a_strong_drift_is_right_or_nan(shape):
    u = np.exp(-100 * (centres(64) - 0.2) ** 2)
    run = jax.jit(lambda v: drifted(u.reshape(shape), v).ravel())
    for v in (1.0, 10.0, 20.0, 25.0, 30.0, 40.0, 60.0, 200.0):
        forward, backward = (64 * x / np.expm1(x / 64) for x in (-v, v))
        steps = np.diff(np.eye(64), axis=0)
        matrix = steps.T @ (forward * np.eye(64)[:-1] - backward * np.eye(64)[1:])
        errors = abs(run(v) - linalg.expm(0.05 * matrix) @ u)
        assert (errors < 3e-10).all() or (v > 20 and np.isnan(errors).all()), v


@pytest.mark.slow
@pytest.mark.parametrize("dtype, error", [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_an_obstacle_stays_empty_and_mass_is_kept(dtype, error):
    D = np.exp(np.random.default_rng(0).uniform(-6, 2, (12, 9))).astype(dtype)
    D[4:7, 2:6] = 0
    u = (D > 0.1).astype(dtype)
    later = solve(u, 5.0, 0.8, D, velocity=(0.01 * D, 0), boundary=["reflecting", "periodic"])
    assert later.dtype == dtype
    assert (later[D == 0] == 0).all()
    assert abs(later - u).max() > 0.1
    assert_close(later.sum(), u.sum(), rtol=error)


@pytest.mark.slow
def test_both_methods_agree_on_a_varying_source():
    def error(count):
        x, options = centres(count), {"spacing": 1 / count, "boundary": "absorbing"}
        mode = np.sin(np.pi * x)
        options["source"] = Varying(mode, jnp.sqrt)
        spectral = solve(0 * x, 2.0, 0.5, **options)
        height = mp.invertlaplace(lambda s: mp.gamma(1.5) * s**-1.5 / (s**0.5 + mp.pi**2), 2)
        assert_close(spectral, float(height) * mode, rtol=1e-11)
        return abs(solve(0 * x, 2.0, 0.5, np.ones(count), **options) - spectral).max()

    assert 1.9 < order_of_convergence(error) < 2.1


@pytest.mark.slow
def test_the_gradient_in_every_input():
    def loss(p):
        wall = Wall(p["value"], p["transfer"])
        options = {"velocity": (p["v"], 0), "decay": p["decay"], "spacing": p["h"]}
        u = solve(p["u"], p["t"], p["alpha"], p["D"], boundary=[wall, "periodic"], **options)
        return (u**2).sum()

    random = np.random.default_rng(1)
    shapes = dict.fromkeys(("u", "D", "v", "decay"), (6, 5)) | {"value": 5, "t": 2}
    shapes |= dict.fromkeys(("alpha", "transfer", "h"), ())
    p = {name: random.uniform(0.5, 0.9, shape) for name, shape in shapes.items()}
    both = jax.jit(jax.value_and_grad(loss))
    for name, slope in both(p)[1].items():
        step = 1e-5 * random.normal(size=slope.shape)
        up, down = (both(p | {name: p[name] + x})[0] for x in (step, -step))
        assert_close((slope * step).sum(), (up - down) / 2, rtol=1e-5, err_msg=name)


@pytest.mark.slow
def test_a_gradient_that_a_strong_drift_would_spoil_is_nan():
    """An empty medium stays empty at any drift, but its slopes are those of a full one."""

    def mass(u, v):
        return drifted(u, v)[32:].sum()

    both = jax.jit(jax.value_and_grad(mass))
    assert ((both(np.zeros((64, 1)), 10.0)[1] - 0.5) ** 2 < 0.25).all()
    value, slopes = both(np.zeros((64, 1)), 150.0)
    assert value == 0 and np.isnan(slopes).all()


@pytest.mark.slow
def test_the_gradient_lowers_for_cuda_without_the_host():
    def total(D):
        return solve(D, 1.0, 0.7, D, velocity=(1, 0), boundary=[Wall(1.0), "periodic"]).sum()

    traced = jax.jit(jax.grad(total)).trace(jnp.ones((8, 8), jnp.float32))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "callback" not in text


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(6,), (6, 1)])
def test_a_closed_cell_has_the_slope_that_would_open_it(shape):
    def beyond(D):
        walls = [(Wall(1.0), "reflecting"), "reflecting"][: len(shape)]
        return solve(0 * D, 2.0, 0.7, D, boundary=walls).ravel()[1:].sum()

    both = jax.jit(jax.value_and_grad(beyond))
    for cell in (1, 3):
        step = (np.arange(6) == cell).reshape(shape)
        closed, slopes = both(1.0 - step)
        assert_close(slopes[step], (both(1.0 - step + 1e-7 * step)[0] - closed) / 1e-7, rtol=1e-5)
