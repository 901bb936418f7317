"""Caputo's derivative against closed forms, and the equation of each function of time."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import caputo

pytestmark = pytest.mark.usefixtures("quick_compile")


def of_power(p, t, alpha):
    return special.gamma(p + 1) * special.rgamma(p + 1 - alpha) * t ** (p - alpha)


def test_powers_and_their_slopes():
    alpha = np.array([0.01, 0.3, 0.95, 1 - 1e-9, 1, 1 + 1e-9, 1.05, 1.5, 1.999])
    p, alpha, t = (x.ravel() for x in np.meshgrid([0.05, 0.5, 1.3, 6], alpha, [1e-3, 2.0]))
    p = p + (alpha > 1)

    @jax.jit
    def with_slopes(p, t, alpha):
        value, pull = jax.vjp(lambda p, t, alpha: caputo(lambda s: s**p, t, alpha), p, t, alpha)
        return value, *pull(jnp.ones_like(value))

    value, in_p, in_t, in_alpha = with_slopes(p, t, alpha)
    want, psi = of_power(p, t, alpha), special.digamma(p + 1 - alpha)
    assert_close(value, want, rtol=1e-10)
    assert_close(in_t / want * t, p - alpha, atol=1e-9)
    assert_close(in_p / want, special.digamma(p + 1) - psi + np.log(t), atol=1e-8)
    assert_close(in_alpha / want, psi - np.log(t), atol=1e-8)


def test_the_start_the_domain_and_single_precision():
    t, alpha = np.float32([0, 0, 1, -1, 1, 1]), np.float32([0.5, 1, 0.5, 0.5, 2, 0])
    got = caputo(jnp.exp, t, alpha)
    assert got.dtype == np.float32
    assert_close(got, [0, 1, math.e * math.erf(1), *[np.nan] * 3], rtol=1e-5, equal_nan=True)
    with pytest.raises(ValueError, match="nodes >= 16"):
        caputo(jnp.exp, 1, 0.5, nodes=3)


@pytest.mark.slow
def test_it_is_right_or_nan():
    def wave(t):
        return jnp.exp(200j * t)

    assert np.isnan(caputo(wave, 1.0, 0.5))
    root = np.sqrt(200j)
    assert_close(caputo(wave, 1.0, 0.5, nodes=1500), root * wave(1) * special.erf(root), rtol=1e-10)
    assert np.isnan(caputo(lambda t: jnp.where(t > 0.7, 1.0, 0.0), 1.0, 0.5))


def slope_and_bend(u, x, t):
    """Differentiate the polynomial through u beside x. That needs no program but u's own."""
    steps = 0.1 * np.cos(np.linspace(0, np.pi, 13))
    *_, half_bend, slope, _ = np.polyfit(steps, [u(x + step, t) for step in steps], 12)
    return slope, 2 * half_bend


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "dim"),
    [
        *((functools.partial(diffusion.green, dim=dim), dim) for dim in (1, 2, 3)),
        (lambda *p: jnp.exp(diffusion.log_green(*p)), 1),
        (diffusion.signalling, 1),
        (diffusion.step_response, 1),
    ],
    ids=["line", "plane", "space", "log_green", "signalling", "step_response"],
)
def test_green_functions_solve_their_equation(f, dim):
    alpha = np.array([0.6, 1.4])

    def u(x, t):
        return f(x, t, alpha, 0.8)

    slope, bend = slope_and_bend(u, 1.1, 1.3)
    got = caputo(lambda t: u(1.1, t), np.full(2, 1.3), alpha)
    assert_close(got, 0.8 * (bend + (dim - 1) / 1.1 * slope), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("f", [diffusion.slug, diffusion.breakthrough])
def test_tracer_curves_solve_their_equation(f):
    def u(x, t):
        return f(x, t, 0.7, 0.9, 0.4)

    slope, bend = slope_and_bend(u, 1.0, 2.0)
    assert_close(caputo(lambda t: u(1.0, t), 2.0, 0.7), 0.4 * bend - 0.9 * slope, rtol=1e-6)


@pytest.mark.slow
def test_subordinate_and_solve_solve_their_equations():
    def relaxed(t):
        return diffusion.subordinate(lambda tau: jnp.exp(-tau), t, 0.6)

    assert_close(caputo(relaxed, 2.0, 0.6), -relaxed(2.0), rtol=1e-8)
    field, source, rate = np.random.default_rng(0).normal(size=(3, 9))

    def u(t):
        return diffusion.solve(field, t, 1.4, source=source, initial_rate=rate, decay=0.3)

    laplacian = np.fft.irfft(np.fft.rfft(u(2.0)) * -((2 * np.pi * np.fft.rfftfreq(9)) ** 2), 9)
    assert_close(caputo(u, 2.0, 1.4), laplacian - 0.3 * u(2.0) + source, atol=1e-9)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_a_change_that_is_a_tiny_part_of_the_function(dtype, rtol):
    t, alpha = np.meshgrid(dtype([1e-20, 1e-7, 1e-3, 0.1]), dtype([0.1, 0.5, 0.9, 1.5]))
    powers = np.arange(1, 12)[:, None, None]
    terms = of_power(powers, t.astype(float), alpha.astype(float)) / special.gamma(powers + 1)
    want = np.sum((-1.0) ** powers * terms * (powers > alpha), axis=0)
    assert_close(caputo(lambda s: jnp.exp(-s), t, alpha), want, rtol)


def test_a_change_that_rounding_hides_is_right_or_nan():
    powers = np.float32([1, 0.5, 0.05])
    got = caputo(lambda s: 1e7 + s**powers, np.ones(3, np.float32), np.float32(0.5))
    assert_close(got, [*of_power(powers[:2], 1, 0.5), np.nan], rtol=1e-5, equal_nan=True)
    assert abs(caputo(lambda s: jnp.sin(s) ** 2 + jnp.cos(s) ** 2, 1.0, 0.5)) < 1e-15


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_limit_at_the_start(dtype):
    powers = dtype([0.3, 0.5, 0.51, 1, 3])
    got = caputo(lambda s: 2 + s**powers + s, np.zeros(5, dtype), dtype(0.5))
    assert_close(got, [np.nan, math.gamma(1.5), 0, 0, 0], rtol=1e-5, equal_nan=True)


@pytest.mark.slow
def test_solve_obeys_its_equation_at_the_start():
    wave, alpha = np.cos(np.arange(8) * np.pi / 4), np.array([0.3, 1, 1.5])

    def at_start(alpha):
        return caputo(lambda t: diffusion.solve(wave, t, alpha, spacing=np.pi / 4), 0.0, alpha)

    assert_close(jax.vmap(at_start)(alpha), [-wave] * 3, atol=1e-12)
