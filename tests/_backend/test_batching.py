"""Blocks of points, for each platform and for a symbolic length."""

import jax
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import W, diffusion

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
def test_export_with_a_symbolic_length():
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n"), np.float64)
    exported = jax.export.export(jax.jit(lambda z: W(1, 1, z)))(shape)
    x = np.linspace(0, 20, 7)
    assert_close(exported.call(-x * x / 4), special.j0(x), atol=1e-14)


def test_blocks_suit_the_platform_compiled_for():
    f = jax.jit(lambda x: diffusion.green(1, 1, x))
    shape = jax.ShapeDtypeStruct((24_000,), float)
    cpu, cuda = (jax.export.export(f, platforms=[x])(shape).mlir_module() for x in ("cpu", "cuda"))
    assert "24000x24x" in cuda
    assert "24000x24x" not in cpu
