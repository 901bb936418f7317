"""Large calls with shared parameters, which are interpolated, against independent values."""

import contextlib
import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.stats
from scipy import special as scipy

from tests import precise, reference
from tests.helpers import assert_close
from wrightjax import M, W, diffusion, log_W, special, stats
from wrightjax._backend import accelerator_code
from wrightjax._driver import interpolated
from wrightjax._wright import decaying_W
from wrightjax.stats import tweedie

pytestmark = pytest.mark.usefixtures("quick_compile")
SIZE = 40_000
RNG = np.random.default_rng(0)
jitted_decaying_W = jax.jit(decaying_W)


def with_slopes(a, b, z):
    ones = jnp.ones_like(z)
    value, push = jax.linearize(W, a, b, z)
    return value, push(1.0, 0.0, 0 * ones), push(0.0, 1.0, 0 * ones), push(0.0, 0.0, ones)


@pytest.mark.slow
@pytest.mark.parametrize("f", [with_slopes, jax.jit(with_slopes)], ids=["known", "traced"])
@pytest.mark.parametrize(
    ("a", "b", "z"),
    [
        (0.3, -1.2, RNG.uniform(-60, 60, SIZE)),
        (1.5, 0.0, 10 ** RNG.uniform(-30, 4, SIZE)),
        (-0.35, 0.65, RNG.uniform(-40, 0, SIZE)),
    ],
    ids=["both signs", "decades", "tail"],
)
def test_values_and_slopes_match_the_series(f, a, b, z, full_compile):
    value, *slopes = np.asarray(f(a, b, z))[:, :60]
    want = reference.Reference(*np.array([reference.wright(a, b, x) for x in z[:60]]).T)
    scale = 2.0**want.twos
    assert (abs(value / scale - want.value) < 24 * 2.3e-16 * want.sensitivity).all()
    for got, slope in zip(slopes, (want.d_a, want.d_b, want.d_z), strict=True):
        assert (abs(got / scale - slope) < 1e-11 * (abs(slope) + want.sensitivity)).all()


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["known", "traced"])
def test_most_points_are_looked_up_and_a_kink_is_not(wrap):
    x = RNG.uniform(0, 3, 200_000)
    got, count = counted_points(lambda x: abs(x - 1.3) + 1, x, wrap)
    assert_close(got, abs(x - 1.3) + 1, rtol=1e-15)
    assert 0 < count < 0.05 * x.size


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_overflow_underflow_and_outliers(dtype, full_compile):
    z = RNG.uniform(-900, 900, SIZE).astype(dtype)
    z[:6], z[100:2000] = [np.nan, np.inf, -np.inf, 1e30, -1e30, 1e-30], 0
    with np.errstate(all="ignore"):
        want = np.exp(z.astype(float)).astype(dtype)
    got, info = W(0, 1, z), np.finfo(dtype)
    assert got.dtype == dtype
    assert_close(got, want, rtol=4000 * info.eps, atol=2 * info.tiny, equal_nan=True)
    assert_close(log_W(0, 1, z)[3:], z[3:], rtol=32 * info.eps, atol=32 * info.eps)


@pytest.mark.slow
def test_columns_and_vmap_are_grids():
    x, alpha = np.linspace(0, 9, SIZE), np.array([[1.0], [1.0], [np.nan]])
    want = np.exp(-x * x / 4) / math.sqrt(4 * math.pi) + 0 * alpha
    assert_close(diffusion.green(x[None], 1.0, alpha), want, rtol=1e-13, equal_nan=True)
    assert_close(M(alpha.T / 2, x[:, None]), 2 * want.T, rtol=1e-13, equal_nan=True)
    mapped = jax.jit(jax.vmap(jax.grad(jax.grad(lambda x: diffusion.green(x, 1.0, 1.0)))))
    assert_close(mapped(x)[1:], ((x * x / 4 - 0.5) * want[0])[1:], atol=1e-13)
    assert "top_k" in mapped.lower(x).as_text()  # the survey of the octaves


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs", "ends"),
    [
        (lambda x: special.bessel_j(2.5, x), lambda x: scipy.jv(2.5, x), (0, 30)),
        (lambda x: special.bessel_i(3.0, x), lambda x: scipy.iv(3, x), (-30, 30)),
        (special.airy_ai, lambda x: scipy.airy(x)[0], (-12, 12)),
        (lambda x: special.mittag_leffler(0.5, 1, x), lambda x: scipy.erfcx(-x), (-50, 3)),
        (lambda x: stats.mwright.cdf(x, 0.5), lambda x: scipy.erf(x / 2), (0, 9)),
        (lambda q: stats.mwright.ppf(q, 0.5), lambda q: 2 * scipy.erfinv(q), (0, 1)),
        (
            lambda x: diffusion.log_green(x, 1, 1, dim=2),
            lambda x: -x * x / 4 - math.log(4 * math.pi),
            (0, 30),
        ),
    ],
    ids=["bessel_j", "bessel_i", "airy_ai", "mittag_leffler", "cdf", "ppf", "log_green"],
)
def test_the_other_functions(ours, theirs, ends):
    x = RNG.uniform(*ends, SIZE)
    assert_close(ours(x), theirs(x), rtol=1e-10, atol=2e-14)


