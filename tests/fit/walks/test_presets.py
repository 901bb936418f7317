"""Fits to tracks of walks in continuous time, and of the motions that rival them."""

import pickle

import numpy as np
import pytest

from examples import motions
from examples.simulate import detections, paths
from tests.helpers import assert_close, assert_recovers
from wrightjax.fit import fit_tracks

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.arange(30.0)


def brownian(rng, count=200):
    return np.cumsum(rng.normal(size=(count, T.size, 2)), axis=1)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_recovery(dim):
    rng = np.random.default_rng(dim)
    result = fit_tracks(*detections(rng, paths(rng, 300, T, 0.6, 0.5, dim), T, 0.3))
    assert list(result.params) == ["alpha", "D", "noise"]
    assert_recovers(result, alpha=0.6, D=0.5, noise=0.3)
    assert result.p_value < 1e-6 and not result.warnings
    assert (result.verdict, result.best) == ("anomalous", result)
    assert len(pickle.loads(pickle.dumps(result)).plot().axes) == 4


@pytest.mark.slow
def test_noisy_brownian_motion_is_seldom_called_fractional():
    rng = np.random.default_rng(0)
    results = [
        fit_tracks(*detections(rng, brownian(rng, 50), T, 1.0), compare=False) for _ in range(30)
    ]
    assert sum(r.p_value < 0.05 for r in results) <= 4
    assert sum(r.goodness < 0.05 for r in results) <= 4


def test_order_labels_units_gaps_and_lone_points():
    rng = np.random.default_rng(0)
    track, t, position = detections(rng, paths(rng, 100, T, 0.7, 0.5), T, 0.2)
    seen = (rng.random(t.size) < 0.8) & ((track > 2) | (t == 0)) | (t == 0)
    track, t, position = track[seen], t[seen], position[seen]
    plain, order = fit_tracks(track, t, position, compare=False), rng.permutation(t.size)
    other = fit_tracks(
        [f"cell {n}" for n in track[order]],
        t[order] / 100 + track[order],
        position[order] * 1e-6,
        compare=False,
    )
    alpha, D, noise = plain.params.values()
    assert_close(
        list(other.params.values()), [alpha, D * 1e-12 * 100**alpha, noise * 1e-6], rtol=1e-3
    )
    assert other.as_dict()["left_out"] == {"tracks of one point": 3}


def test_drift_is_named_and_then_fitted():
    rng = np.random.default_rng(0)
    rows = detections(rng, brownian(rng) + np.outer(T, [0.2, -0.15]), T, 0.5)
    unasked = fit_tracks(*rows)
    assert unasked.verdict == "classical" and "drift=True" in unasked.summary()
    assert list(unasked.params) == ["alpha", "D", "noise"]
    result = fit_tracks(*rows, drift=True)
    assert_recovers(result, alpha=1, D=0.5, noise=0.5, vx=0.2, vy=-0.15)
    assert result.goodness > 0.01


def filmed(motion, seed=0):
    rng = np.random.default_rng(seed)
    positions = motion(rng)
    return fit_tracks(*detections(rng, positions, np.arange(positions.shape[1]), 0.2))


@pytest.mark.parametrize(
    ("motion", "verdict", "best", "truth"),
    [
        (
            lambda rng: motions.trapped(rng, 100, 50, 5),
            "classical",
            "confined",
            {"tau": 5, "D": 0.5},
        ),
        (lambda rng: motions.boxed(rng, 100, 50, 6), "classical", "confined", {}),
        (lambda rng: motions.persistent(rng, 100, 50, 3), "classical", "persistent", {"tau": 3}),
        (
            lambda rng: motions.fractional_brownian(rng, 100, 50, 0.5),
            "anomalous",
            "fractional_brownian",
            {"alpha": 0.5, "D": 0.5},
        ),
        (lambda rng: motions.slow_walk(rng, 200, 50, 0.8), "anomalous", "walk", {}),
    ],
)
def test_each_motion_is_named(motion, verdict, best, truth):
    result = filmed(motion)
    assert (result.model, result.verdict, result.best.model) == ("walk", verdict, best)
    assert_recovers(result.best, **truth)
    assert result.summary().startswith(verdict.capitalize()) and result.plot().axes
    assert ("unreliable" in result.summary()) == (best == "walk")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("motion", "seen"),
    [
        (lambda rng: paths(rng, 300, T, 0.6, 0.5, age=1000), "a walk"),
        (lambda rng: motions.scaled_brownian(rng, 100, 50, 0.6), "scaled Brownian motion"),
        (lambda rng: motions.switching(rng, 100, 50), "pause and move by turns"),
    ],
)
def test_other_motions_are_described(motion, seen):
    result = filmed(motion)
    assert result.verdict != "classical" and seen in result.summary().splitlines()[0]


def untidy_brownian_fit(seed):
    rng = np.random.default_rng(seed)
    D = 0.5 * rng.lognormal(0, 0.8, 300) * (np.arange(300) % 5 > 0)
    positions = motions.filmed(motions.brownian(rng, 300, 30), 1.0) * np.sqrt(2 * D)[:, None, None]
    seen = rng.random(9000) < 0.9
    return fit_tracks(*(x[seen] for x in detections(rng, positions, T, 0.1)), model="brownian")


@pytest.mark.slow
def test_unequal_mobility_blur_and_gaps_are_classical():
    """A test at the 1% level errs on some seeds, so one of the five may differ."""
    results = [untidy_brownian_fit(seed) for seed in range(5)]
    assert sum((r.verdict, r.best) == ("classical", r) and r.p_value > 0.01 for r in results) >= 4
    result = results[-1]
    assert_recovers(result, D=0.5, noise=0.1, spread=0.8, stuck=0.2, blur=0.98)
    report = result.as_dict()
    assert set(report["rivals"]) == {"walk", "confined", "persistent", "fractional_brownian"}
    assert f"{report['msd_slope']:.2f}" in result.summary()


def test_one_long_track():
    rng = np.random.default_rng(0)
    position = motions.fractional_brownian(rng, 1, 1500, 0.6)[0]
    result = fit_tracks(np.zeros(1500), np.arange(1500), position, model="fractional_brownian")
    assert_recovers(result, alpha=0.6)
    assert "1 2-dimensional track with 1500 detections" in result.summary()
    assert not any(word in result.summary() for word in ("spread", "stuck", "too few tracks"))


def test_the_headline_quotes_the_fit_that_is_best():
    rng = np.random.default_rng(0)
    rows = detections(rng, motions.fractional_brownian(rng, 150, 30, 0.5), T, 0.05)
    result = fit_tracks(*rows, model="fractional_brownian", fixed={"alpha": 1.3})
    assert result.params["alpha"] == 1.3
    assert f"alpha = {result.best.params['alpha']:.2f}" in result.summary().splitlines()[0]
    assert_recovers(result.best, alpha=0.5)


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
