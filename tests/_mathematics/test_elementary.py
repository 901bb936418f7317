"""Elementary functions written as arithmetic."""

import jax
import jax.numpy as jnp
import pytest

from wrightjax import W
from wrightjax._mathematics import frexp, log_parabola, primal_exp, primal_expm1, primal_log
from wrightjax._mathematics.elementary import primal_log1p

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_subnormal_numbers_count_as_zero():
    assert primal_log(jnp.asarray(1e-310)) == primal_log(jnp.asarray(0.0))
    assert W(1, 0, 1e-310) == 0


@pytest.mark.parametrize(
    "f", [primal_log, primal_log1p, primal_exp, primal_expm1, frexp, log_parabola]
)
def test_a_function_without_a_derivative_raises(f):
    def value(x):
        return jax.tree.leaves(f(x))[0]

    with pytest.raises(TypeError, match=f"{f.__name__} has no derivative"):
        jax.grad(value)(2.5)
    assert jax.grad(lambda x: x * value(jax.lax.stop_gradient(x)))(2.5) == value(2.5)
