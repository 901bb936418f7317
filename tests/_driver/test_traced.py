"""W under transformations, and lowered for accelerators."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import W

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
