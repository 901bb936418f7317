"""Fits to data simulated without the library."""

import functools
import json
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from examples.simulate import finite_differences, random_walk, solution
from wrightjax.fit import fit_breakthrough, fit_displacements, fit_profile

pytestmark = pytest.mark.usefixtures("quick_compile")
X, T = np.tile(np.linspace(0.2, 5, 25), 3), np.repeat([0.25, 1, 4], 25)


@functools.cache
def simulated(alpha, model="green"):
    return np.random.default_rng(0).normal(2 * solution(model, alpha, 0.5)(X, T), 0.01)


def assert_recovers(result, **truth):
    assert result.converged
    for name, value in truth.items():
        assert abs(result.params[name] - value) < 3.5 * result.stderr[name] < 0.5 * value


@pytest.mark.parametrize(
    ("model", "alpha"),
    [("green", 0.3), ("green", 1.6), ("step_response", 0.7), ("signalling", 1.3)],
)
def test_profile(model, alpha):
    result = fit_profile(X, T, simulated(alpha, model), model=model)
    assert_recovers(result, alpha=alpha, D=0.5, amplitude=2)
    assert result.p_value < 1e-6
    assert result.delta_aic > 20
    assert result.classical.params["alpha"] == 1
    assert not result.warnings
    assert "streaks" in result.classical.summary()


def test_classical_fit_agrees_with_scipy():
    def gaussian(_, D, amplitude):
        return amplitude * np.exp(-(X**2) / (4 * D * T)) / np.sqrt(4 * np.pi * D * T)

    u = simulated(1.0)
    for sigma in (None, np.full(75, 0.02)):
        values, covariance = optimize.curve_fit(
            gaussian, X, u, (0.4, 1.5), sigma=sigma, absolute_sigma=sigma is not None
        )
        result = fit_profile(X, T, u, sigma=sigma)
        assert_allclose(list(result.classical.params.values()), [1, *values], rtol=1e-5)
        assert_allclose(result.classical.covariance[1:, 1:], covariance, rtol=1e-3)
        assert result.p_value > 0.01


def test_units_and_the_global_precision_change_nothing():
    u = simulated(0.6)
    plain = fit_profile(X, T, u)
    with jax.enable_x64(False):
        scaled = fit_profile(X * 1e-6, T * 1e3, u * -1e12)
    alpha, D, amplitude = plain.params.values()
    assert_allclose(
        list(scaled.params.values()), [alpha, D * 1e-12 / 1e3**alpha, -1e6 * amplitude], rtol=1e-4
    )
    assert_allclose(scaled.stderr["alpha"], plain.stderr["alpha"], rtol=1e-4)


def test_initial_and_fixed_values():
    result = fit_profile(X, T, simulated(0.6), initial={"alpha": 1.5}, fixed={"D": 0.5})
    assert_recovers(result, alpha=0.6, amplitude=2)
    assert (result.params["D"], result.stderr["D"]) == (0.5, 0)
    assert "(fixed)" in str(result)


def test_warnings():
    u = simulated(0.6)
    assert "shape alone" in fit_profile(X, 1.0, np.tile(u[25:50], 3)).summary()
    assert "chi-square" in fit_profile(X, T, u, sigma=1e-3).summary()
    at_source = fit_profile(0 * X, T, T**-0.3 + np.resize([1e-3, -1e-3], 75))
    assert "D and amplitude cannot be told from one another" in at_source.summary()
    assert at_source.stderr["D"] == np.inf
    assert json.loads(json.dumps(at_source.as_dict(), allow_nan=False))["stderr"]["D"] is None
    assert_recovers(at_source, alpha=0.6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_displacements(dim, caplog, tmp_path):
    rng, t = np.random.default_rng(dim), np.resize([0.1, 1, 10], 1500)
    assert_recovers(fit_displacements(random_walk(rng, t, 0.5, 1e-13, dim), t), alpha=0.5, D=1e-13)
    dx = random_walk(rng, t, 0.8, 1e5, dim)
    with jax.log_compiles():
        result = fit_displacements(dx, t)
    assert not caplog.records
    assert_recovers(result, alpha=0.8, D=1e5)
    assert_allclose(result.classical.params["D"], (dx**2 / t[:, None]).mean() / 2, rtol=1e-5)
    pickle.loads(pickle.dumps(result)).plot(tmp_path / "fit.png")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.png"]


def fit_to_pulse(alpha, v, D, *, length, cells, x, pulse):
    """Fit 40 noisy points at x, after a pulse that lasts a whole number of the solver's steps."""
    _, t, u = finite_differences(alpha, D, length, 4, inlet=True, v=v, cells=cells, steps=800)
    steps, step_curve = np.arange(20, 801, 20), u[:, round(x * cells / length)]
    c = step_curve[steps] - step_curve[np.maximum(steps - round(pulse / t[1]), 0)]
    return fit_breakthrough(t[steps], np.random.default_rng(0).normal(c, 0.003), x=x, pulse=pulse)


def test_breakthrough():
    result = fit_to_pulse(0.8, 1.0, 0.1, length=6, cells=600, x=1, pulse=1.5)
    assert_recovers(result, alpha=0.8, v=1, D=0.1)
    assert len(result.plot().axes) == 2


def test_a_second_optimum_is_reported_and_covered():
    """Over a short range of times, advection at alpha = 0.2 looks like dispersion at 0.4."""
    result = fit_to_pulse(0.2, 5.0, 0.5, length=15, cells=750, x=3, pulse=1.55)
    assert "fits about as well" in result.summary()
    for alpha in (0.21, 0.38):
        assert abs(result.params["alpha"] - alpha) < 2.5 * result.stderr["alpha"]


def test_alpha_on_its_bound():
    t = np.arange(1, 41) / 10
    sharper_than_classical = (special.erf(4 * (t - 1)) - special.erf(4 * (t - 2.5))) / 2
    result = fit_breakthrough(t, sharper_than_classical, x=1, pulse=1.5)
    assert result.converged
    assert result.params["alpha"] == 1
    assert "sits on its bound" in result.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_profile(X, T, np.where(X > 1, np.nan, X)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X, T, np.ma.masked_greater(X, 1.1)), r"u\[5\] is NaN"),
        (lambda: fit_profile(X[1:], T, X), "Mismatched lengths: x"),
        (lambda: fit_profile(X, T - 1, X), r"t\[0\] is -0.75, but must be positive"),
        (lambda: fit_profile(X[:3], 1, X[:3]), "Too few points"),
        (lambda: fit_profile([], [], []), "Too few points"),
        (lambda: fit_profile(X, T, 0 * X), "nothing to fit"),
        (lambda: fit_profile(X, T, X, sigma=0), "sigma"),
        (lambda: fit_profile(X, T, X, model="gauss"), "must be one of"),
        (lambda: fit_profile(-X, T, X, model="signalling"), "x >= 0"),
        (lambda: fit_profile(X, T, X, fixed={"v": 1}), "the parameters are"),
        (lambda: fit_displacements(np.ones((9, 4)), 1), r"\(n, 3\)"),
        (lambda: fit_displacements(np.eye(9, 2), 1), r"dx\[2\] is 0"),
        (lambda: fit_breakthrough(T, X, x=1, fixed={"alpha": 1.2}), "alpha <= 1"),
        (lambda: fit_breakthrough(T, X, x=1, pulse=0), "pulse"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
