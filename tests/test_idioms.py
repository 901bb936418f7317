"""Masks, exports, tables as functions, and the agreement of the ways to call W."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import wrightjax
from tests import reference
from wrightjax import W, diffusion, log_W, stats
from wrightjax._backend import FEW
from wrightjax._driver import Request
from wrightjax._driver.eager import on_host
from wrightjax._wright.regimes import REGIMES

pytestmark = pytest.mark.usefixtures("quick_compile")

# For each regime, a point that it serves.
POINTS = {
    "few terms": (6, 1, 3),
    "arc and ray": (0.5, 1.2, 7),
    "more terms": (2.5, 1, 1e4),
    "moved contour": (1, 1, -40),
    "finer contour": (4, 5, -1e4),
    "series": (2.5, -20, -0.5),
    "polynomial": (-1, 60, -0.5),
    "search": (-0.9, 0, 1e9),
    "limit": (0.5, 1, -np.inf),
}


def value_and_slopes(*point):
    value, pull = jax.vjp(W, *point)
    return value, *pull(jnp.ones_like(value))


@pytest.mark.slow
def test_known_and_traced_values_agree_in_every_regime():
    """A call of this size tries the regimes in their order, and one point alone may not."""
    points = np.array(list(POINTS.values()), float).T
    _, places = on_host(Request(((0, 0, 0),), REGIMES), *np.tile(points, FEW // 8))
    assert [REGIMES[n].name for n in places[: len(POINTS)]] == [x.name for x in REGIMES]
    traced = np.array(jax.jit(value_and_slopes)(*points))
    assert_allclose(value_and_slopes(*points), traced, rtol=1e-11)
    assert_allclose([W(*point) for point in points.T], traced[0], rtol=1e-11)


def test_a_new_shape_compiles_nothing(caplog):
    W(0.5, 1.0, np.ones(3))
    with jax.log_compiles():
        assert W(0.5, 1.0, np.ones((7, 50))).shape == (7, 50)
    assert not caplog.records


@pytest.mark.slow
def test_a_promise_kept_or_broken():
    rng = np.random.default_rng(0)
    a = np.r_[rng.uniform(-1, 0, 40), 10 ** rng.uniform(-8, 2, 40), 0, 0, 1]
    b = 10 ** rng.uniform(-8, 2, 83) * (rng.random(83) < 0.8)
    z = np.r_[np.sign(a[:80]) * 10 ** rng.uniform(-8, 0.5, 80), -3, 3, 0]
    promised = jax.jit(lambda *p: W(*p, assume="positive"))
    kept = np.array([bool(reference.wright(*x, budget=1e5)) for x in zip(a, b, z, strict=True)])
    assert kept.sum() > 60
    expected = [reference.value(*point) for point in zip(a[kept], b[kept], z[kept], strict=True)]
    assert_allclose(promised(a, b, z)[kept], expected, rtol=1e-12)
    x = np.linspace(0.1, 30, 83)
    broken = promised(1 + 0 * x, 1 + 0 * x, -x * x / 4)
    assert (np.isnan(broken) | (abs(broken - special.j0(x)) < 1e-14)).all()
    with pytest.raises(ValueError, match="one of 'positive'"):
        W(1, 1, 1, assume="real")


@pytest.mark.slow
@pytest.mark.parametrize(
    "f",
    [
        lambda x, p: log_W(p, 1.0, 3 * x),
        lambda x, p: diffusion.log_green(1.0, x, p),
        lambda x, p: diffusion.step_response(x, 1.0, p),
        lambda x, p: diffusion.slug(x, 1.0, p, 1.0, 1.0),
        lambda x, p: stats.mwright.logsf(1.0, p, 0.0, x),
        lambda x, p: stats.tweedie.logpdf(1.0, x, 1 + p, 1.0),
    ],
    ids=["log_W", "log_green", "step_response", "slug", "logsf", "tweedie"],
)
def test_a_masked_nan_leaves_the_gradient_alone(f):
    def total(x, p):
        values = f(x, p)
        return jnp.where(x > 0, values, 0).sum(), values

    gradient = jax.grad(total, (0, 1), has_aux=True)
    (in_x, in_p), values = gradient(jnp.array([1.0, -1.0, np.nan]), 0.9)
    assert np.isnan(values[1:]).all()
    (clean_x, clean_p), _ = gradient(jnp.ones(3), 0.9)
    assert_allclose([*in_x, in_p], [clean_x[0], 0, 0, clean_p / 3], rtol=1e-13)


def test_a_linear_polynomial_has_its_slope_at_infinity():
    assert jax.grad(W, 2)(-2.0, 3.0, jnp.inf) == 1


def test_a_table_is_a_function():
    table = wrightjax.tabulate(-0.5, 0.5, -10, 0)
    for f in (jax.jit(table), jax.checkpoint(table)):
        assert_allclose(f(-2.0), math.exp(-1) / math.sqrt(math.pi), rtol=1e-12)


@pytest.mark.slow
def test_export_with_a_symbolic_length():
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), np.float64)
    exported = jax.export.export(jax.jit(lambda z: W(1, 1, z)))(shape)
    x = np.linspace(0, 20, 7)
    assert_allclose(exported.call(-x * x / 4), special.j0(x), atol=1e-14)


def test_blocks_suit_the_platform_compiled_for():
    f = jax.jit(lambda x: diffusion.green(1, 1, x))
    shape = jax.ShapeDtypeStruct((24_000,), float)
    cpu, cuda = (jax.export.export(f, platforms=[x])(shape).mlir_module() for x in ("cpu", "cuda"))
    assert "24000x24x" in cuda
    assert "24000x24x" not in cpu


@pytest.mark.parametrize("rate", [10.0, -3.0, 5j, 40j])
def test_subordinate_is_right_or_nan(rate):
    def f(tau):
        return jnp.exp(rate * tau)

    got, size = diffusion.subordinate(f, 1.0, 0.5), special.erfcx(-np.real(rate))
    assert abs(got - special.erfcx(-rate)) < 1e-6 * size or (np.isnan(got) and rate == 40j)
    assert (
        abs(diffusion.subordinate(f, 1.0, 0.5, nodes=40_000) - special.erfcx(-rate)) < 1e-6 * size
    )


def test_subordinate_refuses_a_jump_unless_the_tolerance_allows_it():
    def jump(tau):
        return jnp.where(tau < 1, 1.0, 0.0)

    assert np.isnan(diffusion.subordinate(jump, 1.0, 0.5))
    assert_allclose(diffusion.subordinate(jump, 1.0, 0.5, tolerance=0.05), math.erf(0.5), rtol=0.05)


def test_subordinate_allows_for_rounding_noise_if_given_atol():
    def noisy(tau):
        return jnp.stack([jnp.exp(-tau), 1e-17 * jnp.sin(1e9 * tau)])

    assert np.isnan(diffusion.subordinate(noisy, 1.0, 0.5)[1])
    got = diffusion.subordinate(noisy, 1.0, 0.5, atol=1e-14)
    assert_allclose(got, [special.erfcx(1), 0], rtol=1e-10, atol=1e-16)


@pytest.mark.parametrize("name", list(POINTS)[:6])
def test_each_regime_alone_matches_the_series(name):
    (regime,) = (x for x in REGIMES if x.name == name)
    (got,), _ = on_host(Request(((0, 0, 0),), (regime,)), *np.array(POINTS[name], float)[:, None])
    assert_allclose(got, reference.value(*POINTS[name]), rtol=1e-11)
