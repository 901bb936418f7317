"""A mode's response, against the Mittag-Leffler function in high precision."""

import jax
import numpy as np
import pytest

from tests import precise
from tests.helpers import assert_close
from wrightjax.diffusion._fields.response import response
from wrightjax.diffusion._fields.sources import Term

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize("dtype, error", [(np.float64, 5e-14), (np.float32, 2e-5)])
@pytest.mark.parametrize("kind", ["initial", "rate", "source"])
def test_on_both_sides_of_the_contour(kind, dtype, error):
    rng, run = np.random.default_rng(0), jax.jit(lambda *x: response(Term(kind, 0), *x))
    for alpha in np.array([0.3, 1, 1 + 1e-6, 2, *rng.uniform(0.5, 2, 6)], dtype):
        poles = np.r_[0, 0.09, 0.11, rng.uniform(0, 6, 9), rng.uniform(6, 40, 4)]
        z = np.r_[-(poles**alpha), poles**alpha].astype(dtype)
        beta = {"initial": 1, "rate": 2, "source": float(alpha) + 1}[kind]
        want = np.array([float(precise.mittag_leffler(float(alpha), beta, x)) for x in z.tolist()])
        size = np.maximum(1, abs(want))
        assert_close(np.asarray(run(alpha, z[None])[0]) / size, want / size, rtol=0, atol=error)
