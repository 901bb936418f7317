"""A tracer's curve along two paths, against the closed forms of Kreft and Zuber (1978)."""

import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax.fit import models

T = np.linspace(0.2, 3, 9)


def path(slug, resident, v, D):
    width = 2 * np.sqrt(D * T)
    ahead = (1 - v * T) / width
    density = 2 * np.exp(-(ahead**2)) / (np.sqrt(np.pi) * width)
    image = np.exp(-(ahead**2)) * special.erfcx((1 + v * T) / width)
    if slug:
        return v * (density - v / (2 * D) * image) if resident else density / (2 * T)
    if resident:
        return (special.erfc(ahead) - (1 + v * (1 + v * T) / D) * image) / 2 + v * T * density
    return (special.erfc(ahead) + image) / 2


@pytest.mark.slow
@pytest.mark.parametrize("concentration", ["flux", "resident"])
@pytest.mark.parametrize("slug", [False, True])
def test_two_paths_and_their_slopes(slug, concentration):
    def exact(v, D, v2, D2, share):
        first, second = (path(slug, concentration == "resident", *x) for x in ((v, D), (v2, D2)))
        return share * first + (1 - share) * second

    p = {"v": 1.3, "D": 0.2, "v2": 1.0, "D2": 1.0, "share": 0.7}
    model = models.breakthrough("two_paths", x=1, slug=slug, concentration=concentration)
    value, slopes = model.hints.slopes(T, p | {"alpha": 1.0})
    assert_close(value, exact(**p), rtol=1e-11)
    for name, x in p.items():
        above, below = (exact(**p | {name: x + step}) for step in (1e-5, -1e-5))
        assert_close(slopes[name], (above - below) / 2e-5, atol=1e-6)
