"""The Green function that is fractional in space too."""

import math

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats

from tests import precise
from tests.helpers import assert_close
from wrightjax import diffusion, special

pytestmark = pytest.mark.usefixtures("quick_compile")


def far_from_the_source(x, t, alpha, mu):
    """Return the series of the symmetric Green function in t**alpha / x**mu."""
    terms = (
        (-(t**alpha) / x**mu) ** k
        * math.gamma(1 + mu * k)
        / math.gamma(1 + alpha * k)
        * math.sin(math.pi * mu * k / 2)
        for k in range(1, 12)
    )
    return -sum(terms) / (math.pi * x)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "rtol"),
    [(np.float32([1, 1e-5, 0.9, 0.1]), 1e-4), (np.array([1, 1e-4, 0.9, 0.01]), 1e-10)],
)
def test_a_length_below_the_floats(point, rtol):
    got = diffusion.green(*point[:3], space_order=point[3])
    assert_close(got, far_from_the_source(*point.tolist()), rtol=rtol)


@pytest.mark.parametrize(("alpha", "skew"), [(0.6, 0.5), (0.9, 0), (0.3, -0.9)])
def test_green_at_equal_orders_has_a_closed_form(alpha, skew):
    x = np.r_[-np.geomspace(1e9, 1e-9, 19), np.geomspace(1e-9, 1e9, 19)]
    tilt = np.sign(x) * skew * math.tan(math.pi * alpha / 2)
    angle, power = math.pi * alpha / 2 + np.arctan(tilt), abs(x) ** alpha / np.hypot(1, tilt)
    want = power * np.sin(angle) / (math.pi * abs(x) * (1 + 2 * power * np.cos(angle) + power**2))
    assert_close(diffusion.green(x, 1, alpha, space_order=alpha, skew=skew), want, rtol=1e-10)


@pytest.mark.slow
def test_green_has_the_mittag_leffler_function_for_its_transform():
    alpha, mu, skew, t, D = 0.7, 1.6, 0.4, 2.0, 0.8
    nodes, weights = np.polynomial.legendre.leggauss(16)
    edges = np.r_[0, np.geomspace(1e-8, 1, 14), np.arange(2, 1500.0)]
    x, w = ((np.diff(edges)[:, None] / 2 * y).ravel() for y in (nodes + 1, weights))
    x = x + np.repeat(edges[:-1], 16)
    x, w = np.r_[-x, x], np.r_[w, w]
    u = np.asarray(diffusion.green(x, t, alpha, D, space_order=mu, skew=skew))
    beyond = (u[x == x.max()] + u[x == x.min()]) * x.max() * (x.max() / edges[-1]) ** mu / mu
    assert_close(u @ w + beyond, 1, atol=1e-8)
    for k in (0.5, 2.0):
        symbol = -D * t**alpha * k**mu * (1 - 1j * skew * math.tan(math.pi * mu / 2))
        assert_close(
            u * np.exp(1j * k * x) @ w, special.mittag_leffler(alpha, 1, symbol), atol=2e-8
        )


@pytest.mark.slow
def test_green_at_the_ends_of_its_orders():
    x = np.array([-40, -3, 0, 1e-3, 0.5, 9])
    assert_close(
        diffusion.green(x, 2, 0.6, 3, space_order=2, skew=0.5),
        diffusion.green(x, 2, 0.6, 3),
        rtol=1e-12,
    )
    assert_close(
        diffusion.green(x, 2, 1, 3, space_order=1, skew=0.0),
        stats.cauchy.pdf(x, scale=6),
        rtol=1e-12,
    )
    assert diffusion.green(np.array([0, -1]), 1, 0.5, space_order=0.8, skew=1).tolist() == [
        np.inf,
        0,
    ]
    assert np.isnan(
        diffusion.green(1, 1, np.array([1.1, 1, 1]), space_order=np.array([1.5, 2.1, 1]), skew=0.5)
    ).all()
    with pytest.raises(ValueError, match="dim=1"):
        diffusion.green(1, 1, 1, dim=2, space_order=1.5)


@pytest.mark.slow
def test_slopes_of_green_in_a_light_tail_that_only_a_closed_form_reaches():
    def log_mainardi(mu):
        scale = mpmath.hypot(1, mpmath.tan(mpmath.pi * mu / 2)) ** (1 / mu)
        return mpmath.log(precise.mainardi(0.995 / mu, 25.5 / scale) / (mu * scale))

    def ours(mu, skew):
        return diffusion.log_green(-25.5, 1, 0.995, space_order=mu, skew=skew)

    in_order, in_skew = jax.grad(ours, (0, 1))(1.03, 1.0)
    with mpmath.workdps(60):
        expected = mpmath.diff(log_mainardi, 1.03, h=1e-15)
    assert_close(in_order, float(expected), rtol=1e-10)
    assert np.isnan(in_skew)


@pytest.mark.slow
@pytest.mark.parametrize("dtype, rtol", [(np.float64, 1e-10), (np.float32, 1e-4)])
def test_a_light_tail_short_of_a_mode_that_underflows(dtype, rtol):
    """The saddle point of exp(x s - k s**mu) gives this one-sided law."""
    x, t, mu = 4.0, 2.0 ** np.array([25, 45, 80]), 2.0**-9
    s = (t / np.cos(np.pi * mu / 2) * mu / x) ** (1 / (1 - mu))
    want = -(1 - mu) / mu * x * s - np.log(2 * np.pi * (1 - mu) * x / s) / 2
    for side in (-1, 1):
        got = diffusion.log_green(side * x, t.astype(dtype), 1, space_order=mu, skew=side)
        assert_close(got, want, rtol=rtol)
