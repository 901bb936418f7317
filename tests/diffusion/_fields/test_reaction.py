"""A reaction, against made solutions, SciPy's Radau, and a linear reaction moved into `decay`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gamma
from scipy.integrate import solve_ivp

from tests.helpers import assert_close
from wrightjax.diffusion import Memory, Varying, Wall, evolve, solve

pytestmark = pytest.mark.usefixtures("quick_compile")
slow = pytest.mark.slow
T = np.array([0, 1e-3, 0.3, 1, 2.2, 5])
X = np.arange(64) + 0.5
SEED = np.exp(-((X / 5) ** 2))


def made(alpha, stiffness, t=T, **options):
    """The solution is 1 + t**alpha."""

    def reaction(u, t):
        return gamma(1 + alpha) + stiffness * ((1 + t**alpha) ** 2 - u * u)

    return evolve(None, np.ones(1), t, alpha, reaction=reaction, **options)[:, 0]


def test_a_made_solution_at_any_order_and_stiffness():
    f = jax.jit(made)
    for alpha in (0.1, 0.3, 0.7, 1.0, 1.5):
        for stiffness in (1.0, 1e5):
            assert_close(f(alpha, stiffness), 1 + T**alpha, rtol=1e-8)


@slow
def test_its_slopes_in_alpha_and_t():
    f = jax.jit(jax.grad(lambda alpha, t, stiffness: made(alpha, stiffness, t).sum(), (0, 1)))
    for stiffness in (1.0, 1e5):
        slopes = f(0.7, T[1:], stiffness)
        assert_close(slopes[0], T[1:] ** 0.7 @ np.log(T[1:]), rtol=1e-8)
        assert_close(slopes[1], 0.7 * T[1:] ** -0.3, rtol=1e-5)


@slow
def test_a_field_whose_stiffness_differs_between_its_cells():
    x, t = X / 64, T[1:, None]
    shape = 1 + np.cos(2 * np.pi * x) / 2

    @jax.jit
    def solved(D):
        def reaction(u, t):
            spread = D * 4 * np.pi**2 * (shape - 1) * (1 + t**0.5)
            return shape * gamma(1.5) + spread + 1e5**x * ((shape * (1 + t**0.5)) ** 3 - u**3)

        return solve(shape, T[1:], 0.5, D, spacing=1 / 64, reaction=reaction)

    for D in (1e-4, 0.1):
        assert_close(solved(D), shape * (1 + t**0.5), rtol=1e-7)


@slow
def test_fast_enzyme_kinetics_are_those_of_radau():
    def reaction(y, t):
        binding = 1e5 * y[0] * y[1] - 1e4 * y[2]
        return jnp.stack([-binding, y[2] - binding, binding - y[2], y[2]])

    start, rates = np.array([1, 0.3, 0, 0]), jax.jit(lambda t, y: reaction(y, t))
    want = solve_ivp(rates, (0, 5), start, "Radau", T, rtol=1e-10, atol=1e-12).y.T
    assert_close(evolve(None, start, T, 1.0, reaction=reaction), want, atol=1e-8)


@slow
def test_fast_binding_of_a_species_that_diffuses(full_compile):
    """Both species grow as 1 + t**alpha, and there are too many cells for one block."""
    wave = np.cos(2 * np.pi * np.arange(150) / 150) / 2
    rate = 4 * np.sin(np.pi / 150) ** 2

    def operator(u):
        return np.array([[30.0], [0]]) * (2 * u - jnp.roll(u, 1, 1) - jnp.roll(u, -1, 1))

    def reaction(u, t):
        binding = 1e6 * (u[0] ** 2 - u[1] * (1 + t**0.6))
        made = gamma(1.6) * (1 + wave)
        return jnp.stack(
            [made + 30 * rate * wave * (1 + t**0.6) - binding, made * (1 + wave) + binding]
        )

    start = np.stack([1 + wave, (1 + wave) ** 2])
    u = evolve(operator, start, T, 0.6, reaction=reaction)
    assert_close(u, (1 + T[:, None, None] ** 0.6) * start[None], rtol=1e-7)


@slow
def test_a_second_derivative_is_refused():
    with pytest.raises(TypeError, match="first derivatives only"):
        jax.eval_shape(jax.hessian(lambda alpha: made(alpha, 1.0)[-1]), 0.7)


@slow
def test_the_error_falls_at_a_high_order():
    t = np.linspace(0.01, 5, 200)
    errors = [abs(made(0.5, 1.0, t, steps=n, tolerance=0.1) - 1 - t**0.5).max() for n in (16, 32)]
    assert errors[1] < errors[0] / 2**5


def fisher(u, t):
    return u * (1 - u)


@slow
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-8), (np.float32, 1e-4)])
def test_a_classical_front_is_that_of_radau(dtype, error):
    def rate(t, u):
        return 4 * np.diff(np.pad(u, 1, "edge"), 2) + fisher(u, t)

    t = 3 * T
    want = solve_ivp(rate, (0, 15), SEED, "Radau", t, rtol=1e-11, atol=1e-14).y.T
    D = np.full(64, 4, dtype)
    got = solve(SEED.astype(dtype), t.astype(dtype), 1, D, boundary="reflecting", reaction=fisher)
    assert got.dtype == dtype and want[-1, 30] > 0.5
    assert_close(got, want, rtol=0, atol=error)


MEDIA = {
    "modes": (SEED, 1.4, 0.3, {"boundary": "reflecting", "initial_rate": -SEED}),
    "line": (
        SEED,
        Memory.tempered(0.6, 1),
        1e4,
        {"boundary": Wall(Varying(1.0, jnp.cos)), "dim": 3},
    ),
    "series": (SEED.reshape(8, 8), 0.6, 500 + 9 * X.reshape(8, 8), {"source": 0.1}),
}


@slow
@pytest.mark.parametrize("name", MEDIA)
def test_a_linear_reaction_is_a_decay(name):
    initial, alpha, D, options = MEDIA[name]

    def slopes(given):
        def f(rate, scale):
            u = solve(initial, T, alpha, scale * D, **options, **given(rate))
            return (u * initial[None]).sum(), u

        return jax.tree.leaves(jax.jit(jax.grad(f, (0, 1), has_aux=True))(0.8, 1.0))

    got = slopes(lambda rate: {"reaction": lambda u, t: -rate * u})
    for own, want in zip(got, slopes(lambda rate: {"decay": rate}), strict=True):
        assert_close(own, want, rtol=1e-6, atol=1e-7)


@slow
def test_a_blow_up_and_too_few_steps_are_nan_and_say_so():
    with pytest.warns(RuntimeWarning, match="blow up"):
        u = evolve(None, np.ones(1), np.array([0.5, 1.5]), 1, reaction=lambda u, t: u * u)
    assert_close(u[0], [2], rtol=1e-6)
    assert np.isnan(u[1]).all()
    with pytest.warns(RuntimeWarning, match="Double steps"):
        u = evolve(None, np.ones(1), 100.0, 1, reaction=lambda u, t: jnp.cos(7 * t) + 0 * u)
    assert np.isnan(u).all()


@slow
def test_it_maps_and_lowers_for_cuda_with_no_callback():
    batch = jax.jit(jax.vmap(lambda alpha: made(alpha, 1.0)))
    orders = np.array([0.4, 1.2])
    assert_close(batch(orders), 1 + T ** orders[:, None], rtol=1e-8)
    assert "callback" not in batch.trace(orders).lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"reaction": 1.0}, TypeError, "function of u and t"),
        ({"reaction": fisher, "steps": 2}, ValueError, "steps must be"),
        ({"reaction": fisher, "tolerance": 0.0}, ValueError, "tolerance must be"),
        ({"reaction": lambda u, t: u[0]}, ValueError, "must return a real array"),
    ],
)
def test_bad_arguments_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        evolve(None, np.ones(1), T, 0.5, **options)
