"""W under transformations, and lowered for accelerators."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import W, diffusion
from wrightjax._driver import traced
from wrightjax._wright import decaying_W

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
def test_broadcasting_under_scan_and_vmap():
    nu, x = np.array([0.0, 1.5, 4.0]), np.array([[0.5, 3.0], [20.0, 70.0]])

    def step(total, x):
        return total + jax.vmap(lambda b: W(1, b, -x * x / 4), out_axes=1)(nu + 1), None

    total, _ = jax.lax.scan(step, jnp.zeros((2, 3)), x)
    expected = special.jv(nu, x[..., None]) / (x[..., None] / 2) ** nu
    assert_close(total, expected.sum(axis=0), rtol=1e-13)


def test_value_and_gradient_lower_for_accelerators_without_callbacks():
    gradient = jax.jit(jax.value_and_grad(lambda *p: W(*p).sum(), (0, 1, 2)))
    shape = jax.ShapeDtypeStruct((1000,), np.float32)
    text = jax.export.export(gradient, platforms=("cuda", "tpu"))(shape, shape, shape).mlir_module()
    assert "stablehlo.while" in text
    assert "custom_call" not in text  # which is what a callback becomes


@pytest.mark.parametrize("shared", [True, False])
def test_more_points_than_int32_counts_are_lowered_in_parts(shared):
    x = jax.ShapeDtypeStruct((1300,) * 3, np.float32)
    f = jax.jit(lambda x, alpha: diffusion.green(x, 1, alpha))
    with jax.enable_x64(False):
        exported = jax.export.export(f, platforms=["cuda"])(x, np.float32(0.7) if shared else x)
    text = exported.mlir_module()
    assert "tensor<650x1300x1300xf32>" in text and f"tensor<{1300**3}x" not in text
    assert str(1300**3 - 2**32) not in text


def test_the_parts_of_a_large_call_are_joined_in_order(monkeypatch):
    monkeypatch.setattr(traced, "_MOST_POINTS", 20)
    x = np.linspace(0, 5, 33).reshape(3, 11)
    assert_close(jax.jit(decaying_W)(-0.5, 1.0, -x), special.erfc(x / 2), rtol=1e-13)
