"""What all the laws share."""

import jax
import numpy as np
import pytest

from wrightjax import stats
from wrightjax.stats import levy_stable, mwright, one_sided_stable

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "shape"), [(mwright, [0.5]), (one_sided_stable, [0.5]), (levy_stable, [1.5, 0.2])]
)
def test_a_bad_location_or_scale_is_nan(law, shape):
    loc, scale = np.array([[0, 0, 0, np.nan], [-1, 0, np.nan, 1]])
    for f in (law.logpdf, law.logsf):
        assert np.isnan(f(np.ones(4), *shape, loc, scale)).all()


@pytest.mark.parametrize("shape", [np.int64(3), np.array([3]), (np.int32(3),)])
def test_shapes_of_numpy_integers(shape):
    key = jax.random.key(0)
    assert stats.mwright.sample(key, 0.5, shape).shape == (3,)
    assert stats.tweedie.sample(key, 1, 1.5, 1, shape).shape == (3,)
