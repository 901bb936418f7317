"""A NaN that is masked does not reach the gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax import diffusion, log_W, stats

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize(
    "f",
    [
        lambda x, p: log_W(p, 1.0, 3 * x),
        lambda x, p: diffusion.log_green(1.0, x, p),
        lambda x, p: diffusion.step_response(x, 1.0, p),
        lambda x, p: diffusion.slug(x, 1.0, p, 1.0, 1.0),
        lambda x, p: stats.mwright.logsf(1.0, p, 0.0, x),
        lambda x, p: stats.tweedie.logpdf(1.0, x, 1 + p, 1.0),
    ],
    ids=["log_W", "log_green", "step_response", "slug", "logsf", "tweedie"],
)
def test_a_masked_nan_leaves_the_gradient_alone(f):
    def total(x, p):
        values = f(x, p)
        return jnp.where(x > 0, values, 0).sum(), values

    gradient = jax.grad(total, (0, 1), has_aux=True)
    (in_x, in_p), values = gradient(jnp.array([1.0, -1.0, np.nan]), 0.9)
    assert np.isnan(values[1:]).all()
    (clean_x, clean_p), _ = gradient(jnp.ones(3), 0.9)
    assert_close([*in_x, in_p], [clean_x[0], 0, 0, clean_p / 3], rtol=1e-13)
