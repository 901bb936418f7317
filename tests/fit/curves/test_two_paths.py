"""The model of two flow paths."""

import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.fit.curves.injection import Injection
from wrightjax.fit.curves.two_paths import on_two_paths


@pytest.mark.slow
@pytest.mark.parametrize("concentration", ["flux", "resident"])
@pytest.mark.parametrize("slug", [False, True])
def test_the_closed_forms_of_a_path_agree_with_the_inversion(slug, concentration):
    t, p = np.linspace(0.2, 3, 9), {"v": 1.3, "D": 0.2, "v2": 1.0, "D2": 1.0, "share": 1.0}
    value, slopes = on_two_paths(Injection(slug, None, concentration == "resident"), t**0, t, p)
    f = diffusion.slug if slug else diffusion.breakthrough
    v, D = 1.3 + 1e-5 * np.array([[0], [1], [-1]]), 0.2 + 1e-5 * np.array([[0], [1], [-1]])
    here, above, below = np.asarray(f(1, t, 1, v, D, concentration=concentration))
    assert_close(value, here, rtol=1e-11)
    assert_close(slopes["v"] + slopes["D"], (above - below) / 2e-5, atol=1e-6)
