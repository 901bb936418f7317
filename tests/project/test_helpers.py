"""The checks that the tests share fail on NaN."""

import numpy as np
import pytest

from tests import reference, regions
from tests.helpers import assert_close


def test_nan_on_both_sides_passes_only_on_request():
    assert_close([1, np.nan], [1, np.nan], equal_nan=True)
    with pytest.raises(AssertionError):
        assert_close([1, np.nan], [1, np.nan])


@pytest.mark.parametrize("spoilt", range(4))
def test_a_nan_of_w_or_its_gradient_is_an_error_of_nan(spoilt):
    """At a = 0 and b = 1, W is exp z."""
    point, one = np.array([[0.0], [1.0], [1.0]]), np.ones(1)
    references = [want := reference.wright(0.0, 1.0, 1.0)]
    found = [one, one, np.array([[want.d_a], [want.d_b], [want.d_z]]) / want.value, np.e * one]
    assert np.max(regions.errors(*point, references, found)) < 4
    found[spoilt] = found[spoilt] * np.nan
    assert np.isnan(np.max(regions.errors(*point, references, found)))
