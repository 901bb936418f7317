"""Fits of a law to draws that were made without the library."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wrightjax
from tests.helpers import assert_recovers
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")


def compound_poisson(rng):
    """With mu = 2, p = 1.5 and phi = 1, the rate is 2 sqrt(2) and a jump has the mean sqrt(1/2)."""
    return rng.gamma(rng.poisson(2 * 2**0.5, 600), 0.5**0.5)


@pytest.mark.parametrize(
    ("law", "draw", "fixed", "truth"),
    [
        (
            "mwright",
            lambda rng: 3e5 * abs(rng.normal(0, 2**0.5, 600)),
            {"loc": 0},
            {"nu": 0.5, "scale": 3e5},
        ),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (
                    "mwright",
                    lambda rng: 7 + abs(rng.normal(0, 2**0.5, 600)),
                    {},
                    {"nu": 0.5, "scale": 1},
                ),
                (
                    "one_sided_stable",
                    lambda rng: stats.levy.rvs(4, 1, 600, random_state=rng),
                    {},
                    {"alpha": 0.5, "loc": 4, "scale": 2},
                ),
                ("tweedie", compound_poisson, {}, {"mu": 2, "p": 1.5, "phi": 1}),
                (
                    "levy_stable",
                    lambda rng: stats.levy_stable.rvs(
                        1.5, 0.6, 0.02, 0.005, 3000, random_state=rng
                    ),
                    {},
                    {"alpha": 1.5, "beta": 0.6, "loc": 0.02, "scale": 0.005},
                ),
            ]
        ),
    ],
)
def test_laws(law, draw, fixed, truth):
    result = fit.fit_law(getattr(wrightjax.stats, law), draw(np.random.default_rng(0)), fixed=fixed)
    assert_recovers(result, **truth)
    assert result.goodness > 0.01 and pickle.loads(pickle.dumps(result)).plot().axes


def test_a_law_that_does_not_fit_says_so():
    result = fit.fit_law("mwright", np.random.default_rng(0).pareto(2, 600), fixed={"loc": 0})
    assert result.goodness < 1e-3 and "does not describe the data" in result.summary()
