"""What the code assumes of XLA's rounding."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wrightjax._backend import settled

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_a_settled_value_is_rounded_once_for_all_its_users(full_compile):
    def is_consistent(guard):
        def remainders(a, b):
            product = guard(a * b)
            return product[1:], (product - 1)[::-1]  # in two kernels

        a = 1 + np.random.default_rng(0).random(4800)
        product, rest = jax.jit(remainders)(a, 1 / a)
        return (np.asarray(rest)[-2::-1] == np.asarray(product) - 1).all()

    assert is_consistent(settled)
    assert np.isnan(settled(jnp.nan)) and settled(-jnp.inf) == -np.inf
    if is_consistent(lambda x: x):
        pytest.skip("This processor has no fused multiply-add, so the control cannot fail.")
