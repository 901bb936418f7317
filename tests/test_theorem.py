"""The published method: right where it suits floating point, and wrong where documented."""

import numpy as np

from tests import reference
from tests.helpers import assert_close
from wrightjax import theorem


def test_every_cell_of_the_table():
    a, b, z = (
        x.ravel() for x in np.meshgrid([-0.5, -0.3, 0, 0.4, 1, 2], [-1.5, 0.5, 1, 2.5], [-1.5, 0.7])
    )
    expected = [reference.value(*point) for point in zip(a, b, z, strict=True)]
    assert_close(theorem.W(a, b, z), expected, rtol=1e-10, atol=1e-12)


def test_arc_plus_ray_is_W_at_any_radius():
    a, b, z, eps = 0.6, 1.3, 2.0, np.array([0.5, 1, 3])
    assert_close(
        theorem.I_r(a, b, z, eps) + theorem.P(a, b, z, eps), reference.value(a, b, z), rtol=1e-13
    )
    assert_close(theorem.I_u(a, b, z, eps**a), theorem.I_r(a, b, z, eps), rtol=1e-12)


def test_the_table_fails_in_the_mainardi_tail_and_outside_the_domain():
    wrong, outside = theorem.W(np.array([-0.75, -1.5]), 0.25, -5)
    assert abs(wrong) > 1e20 * reference.value(-0.75, 0.25, -5)
    assert np.isnan(outside)