@pytest.mark.slow
def test_a_call_of_a_models_size_has_its_own_table(full_compile):
    x = 30 * np.random.default_rng(0).standard_cauchy(2500)
    value, slope = jax.jit(
        jax.value_and_grad(lambda scale: stats.levy_stable.logpdf(x, 1.0, 0.0, 0.0, scale).sum())
    )(2.0)
    assert_close(value, np.log(2 / np.pi / (4 + x * x)).sum(), rtol=1e-13)
    assert_close(slope, np.sum(1 / 2 - 4 / (4 + x * x)), rtol=1e-11)


@pytest.mark.slow
def test_a_grid_whose_period_is_in_step_with_the_nodes():
    y, law = np.linspace(2.65, 2.75, 32768), (2.7, 1 + 1e-6, 2**-12)
    with mpmath.workdps(40):
        want = [float(precise.tweedie_logpdf(*map(mpmath.mpf, (x, *law)))) for x in y[[8, 20_001]]]
    assert_close(np.asarray(tweedie.logpdf(y, *law))[[8, 20_001]], want, rtol=1e-6)


@pytest.mark.slow
def test_a_grid_with_a_faint_oscillation():
    x = np.geomspace(1e6, 1e16, 32768)
    want = (np.cos(np.sqrt(x)) - 1 + x / 2) / x**2
    assert_close(special.mittag_leffler(2, 5, -x), want, rtol=2e-13)


def test_a_grid_at_the_foot_of_the_floats():
    z = np.linspace(3e-308, 4e-307, 32768)
    assert_close(W(2, 0, z), z, rtol=2e-13)


def counted_points(f, x, wrap):
    """Return the interpolated f at x, and at how many points f itself was computed."""
    counted = []

    def counting(scale, x):
        jax.debug.callback(lambda x: counted.append(np.unique(x).size), x)
        return f(scale * x)

    got = wrap(interpolated(counting))(jnp.asarray(1.0), x)
    jax.effects_barrier()
    return got, sum(counted)


@pytest.mark.parametrize(
    ("wrap", "size"), [(lambda f: f, SIZE), (jax.jit, 300), (jax.jit, 3000), (jax.jit, 100_000)]
)
def test_one_piece_covers_a_smooth_call(wrap, size):
    x = RNG.uniform(-30, 0, size)
    got, count = counted_points(lambda x: 3 * jnp.exp(x) / (3 - x), x, wrap)
    one_rounding = 30 * np.finfo(float).eps  # of the largest x, and of the logarithm there
    assert_close(got, 3 * np.exp(x) / (3 - x), rtol=16 * one_rounding)
    assert 0 < count <= 48


@pytest.mark.parametrize("size", [300, 3000])
def test_where_one_piece_fails_the_points_are_still_right(size):
    x = np.linspace(0.1, 20, size)
    got, count = counted_points(lambda x: 1 + 1e-11 * jnp.sin(9 * x), x, jax.jit)
    assert_close(got, 1 + 1e-11 * np.sin(9 * x), rtol=1e-14)
    assert count > 48


@pytest.mark.parametrize(
    ("a", "b", "z"),
    [
        (-0.35, 0.65, np.r_[np.linspace(0, 5, 299), 50]),
        (-0.5, 0, np.linspace(0, 9, 300)),
        (-0.5, -0.5, np.linspace(2**0.5, 9, 300)),
        (-0.4, 1e-9, np.linspace(0, 9, 300)),
        (-0.97, 0.03, np.linspace(0, 1.2, 300)),
        (-0.2, 0.8, np.geomspace(1e-12, 90, 300)),
        (-0.3, 1, np.linspace(50, 50.01, 300)),
    ],
    ids=["outlier", "zero at 0", "zero at an end", "small b", "wave", "decades", "narrow"],
)
def test_grids_that_tempt_one_piece(a, b, z):
    got = np.asarray(jitted_decaying_W(float(a), float(b), -z))
    for n in (1, 2, 9, 150, 298, 299):
        want = reference.wright(a, b, -z[n])
        assert abs(got[n] / 2.0**want.twos - want.value) < 24 * 2.3e-16 * want.sensitivity


@pytest.mark.slow
@pytest.mark.parametrize("size", [300, 3000, 400_000])
@pytest.mark.parametrize("code", [contextlib.nullcontext, accelerator_code])
def test_a_grid_lowers_inside_shard_map(size, code):
    mesh, spec = jax.make_mesh((1,), ("rows",)), jax.P("rows")
    x = jax.ShapeDtypeStruct((size,), float, sharding=jax.NamedSharding(mesh, spec))
    f = jax.shard_map(
        lambda x: special.mittag_leffler(0.6, 1, x) + diffusion.green(x, 1, 0.6),
        mesh=mesh,
        in_specs=spec,
        out_specs=spec,
    )
    with code():
        assert jax.jit(f).lower(x).out_info.shape == (size,)
