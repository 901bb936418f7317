"""Fits to tracks of walks in continuous time, and of motions that the model must refuse."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples.simulate import detections, paths
from tests.helpers import assert_no_verdict, assert_recovers
from wrightjax.fit import fit_tracks

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.arange(30.0)


def brownian(rng, count=200):
    return np.cumsum(rng.normal(size=(count, T.size, 2)), axis=1)


def fractional_brownian(rng):
    s, t = np.meshgrid(T + 1, T + 1)
    return np.linalg.cholesky(s**0.5 + t**0.5 - abs(s - t) ** 0.5) @ rng.normal(size=(300, 30, 2))


def confined(rng):
    return abs((brownian(rng) + rng.uniform(0, 12, (200, 1, 2))) % 12 - 6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_recovery(dim):
    rng = np.random.default_rng(dim)
    result = fit_tracks(*detections(rng, paths(rng, 300, T, 0.6, 0.5, dim), T, 0.3))
    assert list(result.params) == ["alpha", "D", "noise"]
    assert_recovers(result, alpha=0.6, D=0.5, noise=0.3)
    assert result.p_value < 1e-6 and not result.warnings
    assert len(pickle.loads(pickle.dumps(result)).plot().axes) == 4


def test_noisy_brownian_motion_is_seldom_called_fractional():
    rng = np.random.default_rng(0)
    results = [fit_tracks(*detections(rng, brownian(rng, 50), T, 1.0)) for _ in range(30)]
    assert sum(r.p_value < 0.05 for r in results) <= 4
    assert sum(r.goodness < 0.05 for r in results) <= 4


def test_order_labels_units_gaps_and_lone_points():
    rng = np.random.default_rng(0)
    track, t, position = detections(rng, paths(rng, 100, T, 0.7, 0.5), T, 0.2)
    seen = (rng.random(t.size) < 0.8) & ((track > 2) | (t == 0)) | (t == 0)
    track, t, position = track[seen], t[seen], position[seen]
    plain, order = fit_tracks(track, t, position), rng.permutation(t.size)
    other = fit_tracks(
        [f"cell {n}" for n in track[order]], t[order] / 100 + track[order], position[order] * 1e-6
    )
    alpha, D, noise = plain.params.values()
    assert_allclose(
        list(other.params.values()), [alpha, D * 1e-12 * 100**alpha, noise * 1e-6], rtol=1e-3
    )
    assert other.as_dict()["left_out"] == {"tracks of one point": 3}


def test_drift_is_named_and_then_fitted():
    rng = np.random.default_rng(0)
    rows = detections(rng, brownian(rng) + np.outer(T, [0.2, -0.15]), T, 0.5)
    assert_no_verdict(fit_tracks(*rows), "drift=True")
    result = fit_tracks(*rows, drift=True)
    assert_recovers(result, alpha=1, D=0.5, noise=0.5, vx=0.2, vy=-0.15)
    assert result.goodness > 0.01


@pytest.mark.parametrize(
    ("motion", "advice"),
    [
        (fractional_brownian, "anticorrelated"),
        (confined, "confinement"),
        (lambda rng: brownian(rng) * (np.arange(200) % 3 > 0)[:, None, None], "stuck"),
        (lambda rng: paths(rng, 300, T, 0.6, 0.5, age=1000), "long after they began"),
    ],
)
def test_wrong_models_get_no_verdict(motion, advice):
    rng = np.random.default_rng(0)
    result = fit_tracks(*detections(rng, motion(rng), T, 0.1))
    assert_no_verdict(result, advice)
    assert "drift" not in result.summary()


def test_few_tracks_get_a_warning():
    rng = np.random.default_rng(0)
    assert "too few tracks" in fit_tracks(*detections(rng, brownian(rng, 3), T, 0.1)).summary()


@pytest.mark.parametrize(
    ("track", "t", "position", "message"),
    [
        (["a", "b", "b", "a"], [0, 1, 1, 2], [1, 2, 3, 4], "second time in track b"),
        ([1, 1, 2], [0, 1, 0, 1], [1, 2, 3, 4], "one label for each of 4 rows"),
        ([1, 1, np.nan, 2], [0, 1, 0, 1], [1, 2, 3, 4], r"track\[2\] is missing"),
        ([1, 1, 2, 2], [0, 1, 0, 1], [1, np.nan, 3, 4], r"position\[1\] is NaN"),
        ([1, 1, 1, 2], [0, 1, 2, 1], [1, 2, 3, 4], "Too few tracks"),
        ([], [], [], "Too few tracks"),
        ([1, 1, 2, 2], [0, 1, 0, 1], [[1, 0], [2, 0], [3, 0], [5, 0]], "Coordinate 2"),
    ],
)
def test_bad_input_names_its_cause(track, t, position, message):
    with pytest.raises(ValueError, match=message):
        fit_tracks(track, t, position)
