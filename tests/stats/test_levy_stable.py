"""The stable law against closed forms, Nolan's tables and its Fourier integral."""

import functools
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy
import scipy.stats
from scipy import stats

from tests.helpers import assert_close
from wrightjax.stats import levy_stable, one_sided_stable

pytestmark = pytest.mark.usefixtures("quick_compile")
S0 = {"parameterization": "S0"}
TABLES = Path(scipy.__file__).parent / "stats" / "tests" / "data" / "levy_stable"


def by_fourier(x, alpha, beta):
    """Return the density in S0."""

    def term(k):
        bend = (
            2 / mpmath.pi * mpmath.log(k)
            if alpha == 1
            else mpmath.tan(mpmath.pi * alpha / 2) * (k ** (1 - alpha) - 1)
        )
        return mpmath.exp(-(k**alpha)) * mpmath.cos(k * x + beta * k**alpha * bend)

    with mpmath.workdps(40):
        alpha = mpmath.mpf(alpha)
        return float(mpmath.quad(term, [0, *np.arange(0.5, 60, 1.5)]) / mpmath.pi)


@pytest.mark.slow
def test_closed_forms():
    x = np.r_[-np.geomspace(1e200, 1e-9, 60), 0, np.geomspace(1e-9, 1e200, 60)]
    for ours, theirs in [
        ((1, 0), stats.cauchy),
        ((0.5, 1), stats.levy),
        ((2, 0.7), stats.norm(0, 2**0.5)),
    ]:
        with np.errstate(all="ignore"):
            wanted = theirs.pdf(x), theirs.cdf(x), theirs.sf(x)
        for f, want in zip((levy_stable.pdf, levy_stable.cdf, levy_stable.sf), wanted, strict=True):
            assert_close(f(x, *ours), np.nan_to_num(want), rtol=1e-11, atol=1e-299)
    assert_close(levy_stable.logpdf(1e200, 1, 0), -math.log(math.pi) - 400 * math.log(10))
    assert_close(levy_stable.logpdf(-1e10, 2, 0), -2.5e19, rtol=1e-13)
    y, alpha = np.geomspace(0.2, 1e9, 30), 0.7
    scale = math.cos(math.pi * alpha / 2) ** (1 / alpha)
    assert_close(
        levy_stable.logpdf(y, alpha, 1, 0, scale), one_sided_stable.logpdf(y, alpha), rtol=1e-12
    )


def test_every_depth_of_a_light_tail():
    x = 0.5 / np.linspace(1, 120, 240)
    assert_close(levy_stable.cdf(x, 0.5, 1), stats.levy.cdf(x), rtol=1e-12)
    assert_close(levy_stable.pdf(x, 0.5, 1), stats.levy.pdf(x), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [1, 1 + 1e-13, 1 - 1e-7, 1.001])
def test_at_and_beside_one(alpha):
    x, beta = np.array([0.3, -2.0, 4.0, -1.5]), np.array([0, 0.4, 1e-9, 1])
    want = [by_fourier(*point) for point in zip(x, [alpha] * 4, beta, strict=True)]
    assert_close(levy_stable.pdf(x, alpha, beta, **S0), want, rtol=1e-13)


@pytest.mark.parametrize("name", ["pdf", "cdf"])
def test_nolans_tables(name):
    """They come from his program STABLE, which moves alpha to 1 near there and misses x = 0."""
    x, want, alpha, beta, share = np.load(TABLES / f"stable-Z1-{name}-sample-data.npy").T
    errors = abs(getattr(levy_stable, name)(x, alpha, beta) / np.maximum(want, 1e-300) - 1)
    kept = (share > 0.01) & (share < 0.99) & (alpha > 0.25)
    assert errors[kept].max() < 1e-11


@pytest.mark.slow
def test_location_and_scale_follow_scipy():
    rows = np.load(TABLES / "stable-loc-scale-sample-data.npy")
    for form in (0, 1):
        own = rows[rows["param"] == form]
        point = (
            np.ascontiguousarray(own[key], float)
            for key in ("x", "alpha", "beta", "delta", "gamma")
        )
        assert_close(
            levy_stable.pdf(*point, parameterization=f"S{form}"), own["pdf"], rtol=1e-5, atol=1e-12
        )


