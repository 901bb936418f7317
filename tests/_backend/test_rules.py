"""Derivative rules that every transformation keeps."""

import jax
import numpy as np
import pytest

import wrightjax
from tests.helpers import assert_close

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compile")]


@pytest.mark.parametrize(
    ("f", "second"),
    [
        (lambda x: wrightjax.W(0.0, 1.0, x, assume="positive"), np.exp(0.7)),
        (lambda x: wrightjax.special.mittag_leffler(1.0, 1.0, 3 * x), 9 * np.exp(2.1)),
        (lambda x: wrightjax.stats.mwright.logpdf(x, 0.5), -0.5),
    ],
    ids=["W", "mittag_leffler", "logpdf"],
)
def test_rules_survive_reverse_mode_through_a_scan(f, second):
    def total(x):
        return jax.lax.scan(lambda c, k: (c + f(k * x), None), 0.0, np.ones(2))[0] / 2

    assert_close(jax.jit(jax.hessian(total))(0.7), second, rtol=1e-11)
