"""The spline through which a long record is fitted."""

import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax.fit._compiled import through_knots


@pytest.mark.parametrize(("width", "floor"), [(300, 0.01), (30, 0), (0.05, 0.01)])
def test_knots_follow_a_peak_of_any_width(width, floor):
    computed = []

    def peak(t):
        computed.append(t.size)
        value = np.exp(-(((t - 700.3) / width) ** 2))
        return value, {"v": t * value}

    t = np.random.default_rng(0).uniform(0, 2000, 100_000)
    value, slopes = through_knots(peak, t, floor)
    assert floor == 0 or sum(computed) < 5000
    assert_close(value, peak(t)[0], rtol=1e-6, atol=1e-7 * floor + 1e-300)
    assert_close(slopes["v"], peak(t)[1]["v"], rtol=1e-5, atol=1e-3 * floor + 1e-290)
