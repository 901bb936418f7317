"""Elementary functions written as arithmetic."""

import jax.numpy as jnp
import pytest

from wrightjax import W
from wrightjax._mathematics import primal_log

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_subnormal_numbers_count_as_zero():
    assert primal_log(jnp.asarray(1e-310)) == primal_log(jnp.asarray(0.0))
    assert W(1, 0, 1e-310) == 0
