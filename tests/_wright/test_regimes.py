"""Each regime alone, and the ways of choosing among them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import wrightjax
from tests import reference
from tests.helpers import assert_close
from wrightjax import W
from wrightjax._backend import FEW
from wrightjax._driver import Request
from wrightjax._driver.eager import on_host
from wrightjax._wright.regimes import REGIMES, reachable

pytestmark = pytest.mark.usefixtures("quick_compile")

# For each regime, a point that it serves.
POINTS = {
    "few terms": (6, 1, 3),
    "arc and ray": (0.5, 1.2, 7),
    "more terms": (2.5, 1, 1e4),
    "moved contour": (1, 1, -40),
    "finer contour": (4, 5, -1e4),
    "series": (2.5, -20, -0.5),
    "polynomial": (-1, 60, -0.5),
    "search": (-0.9, 0, 1e9),
    "limit": (0.5, 1, -np.inf),
}


def value_and_slopes(*point):
    value, pull = jax.vjp(W, *point)
    return value, *pull(jnp.ones_like(value))


@pytest.mark.slow
def test_known_and_traced_values_agree_in_every_regime():
    """A call of this size tries the regimes in their order, and one point alone may not."""
    points = np.array(list(POINTS.values()), float).T
    _, places = on_host(Request(((0, 0, 0),), REGIMES), *np.tile(points, FEW // 8))
    assert [REGIMES[n].name for n in places[: len(POINTS)]] == [x.name for x in REGIMES]
    traced = np.array(jax.jit(value_and_slopes)(*points))
    assert np.argwhere(np.isnan(traced)).tolist() == [[1, 6], [2, 6]]  # a polynomial's, in a and b
    assert_close(value_and_slopes(*points), traced, rtol=1e-11, equal_nan=True)
    assert_close([W(*point) for point in points.T], traced[0], rtol=1e-11)


@pytest.mark.slow
def test_a_promise_kept_or_broken():
    rng = np.random.default_rng(0)
    a = np.r_[rng.uniform(-1, 0, 40), 10 ** rng.uniform(-8, 2, 40), 0, 0, 1]
    b = 10 ** rng.uniform(-8, 2, 83) * (rng.random(83) < 0.8)
    z = np.r_[np.sign(a[:80]) * 10 ** rng.uniform(-8, 0.5, 80), -3, 3, 0]
    promised = jax.jit(lambda *p: W(*p, assume="positive"))
    kept = np.array([bool(reference.wright(*x, budget=1e5)) for x in zip(a, b, z, strict=True)])
    assert kept.sum() > 60
    expected = [reference.value(*point) for point in zip(a[kept], b[kept], z[kept], strict=True)]
    assert_close(promised(a, b, z)[kept], expected, rtol=1e-12)
    x = np.linspace(0.1, 30, 83)
    broken = promised(1 + 0 * x, 1 + 0 * x, -x * x / 4)
    assert (np.isnan(broken) | (abs(broken - special.j0(x)) < 1e-14)).all()
    with pytest.raises(ValueError, match="one of 'positive'"):
        W(1, 1, 1, assume="real")


@pytest.mark.parametrize("name", list(POINTS)[:6])
def test_each_regime_alone_matches_the_series(name):
    (regime,) = (x for x in REGIMES if x.name == name)
    (got,), _ = on_host(Request(((0, 0, 0),), (regime,)), *np.array(POINTS[name], float)[:, None])
    assert_close(got, reference.value(*POINTS[name]), rtol=1e-11)


def test_a_very_negative_b():
    point = 2.427743170091084, -94.80696698687048, 0.049022012402690406
    want = reference.wright(*point)
    assert abs(W(*point) / 2.0**want.twos - want.value) < 24 * 2.2e-16 * want.sensitivity


@pytest.mark.slow
def test_known_parameters_leave_regimes_out():
    names = [x.name for x in reachable(REGIMES, np.array(-0.3), np.array(0.7))]
    assert names == ["arc and ray", "moved contour", "finer contour", "search", "limit"]
    x = np.array([-40, -3, 0, 2, np.inf])
    want = [reference.value(-0.3, 0.7, -y) for y in x[:-1]] + [0]
    assert_close(jax.jit(lambda x: wrightjax.M(0.3, x))(x), want, rtol=1e-11)
