"""`evolve`, against eigenvectors and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax._backend import accelerator_code
from wrightjax.diffusion import Varying, evolve

pytestmark = pytest.mark.usefixtures("quick_compile")
RANDOM = np.random.default_rng(0)
BASIS = np.linalg.qr(RANDOM.normal(size=(24, 24)))[0]
RATES = np.geomspace(0.01, 300, 24)
MATRIX, FIELD = BASIS * RATES @ BASIS.T, RANDOM.normal(size=24)
T = np.array([0, 1e-3, 1, 20])
COLUMN, ROOTS = T[:, None], np.sqrt(RATES)


def by_modes(response):
    return (response * (FIELD @ BASIS)) @ BASIS.T


def solved(alpha, t=T, scale=1.0, initial=FIELD, **options):
    return evolve(lambda u: scale * (MATRIX @ u), initial, t, alpha, **options)


@jax.jit
def with_bound(alpha, bound, t=T):
    return solved(alpha, t, bound=bound)


def test_closed_forms():
    responses = {
        0.5: special.erfcx(RATES * np.sqrt(COLUMN)),
        1.0: np.exp(-RATES * COLUMN),
        2.0: np.cos(ROOTS * COLUMN),
    }
    for alpha, response in responses.items():
        assert_close(with_bound(alpha, 300.0, T), by_modes(response), rtol=0, atol=1e-11)


@pytest.mark.slow
def test_a_low_bound_or_too_long_a_time_gives_nan_and_no_wrong_number():
    expected = by_modes(special.erfcx(RATES * np.sqrt(COLUMN)))
    for bound in 300 * (1 - np.geomspace(1e-6, 0.99, 30)):
        assert not (abs(with_bound(0.5, bound, T) - expected) > 3e-10).any()
    assert np.isnan(with_bound(0.5, 200.0, T)[-1]).all()
    result = with_bound(1.0, 300.0, np.array([1, -1, np.inf, 1e9]))
    assert_close(result[0], by_modes(np.exp(-RATES)), rtol=0, atol=1e-11)
    assert np.isnan(result[1:]).all()
    assert np.isnan(with_bound(2.5, 300.0, T)).all()


def test_bad_input_is_refused():
    with pytest.raises(TypeError, match="lambda u"):
        evolve(MATRIX, FIELD, 1, 1)
    with pytest.raises(ValueError, match="real array of shape"):
        evolve(jnp.sum, FIELD, 1, 1)
    with pytest.raises(ValueError, match="source has the shape"):
        solved(1, source=np.ones(3))


@pytest.mark.slow
def test_an_operator_that_is_not_linear_gives_nan():
    with pytest.warns(RuntimeWarning, match="must be linear"):
        assert np.isnan(evolve(lambda u: u + 1, FIELD, 1, 1)).all()


@pytest.mark.slow
def test_sources_and_an_initial_rate():
    source = [FIELD, Varying(FIELD, lambda t: jnp.exp(-t))]
    run = jax.jit(lambda alpha, rate: solved(alpha, T[:3] / 2, source=source, initial_rate=rate))
    t = COLUMN[:3] / 2
    decay, cos, sin = np.exp(-RATES * t), np.cos(ROOTS * t), np.sin(ROOTS * t) / ROOTS
    first = decay + (1 - decay) / RATES + (np.exp(-t) - decay) / (RATES - 1)
    second = cos + sin + (1 - cos) / RATES + (np.exp(-t) - cos + sin) / (RATES + 1)
    assert_close(run(1.0, 0 * FIELD), by_modes(first), rtol=0, atol=1e-11)
    assert_close(run(2.0, FIELD), by_modes(second), rtol=0, atol=1e-10)
    assert np.isnan(run(1.0, FIELD)).all()


@pytest.mark.slow
@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd])
def test_slopes_with_an_accelerators_loops_and_under_vmap(derivative):
    def loss(t, scale, initial):
        return (solved(1.0, t, scale, initial) ** 2).sum()

    def exact(t, scale, initial):
        return ((jnp.exp(-scale * RATES * t) * (initial @ BASIS)) ** 2).sum()

    def slopes(f):
        return jax.jit(jax.vmap(derivative(f, (0, 1, 2)), (0, None, None)))(T[1:], 0.7, FIELD)

    with accelerator_code():
        found = slopes(loss)
    for got, want in zip(found, slopes(exact), strict=True):
        assert_close(got, want, rtol=1e-9, atol=1e-11)


@pytest.mark.slow
def test_a_second_derivative_is_refused():
    with pytest.raises(TypeError, match="first derivatives only"):
        jax.eval_shape(jax.hessian(lambda scale: solved(1.0, 1.0, scale).sum()), 1.0)


def test_matrix_products_have_the_highest_precision():
    def total(A):
        return evolve(lambda u: A @ u, np.float32(FIELD), 1.0, 0.5).sum()

    traced = jax.jit(jax.value_and_grad(total)).trace(np.float32(MATRIX))
    lines = traced.lower(lowering_platforms=("cuda",)).as_text().splitlines()
    products = [x for x in lines if "dot_general" in x]
    assert products and all("[HIGHEST, HIGHEST]" in x for x in products)


@jax.custom_vjp
def scaled(c, u):
    return c * u


scaled.defvjp(lambda c, u: (c * u, (c, u)), lambda kept, y: ((kept[1] * y).sum(), kept[0] * y))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["complex", "float64", "custom_vjp", "integer"])
def test_a_gradient_in_whatever_the_operator_closes_over(kind):
    field = np.float32(FIELD) if kind == "float64" else FIELD

    def total(c, order):
        turned = jax.lax.complex(c, c)
        operator = {
            "complex": lambda u: (turned * u.astype(complex)).real,
            "float64": lambda u: c * u.astype(float),
            "custom_vjp": lambda u: scaled(c, u),
            "integer": lambda u: c * u[order][order],
        }[kind]
        return evolve(operator, field, 1.0, 1.0).sum()

    slope = jax.jit(jax.grad(total))(np.float64(0.7), np.arange(24)[::-1])
    assert_close(slope, -np.exp(-0.7) * FIELD.sum(), rtol=1e-5 if kind == "float64" else 1e-11)


@pytest.mark.slow
def test_a_graph_in_float32_is_right_or_nan():
    rng, z = np.random.default_rng(1), np.geomspace(1, 1e8, 9)
    run = jax.jit(lambda A, u, t: evolve(lambda v: A @ v, u, t, 0.5))
    for _ in range(10):
        links = rng.random((24, 24)) * (rng.random((24, 24)) < rng.uniform(0.1, 1))
        matrix = np.float32(np.diag((links + links.T).sum(axis=0)) - links - links.T)
        rates, modes = np.linalg.eigh(np.float64(matrix))
        t, u = np.float32((z / rates[-1]) ** 2), np.float32(rng.random(24))
        errors = abs(
            np.asarray(run(matrix, u, t))
            - special.erfcx(np.sqrt(t)[:, None] * rates) * (u @ modes) @ modes.T
        )
        assert (errors[:4] < 1e-3).all() and not (errors > 1e-3).any()
