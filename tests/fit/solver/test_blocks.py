"""The matrices of a fit with groups, against dense ones."""

import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax.fit.solver.blocks import Jacobian, Layout


def random_jacobian(shared, own, seed=0):
    """Return one with five groups, and the same as a dense matrix."""
    rng, groups = np.random.default_rng(seed), np.arange(60) % 5
    places = np.random.default_rng(0).permutation(shared + 5 * own)
    layout = Layout(np.sort(places[:shared]), places[shared:].reshape(5, own))
    jacobian = Jacobian(layout, groups, rng.normal(size=(60, shared + own)))
    return jacobian, dense_of(jacobian)


def dense_of(jacobian):
    shared, own = jacobian.layout
    dense = np.zeros((60, shared.size + own.size))
    dense[:, shared] = jacobian.shared
    np.put_along_axis(dense, own[jacobian.groups], jacobian.own, axis=1)
    return dense


@pytest.mark.parametrize(("shared", "own"), [(2, 3), (0, 2), (3, 0)])
def test_a_sandwich_and_its_band(shared, own):
    (jacobian, dense), (other, middle) = (random_jacobian(shared, own, seed) for seed in (1, 2))
    inverse, unknown = jacobian.gram().partial_inverse()
    want = np.linalg.inv(dense.T @ dense)
    assert not unknown.any()
    assert_close(inverse.dense(), want, atol=1e-12)
    want, sandwich = want @ middle.T @ middle @ want, inverse.sandwich(other.gram())
    assert_close(sandwich.dense(), want, atol=1e-12)
    assert_close(other.variances(sandwich.within_groups()), np.diag(middle @ want @ middle.T))


def test_a_shared_factor_beside_each_group_s_own_is_not_determined():
    jacobian, _ = random_jacobian(2, 2)
    jacobian.slopes[:, 0] = 3 * jacobian.slopes[:, 2]
    shared, own = jacobian.layout
    unknown = jacobian.gram().partial_inverse()[1]
    assert {*np.flatnonzero(unknown)} == {shared[0], *own[:, 0]}
    dense, basis = dense_of(jacobian), dense_of(jacobian.orthonormal())
    assert_close(basis @ basis.T, dense @ np.linalg.pinv(dense, 1e-10), atol=1e-12)