@pytest.mark.slow
def test_quantiles_invert_the_tails():
    rng = np.random.default_rng(0)
    q, alpha = 10 ** rng.uniform(-30, 0, 200), rng.choice([0.3, 0.9, 1, 1.01, 1.6, 2], 200)
    beta = rng.choice([-1, -0.4, 0, 1], 200)
    assert_close(levy_stable.cdf(levy_stable.ppf(q, alpha, beta), alpha, beta), q, rtol=1e-9)
    assert levy_stable.ppf(np.array([0, 1, 0]), 0.5, np.array([1, 1, 0])).tolist() == [
        0,
        np.inf,
        -np.inf,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "beta"), [(0.4, 1), (1, 0.6), (1.1, -0.5), (1.7, 0.9)])
@pytest.mark.parametrize("form", ["S0", "S1"])
def test_samples_follow_the_law(alpha, beta, form):
    x = levy_stable.sample(jax.random.key(0), alpha, beta, 2000, 1, 3, parameterization=form)
    assert (
        stats.kstest(levy_stable.cdf(x, alpha, beta, 1, 3, parameterization=form), "uniform").pvalue
        > 1e-3
    )


def test_samples_are_smooth_through_one():
    def draw(alpha):
        return levy_stable.sample(jax.random.key(0), alpha, 0.5, 5, **S0)

    assert_close(jax.jacfwd(draw)(1.0), (draw(1 + 1e-6) - draw(1 - 1e-6)) / 2e-6, rtol=1e-6)


@pytest.mark.slow
def test_the_domain_and_masks():
    assert np.isnan(
        levy_stable.logpdf(
            np.array([1, 1, 1, np.nan]), np.array([0, 2.1, 1, 1]), np.array([0, 0, 1.1, 0])
        )
    ).all()
    x = jnp.array([1.0, np.nan, np.inf])
    slope = jax.grad(
        lambda s: jnp.where(jnp.isfinite(x), levy_stable.logpdf(x, 1.0, 0.0, 0.0, s), 0).sum()
    )
    assert_close(slope(2.0), 1 / 2 - 4 / 5, rtol=1e-12)
    with pytest.raises(ValueError, match="parameterization"):
        levy_stable.pdf(0, 1, 0, parameterization="S2")


def stable_by_series(x, alpha, beta):
    """Return log pdf and sf for x > 0 and alpha < 1, from the series in x**-alpha."""
    with mpmath.workdps(80):
        x, alpha, beta = (mpmath.mpf(float(v)) for v in (x, alpha, beta))
        zeta = beta * mpmath.tan(mpmath.pi * alpha / 2)
        u, angle = mpmath.hypot(1, zeta) / x**alpha, mpmath.pi * alpha / 2 + mpmath.atan(zeta)
        terms = {
            k: -((-u) ** k) * mpmath.gamma(k * alpha) / mpmath.factorial(k) * mpmath.sin(k * angle)
            for k in range(1, 150)
        }
        density = sum(k * alpha * term for k, term in terms.items()) / (mpmath.pi * x)
        return float(mpmath.log(density)), float(sum(terms.values()) / mpmath.pi)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "rtol"),
    [
        (np.array([(1e307, 0.25, 0.5), (1, 2e-4, 0), (1, 1e-6, 0), (1e-300, 0.002, -0.4)]), 1e-11),
        (np.float32([(1e-37, 0.02, 0.5), (3e38, 0.3, 0), (1, 1e-5, 0.2)]), 1e-4),
    ],
)
def test_the_stable_law_at_tiny_orders_and_the_ends_of_the_floats(points, rtol):
    want = np.array([stable_by_series(*point) for point in points]).T
    assert_close([levy_stable.logpdf(*points.T), levy_stable.sf(*points.T)], want, rtol=rtol)


@pytest.mark.slow
def test_a_quantile_below_the_floats_is_zero():
    assert levy_stable.ppf(1.1052e-159, 0.0057212, 1) == 0


@pytest.mark.slow
def test_the_slope_in_alpha_beside_the_cauchy_law():
    """The value is from the Fourier integral, by differences in 60 digits."""
    logpdf = functools.partial(levy_stable.logpdf, parameterization="S0")
    point = 29.21809314886916, 1.0000000009777237, 6.317269934704118e-08
    assert_close(jax.grad(logpdf, 1)(*point), -2.8406228038, rtol=1e-9)
