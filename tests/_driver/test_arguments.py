"""Promotion of the arguments, and the errors for bad ones."""

import jax
import numpy as np
import pytest

from wrightjax import W, log_W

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
