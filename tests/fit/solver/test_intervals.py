"""Profile intervals and bands, against linear theory and by their coverage."""

import pickle

import numpy as np
import pytest
from scipy import signal, special, stats

from tests.fit.simple_models import DECAY
from tests.helpers import assert_close, noisy
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.linspace(0, 6, 14)
LINE = fit.Model(lambda t, a, b: a + b * t, {"a": fit.Real(), "b": fit.Real()})


def test_a_line_has_students_intervals_and_band():
    y = noisy(1 + 2 * T, 0.3)
    result, theirs, t = fit.fit_curve(LINE, T, y), stats.linregress(T, y), stats.t.ppf(0.95, 12)
    assert_close(
        result.interval("b", 0.9), theirs.slope + t * theirs.stderr * np.array([-1, 1]), 1e-5
    )
    want = theirs.intercept + t * theirs.intercept_stderr * np.array([-1, 1])
    assert_close(result.band(0.0, 0.9), want, rtol=1e-6)
    assert len(result.plot().axes[0].collections) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("count", "memory"), [(14, 0.0), (200, 0.6)])
def test_coverage(count, memory):
    t, rng, covered = np.linspace(0, 6, count), np.random.default_rng(0), []
    for _ in range(200):
        noise = signal.lfilter([0.06], [1, -memory], rng.normal(size=count + 20))[20:]
        result = fit.fit_curve(DECAY, t, np.exp(-t / 2) + noise, initial={"tau": 2})
        ends = np.array([result.interval("tau"), result.band(1.0)]).T
        covered.append((ends[0] < [2, np.exp(-0.5)]) & (ends[1] > [2, np.exp(-0.5)]))
    assert (abs(np.mean(covered, axis=0) - 0.95) < 0.04).all()


def test_an_interval_ends_at_a_bound_or_stays_open():
    t = np.linspace(0, 1, 14)
    result = fit.fit_curve(DECAY, t, noisy(np.exp(-t / 3), 0.03, seed=2), fixed={"level": 0})
    assert result.interval("level") == (0, 0)
    share = fit.Model(lambda t, f: f * t, {"f": fit.Between(0, 1)})
    low, high = fit.fit_curve(share, t, noisy(t, 0.1)).interval("f")
    assert 0.7 < low < high == 1


@pytest.mark.parametrize("seed", range(12))
def test_rounding_neither_fits_a_line_nor_ends_its_interval(seed):
    """A line is the limit of a slow decay, whose size and level cancel ever more."""
    t = np.linspace(0, 1, 14)
    low, high = fit.fit_curve(DECAY, t, noisy(1 - t, 0.03, seed=seed)).interval("tau")
    assert low < 10 and high == np.inf


def test_what_cannot_be_given_says_why():
    result = fit.fit_curve(LINE, T, noisy(T, 0.1))
    for call, message in [
        (lambda: result.interval("c"), "must be one of a, b"),
        (lambda: result.band(T, 95), "between 0 and 1"),
        (lambda: pickle.loads(pickle.dumps(result)).interval("a"), "a stored result does not"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_stored_built_in_fit_has_its_intervals():
    result = fit.fit_relaxation(T, noisy(special.erfcx(T**0.5), 0.003), compare=False)
    low, high = pickle.loads(pickle.dumps(result)).interval("alpha")
    assert low < 0.5 < high and high - low == pytest.approx(4.4 * result.stderr["alpha"], rel=0.05)
