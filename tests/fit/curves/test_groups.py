"""Fits of several data sets together."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

from tests.helpers import assert_close, assert_recovers, noisy
from wrightjax import fit
from wrightjax.fit import models

T = np.linspace(0.1, 10, 24)
RANGES = {"beta": fit.Between(0, 1), "tau": fit.Positive(), "size": fit.Real()}
STRETCHED = fit.Model(
    lambda t, beta, tau, size: size * jnp.exp(-((t / tau) ** beta)), RANGES, classical={"beta": 1}
)


def test_groups_agree_with_scipy_and_work_as_one_curve_does():
    def joint(t, beta, *p):
        tau, size = np.reshape(p, (2, 3)).repeat(24, axis=1)
        return size * np.exp(-((t / tau) ** beta))

    truth, t, labels = (0.6, 0.3, 2, 20, 1, -2, 3), np.tile(T, 3), np.repeat(["a", "b", "c"], 24)
    y = noisy(joint(t, *truth), 0.01)
    result = fit.fit_curve(STRETCHED, t, y, groups=labels, shared=["beta"])
    values, covariance = optimize.curve_fit(joint, t, y, truth)
    assert list(result.params)[:3] == ["beta", "tau[a]", "tau[b]"] and result.verdict == "anomalous"
    assert_close(list(result.params.values()), values, rtol=1e-5)
    assert_close(list(result.stderr.values()), np.diag(covariance) ** 0.5, rtol=1e-3)
    assert_close(result.covariance, covariance, rtol=3e-3)
    assert_close(result.predict(T, group="b"), joint(t, *values)[24:48], rtol=1e-5)
    low, high = result.interval("tau[b]")
    assert low < 2 < high and (np.diff(result.band(T, group="c"), axis=0) > 0).all()
    again = pickle.loads(pickle.dumps(result))
    assert_close(again.covariance, covariance, rtol=3e-3)
    assert again.summary() == result.summary() and again.plot().axes
    assert_close(again.predict(t, group=labels), joint(t, *values), rtol=1e-5)


def test_groups_keep_the_bounds_limits_and_cautions_of_their_model():
    class Own(fit.Hints):
        def bounds(self, x, y, p):
            return {"tau": (0, x.max())}

        def limit(self, x, y, p):
            return "constant" if p["tau"] > x.max() / 2 else None

        def cautions(self, x, y):
            return ["Take care."]

    model = fit.Model(STRETCHED.function, RANGES, classical={"beta": 1}, hints=Own())
    t, labels = np.tile(T, 2), np.repeat([1, 2], 24)
    y = noisy(np.exp(-((t / 30**labels * 15) ** 0.7)), 1e-3)
    result = fit.fit_curve(model, t, y, groups=labels, shared=["beta"])
    assert result.params["tau[2]"] <= T.max() * (1 + 1e-12)
    assert "Take care." in result.warnings and "the constant model" in " ".join(result.warnings)


def test_a_noisy_replicate_has_its_own_errors():
    line = fit.Model(lambda t, slope: slope * t, {"slope": fit.Real()})
    levels, labels = np.repeat([0.01] * 5 + [0.1], 24), np.repeat(np.arange(6), 24)
    result = fit.fit_curve(line, np.tile(T, 6), noisy(np.tile(T, 6), levels), groups=labels)
    true = levels[::24] / np.linalg.norm(T)
    assert_close(list(result.stderr.values()), true, rtol=0.45)
    assert_close(
        np.diff(result.interval("slope[5]")), 2 * 1.96 * result.stderr["slope[5]"], rtol=0.01
    )
    assert_close(
        np.diff(result.band(1.0, group=0)), 2 * 1.96 * result.stderr["slope[0]"], rtol=0.01
    )


@pytest.mark.slow
def test_two_hundred_groups_of_a_built_in_model():
    tau = np.geomspace(0.1, 30, 200)[:, None]
    y, t, labels = np.broadcast_arrays(
        noisy(special.erfcx(np.sqrt(T / tau)), 0.005), T, np.arange(200)[:, None]
    )
    result = fit.fit_curve(
        models.relaxation(), t, y, groups=labels, shared=["alpha"], fixed={"amplitude": 1}
    )
    assert_recovers(result, alpha=0.5, **{"tau[0]": 0.1, "tau[199]": 30})
    assert result.verdict == "anomalous"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shared": ["beta"]}, "needs groups"),
        ({"groups": [1, 2]}, "one label for each"),
        ({"groups": T > 5, "shared": ["alpha"]}, "must be one of beta, tau, size"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        fit.fit_curve(STRETCHED, T, T, **options)
