"""The NumPyro distributions."""

import jax
import numpy as np
import numpyro
import pytest
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median
from numpyro.infer.reparam import LocScaleReparam
from scipy import stats

from tests.helpers import assert_close, output_of, start_python
from wrightjax.distributions import LevyStable, MWright, OneSidedStable, Tweedie

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.fixture(autouse=True)
def default_promotion():
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda: LevyStable(1.0, 0.0, 1.0, 2.0), stats.cauchy(1, 2)),
        (lambda: OneSidedStable(0.5, 1.0, 2.0), stats.levy(1, 1)),
        (lambda: MWright(0.5, 1.0), stats.halfnorm(1, 2**0.5)),
    ],
)
def test_closed_forms(ours, theirs):
    law, q = ours(), np.array([0.1, 0.5, 0.9])
    assert_close(law.icdf(q), x := theirs.ppf(q))
    assert_close([law.cdf(x), law.log_prob(x)], [q, theirs.logpdf(x)])
    draws = jax.jit(lambda law: law.sample(jax.random.key(0), (500,)))(law)
    assert law.support(draws).all() and stats.kstest(draws, theirs.cdf).pvalue > 1e-3


def test_tweedie_has_its_moments_and_its_mass_at_zero():
    law = Tweedie(np.array([1.0, 4.0]), 1.5, 1.0)
    draws = law.sample(jax.random.key(0), (20_000,))
    assert_close([draws.mean(axis=0), draws.var(axis=0)], [law.mean, law.variance], rtol=0.06)
    assert_close(law.log_prob(0.0), [-2, -4])
    with pytest.raises(ValueError, match="invalid p"):
        Tweedie(1.0, 2.5, 1.0, validate_args=True)


@pytest.mark.slow
def test_nuts_recovers_a_stable_law(full_compile):
    truth = {"alpha": 1.4, "beta": 0.5, "loc": 1.0, "scale": 2.0}
    x = stats.levy_stable.rvs(1.4, 0.5, size=200, random_state=0)
    x = 1 + 2 * (x - 0.5 * np.tan(0.7 * np.pi))

    def model():
        priors = dist.Uniform(0.5, 2), dist.Uniform(-1, 1), dist.Normal(0, 5), dist.LogNormal(0, 1)
        values = [numpyro.sample(*pair) for pair in zip(truth, priors, strict=True)]
        numpyro.sample("x", LevyStable(*values, parameterization="S0"), obs=x)

    kernel = NUTS(model, init_strategy=init_to_median, max_tree_depth=4)
    sampler = MCMC(kernel, num_warmup=80, num_samples=120, progress_bar=False)
    sampler.run(jax.random.key(0))
    for name, draws in sampler.get_samples().items():
        assert abs(draws.mean() - truth[name]) < 3.5 * draws.std() < 1.2, name


def test_importing_the_package_loads_no_extras():
    program = "import sys, wrightjax; print({'numpyro', 'optax', 'matplotlib'} & {*sys.modules})"
    assert output_of(start_python("-c", program)).strip() == "set()"


@pytest.mark.slow
def test_the_form_s0_survives_a_reparameterisation():
    def model():
        return numpyro.sample(
            "x", LevyStable(1.5, 0.8, np.ones(20_000), 2.0, parameterization="S0")
        )

    decentred = numpyro.handlers.reparam(model, {"x": LocScaleReparam(0, ["alpha", "beta"])})
    want = stats.levy_stable.median(1.5, 0.8, 1 + 2 * 0.8, 2)  # in S1, as tan(3 pi / 4) = -1
    assert_close(np.median(numpyro.handlers.seed(decentred, 0)()), want, atol=0.1)


def test_moments_and_open_ends():
    for ours, theirs in [
        (MWright(0.5, 1.0), stats.halfnorm(1, 2**0.5)),
        (OneSidedStable(0.5), stats.levy()),
        (LevyStable(2.0, 0.0, 1.0, 3.0), stats.norm(1, 18**0.5)),
        (
            LevyStable(1.5, 0.8, 1.0, 2.0, parameterization="S0"),
            stats.levy_stable(1.5, 0.8, 2.6, 2),
        ),
    ]:
        assert_close([ours.mean, ours.variance], [theirs.mean(), theirs.var()])
    assert_close(MWright(0.5).log_prob(0.0, intermediates=[]), -np.log(np.pi) / 2)
    for law, ends in ((LevyStable, (0.0, 0.0)), (OneSidedStable, (0.0,)), (MWright, (1.0,))):
        with pytest.raises(ValueError, match="invalid"):
            law(*ends, validate_args=True)


@pytest.mark.parametrize(
    ("law", "theirs"),
    [
        (MWright, lambda scale: stats.halfnorm(0, scale * 2**0.5)),
        (OneSidedStable, lambda scale: stats.levy(0, scale / 2)),
    ],
)
def test_a_mixture_of_one_family(law, theirs):
    def mixture(scale):
        return dist.MixtureSameFamily(dist.Categorical(np.array([0.3, 0.7])), law(0.5, scale=scale))

    scale = np.array([1.0, 3.0])
    got = jax.jit(lambda scale: mixture(scale).log_prob(2.0))(scale)
    assert_close(got, np.log(theirs(scale).pdf(2) @ [0.3, 0.7]))
    assert (mixture(scale).sample(jax.random.key(0), (9,)) > 0).all()


def test_a_masked_parameter_is_nan():
    law = MWright(np.ma.array([0.5, 0.7], mask=[False, True]), validate_args=False)
    assert_close(law.mean, [2 / np.sqrt(np.pi), np.nan], equal_nan=True)
