"""Promotion, transformations, lowering and imports."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import wrightjax
from tests.helpers import QUICK_COMPILE, output_of, start_python
from wrightjax import M, W, log_M, log_W

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.parametrize(
    ("arguments", "dtype"),
    [
        ((1, 2, 3), np.float64),
        ((True, np.int32(2), 10**30), np.float64),
        ((0.5, 1, np.float32(2)), np.float32),
        ((np.int64(1), 1.0, np.float16(2)), np.float32),
        ((np.float32(1), 1, 2j), np.complex64),
        ((1.0, np.complex128(1), 2), np.complex128),
    ],
)
def test_result_type(arguments, dtype):
    assert jax.eval_shape(lambda: W(*arguments)).dtype == dtype


def test_python_scalars_give_a_weak_type():
    assert jax.eval_shape(lambda: W(0.5, 1, 2.0) * jnp.ones((), jnp.float32)).dtype == np.float32


def test_empty_arrays():
    assert W(np.ones((0, 3)), 1, np.ones(3)).shape == (0, 3)
    assert jax.grad(lambda a: log_W(a, 1, np.ones(0)).sum())(1.0) == 0


def test_errors_name_the_cause():
    with pytest.raises(TypeError, match="a must be real, but is complex"):
        W(1j, 1, 1)
    with pytest.raises(TypeError, match="not a list"):
        log_W(1, 1, [1, 2])
    with pytest.raises(ValueError, match=r"b \(2,\), z \(3,\) do not broadcast"):
        W(1, np.ones(2), np.ones(3))


@pytest.mark.slow
def test_broadcasting_under_scan_and_vmap():
    nu, x = np.array([0.0, 1.5, 4.0]), np.array([[0.5, 3.0], [20.0, 70.0]])

    def step(total, x):
        return total + jax.vmap(lambda b: W(1, b, -x * x / 4), out_axes=1)(nu + 1), None

    total, _ = jax.lax.scan(step, jnp.zeros((2, 3)), x)
    expected = special.jv(nu, x[..., None]) / (x[..., None] / 2) ** nu
    assert_allclose(total, expected.sum(axis=0), rtol=1e-13)


@pytest.mark.slow
def test_a_large_batch_is_chunked_and_compiled_once(caplog):
    x = np.linspace(0, 25, 70_001)
    x[::1000] *= -0.1  # a few points for the other regimes, in every chunk
    nu = np.full_like(x, 0.5)
    nu[[5, -1]] = -0.1, 1.0
    expected = np.where(nu == 0.5, np.exp(-x * x / 4) / math.sqrt(math.pi), np.nan)
    assert_allclose(M(nu, x), expected, rtol=1e-13)
    with jax.log_compiles():
        assert_allclose(M(nu[::-1], x[::-1]), expected[::-1], rtol=1e-13)
    assert not caplog.records


def test_debug_nans_is_quiet_on_valid_input():
    x = np.array([0, 1e-300, 1, -2, 1e5, 1e100])
    with jax.debug_nans():
        log, pull = jax.vjp(lambda x: log_M(0.5, x), x)
        (slope,) = pull(np.ones_like(x))
    assert_allclose(log, -x * x / 4 - math.log(math.pi) / 2, rtol=1e-13)
    assert_allclose(slope, -x / 2, rtol=1e-12, atol=1e-15)


def test_log_is_nan_where_W_is_negative_and_minus_infinity_at_zero():
    assert_allclose(log_W(0, np.array([-0.5, -1, 1]), 2), [np.nan, -np.inf, 2])


def test_value_and_gradient_lower_for_accelerators_without_callbacks():
    gradient = jax.jit(jax.value_and_grad(lambda *p: W(*p).sum(), (0, 1, 2)))
    shape = jax.ShapeDtypeStruct((1000,), np.float32)
    text = jax.export.export(gradient, platforms=("cuda", "tpu"))(shape, shape, shape).mlir_module()
    assert "stablehlo.while" in text
    assert "custom_call" not in text  # which is what a callback becomes


def test_reverse_mode_keeps_no_array_of_points_by_nodes():
    points = jax.ShapeDtypeStruct((1000,), np.float64)
    _, pull = jax.eval_shape(lambda *p: jax.vjp(W, *p), points, points, points)
    assert 0 < sum(x.size for x in jax.tree.leaves(pull)) <= 8 * 1000


def test_import_is_light_and_changes_no_setting():
    program = (
        "import sys, jax; before = dict(jax.config.values); import wrightjax\n"
        "assert before.items() <= jax.config.values.items()\n"
        "print(sorted({'optax', 'matplotlib', 'mpmath'} & set(sys.modules)))"
    )
    assert output_of(start_python("-c", program)).strip() == "[]"
    assert callable(wrightjax.fit.fit_profile)


@pytest.mark.slow
def test_float32_with_x64_off():
    assert "accurate" in output_of(start_python("-m", "tests.programs.single", **QUICK_COMPILE))
