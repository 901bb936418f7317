"""The Mainardi and one-sided stable laws against closed forms and the series."""

import math

import jax
import mpmath
import numpy as np
import pytest
import scipy.special
import scipy.stats

from tests import reference
from tests.helpers import assert_close, in_batches
from wrightjax.stats import mwright, one_sided_stable

pytestmark = pytest.mark.usefixtures("quick_compile")

NAMES = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf")


def _all_functions(module):
    return in_batches(lambda *p: {name: getattr(module, name)(*p) for name in NAMES})


mainardi, stable = _all_functions(mwright), _all_functions(one_sided_stable)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "order", "theirs"),
    [
        (mainardi, 0, scipy.stats.expon(scale=3)),
        (mainardi, 0.5, scipy.stats.halfnorm(scale=3 * math.sqrt(2))),
        (stable, 0.5, scipy.stats.levy(scale=3 / 2)),
    ],
)
def test_closed_forms_in_both_tails(ours, order, theirs):
    x = np.r_[-1, np.geomspace(3e-3, 100, 25), np.inf, 1e-200 if ours is mainardi else 1e200]
    got = ours(x, order, 0, 3)
    with np.errstate(divide="ignore"):
        for name in ("pdf", "cdf", "sf"):
            assert_close(got[name], getattr(theirs, name)(x), rtol=2e-12, err_msg=name)
            assert_close(
                got[f"log{name}"], np.log(getattr(theirs, name)(x)), rtol=2e-12, atol=1e-15
            )
    assert_close(ours(x + 2, order, 2, 3)["cdf"][:-1], got["cdf"][:-1], rtol=1e-10)


@pytest.mark.parametrize("nu", [0.1, 0.7, 0.95, 0.999])
def test_small_mainardi_cdf_keeps_relative_accuracy(nu):
    x = np.array([1e-30, 1e-6, 0.003, 0.05, 0.5, 0.8])
    with mpmath.workdps(40):
        terms = [
            [
                (-mpmath.mpf(v)) ** k * mpmath.rgamma(1 - mpmath.mpf(nu) * k) / mpmath.factorial(k)
                for k in range(1, 250)
            ]
            for v in x
        ]
        expected = np.array([-float(mpmath.fsum(row)) for row in terms])
    got = mainardi(x, nu, 0, 1)
    assert_close(got["cdf"], expected, rtol=1e-12)
    assert_close(got["logsf"], np.log1p(-expected), rtol=1e-12)
    assert_close(got["pdf"][2], reference.value(-nu, 1 - nu, -x[2]), rtol=1e-12)


def test_mapping_to_scipy_levy_stable():
    x, alpha = np.array([0.6, 1.5, 9]), 0.7
    theirs = scipy.stats.levy_stable(alpha, 1, scale=math.cos(math.pi * alpha / 2) ** (1 / alpha))
    assert_close(stable(x, alpha, 0, 1)["pdf"], theirs.pdf(x), rtol=1e-7)


def test_invalid_parameters_are_nan():
    for ours in (mainardi, stable):
        got = ours([[-1], [1]], [-0.1, 1, 0.5, np.nan], 0, [1, 1, -1, 1])
        assert all(np.isnan(values).all() for values in got.values())


def test_samples_have_the_right_transforms_and_derivatives():
    key, count = jax.random.key(0), (400_000,)
    mean, slope = jax.value_and_grad(lambda nu: mwright.sample(key, nu, count, 1, 2).mean())(0.6)
    assert_close(mean, 1 + 2 / math.gamma(1.6), rtol=3e-3)
    assert_close(slope, -2 * scipy.special.digamma(1.6) / math.gamma(1.6), atol=0.02)
    draws = one_sided_stable.sample(key, 0.7, count)
    assert_close(np.exp(-2 * draws).mean(), math.exp(-(2**0.7)), rtol=5e-3)
    with pytest.raises(ValueError, match="do not fit"):
        mwright.sample(key, np.full(3, 0.5), (4,))


def _all_quantiles(module):
    return in_batches(lambda *p: (module.ppf(*p), module.isf(*p)))


mainardi_quantiles, stable_quantiles = _all_quantiles(mwright), _all_quantiles(one_sided_stable)
Q = np.r_[np.geomspace(1e-200, 1e-12, 9), np.geomspace(1e-8, 0.5, 14), 0.9, 1 - 1e-12]


@pytest.mark.slow
def test_quantiles_in_closed_form():
    assert_close(mainardi_quantiles(Q, 0, 0, 3), [-3 * np.log1p(-Q), -3 * np.log(Q)], rtol=1e-12)
    halves = 2 * np.array([scipy.special.erfinv(Q), scipy.special.erfcinv(Q)])
    assert_close(mainardi_quantiles(Q, 0.5, 0, 1), halves, rtol=1e-12)
    with np.errstate(over="ignore"):
        assert_close(stable_quantiles(Q, 0.5, 0, 1), halves[::-1] ** -2.0, rtol=2e-12)


@pytest.mark.parametrize("nu", [1e-3, 0.2, 0.75, 0.9, 0.97])
def test_quantiles_against_zolotarevs_integral(nu):
    def tails(x):
        def exponent(u):
            kanter = mpmath.sin(order * u) ** order * mpmath.sin(gap * u) ** gap / mpmath.sin(u)
            return abs(x * kanter) ** (1 / gap)

        cuts = [mpmath.pi * k / 8 for k in range(9)]
        return mpmath.quad(lambda u: mpmath.exp(-exponent(u)), cuts) / mpmath.pi

    order = mpmath.mpf(nu)
    gap, q = 1 - order, np.array([0.02, 0.4, 0.8])
    for x, want in zip(mainardi_quantiles(q, nu, 0, 1)[1], q, strict=True):
        with mpmath.workdps(25):
            assert tails(mpmath.mpf(x) * (1 + 1e-11)) < want < tails(mpmath.mpf(x) * (1 - 1e-11))
    assert_close(mainardi_quantiles(1e-200, nu, 0, 1)[0], 1e-200 * math.gamma(1 - nu), rtol=1e-12)


def test_quantiles_at_the_ends():
    for quantiles in (mainardi_quantiles, stable_quantiles):
        got = quantiles([0, 1, -0.1, 1.1, 0.5], [0.5, 0.5, 0.5, 0.5, 1], 2, 3)
        assert_close(got, [[2, np.inf, *[np.nan] * 3], [np.inf, 2, *[np.nan] * 3]], equal_nan=True)
