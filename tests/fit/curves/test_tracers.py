"""Fits to tracer curves simulated without the library."""

import mpmath
import numpy as np
import pytest
from scipy import signal, special, stats

from examples.simulate import finite_differences, tracer_curve
from tests.helpers import assert_close, assert_no_verdict, assert_recovers
from wrightjax.fit import fit_breakthrough


def fit_to_pulse(alpha, v, D, *, length, cells, x, pulse):
    """Fit 40 noisy points at x, after a pulse that lasts a whole number of the solver's steps."""
    _, t, u = finite_differences(alpha, D, length, 4, inlet=True, v=v, cells=cells, steps=800)
    steps, step_curve = np.arange(20, 801, 20), u[:, round(x * cells / length)]
    c = step_curve[steps] - step_curve[np.maximum(steps - round(pulse / t[1]), 0)]
    return fit_breakthrough(
        t[steps], np.random.default_rng(0).normal(c, 0.003), x=x, pulse=pulse, compare=False
    )


def test_pulse():
    result = fit_to_pulse(0.8, 1.0, 0.1, length=6, cells=600, x=1, pulse=1.5)
    assert_recovers(result, alpha=0.8, v=1, D=0.1)
    assert result.plot().axes[-1].get_xscale() == "log"


@pytest.mark.slow
def test_a_second_optimum_is_reported_and_covered():
    """Over a short range of times, advection at alpha = 0.2 looks like dispersion at 0.4."""
    result = fit_to_pulse(0.2, 5.0, 0.5, length=15, cells=750, x=3, pulse=1.55)
    assert "alpha is not determined" in result.summary()
    for alpha in (0.21, 0.38):
        assert abs(result.params["alpha"] - alpha) < 2.5 * result.stderr["alpha"]


def test_alpha_on_its_bound():
    t = np.arange(1, 41) / 10
    sharper_than_classical = (special.erf(4 * (t - 1)) - special.erf(4 * (t - 2.5))) / 2
    result = fit_breakthrough(t, sharper_than_classical, x=1, pulse=1.5, compare=False)
    assert result.converged
    assert result.params["alpha"] == 1
    assert "its limit, the classical model" in result.summary()


@pytest.mark.slow
def test_a_slug_in_a_long_record_with_a_baseline():
    t = np.arange(-200, 4000, 5.0)
    c = 116 + 3e4 * np.where(t > 0, tracer_curve(50, t.clip(1), 0.9, 0.3, 0.1, slug=True), 0)
    c = np.random.default_rng(0).normal(c, 0.5)
    assert_no_verdict(fit_breakthrough(t[:240:3], c[:240:3], x=50, slug=True), "--free background")
    result = fit_breakthrough(t, c, x=50, slug=True, free=["background"], compare=False)
    assert_recovers(result, alpha=0.9, v=0.3, D=0.1, amplitude=3e4, background=116)
    assert result.goodness > 0.01
    out_of_the_water = np.where(t > 2500, 3, c)
    assert (
        fit_breakthrough(
            t, out_of_the_water, x=50, slug=True, free="background", compare=False
        ).goodness
        < 1e-3
    )


@pytest.mark.slow
def test_no_dispersion():
    t = np.linspace(0.05, 6, 80)
    c = np.random.default_rng(0).normal(7 * tracer_curve(1, t, 0.8, 1, 0, slug=True), 0.01)
    result = fit_breakthrough(t, c, x=1, slug=True, compare=False)
    assert_recovers(result, alpha=0.8, v=1, amplitude=7)
    assert 0 <= result.params["D"] < 3 * result.stderr["D"] < 0.01


@pytest.mark.slow
def test_mobile_immobile_with_log_residuals():
    t = np.geomspace(600, 1e5, 80)
    c = 1e5 * tracer_curve(100, t, 0.3, 0.1, 0.2, capacity=0.002, slug=True)
    c = c * np.random.default_rng(0).lognormal(0, 0.03, 80)
    c[[5, 70]], t[0] = (0, -1), 0
    result = fit_breakthrough(t, c, x=100, slug=True, model="mobile_immobile", residuals="log")
    assert_recovers(result, alpha=0.3, v=0.1, D=0.2, capacity=0.002, amplitude=1e5)
    assert list(result.as_dict()["left_out"].values()) == [2, 1]
    assert result.classical.params["capacity"] == 0
    assert result.p_value < 1e-6
    assert (result.verdict, result.best) == ("anomalous", result)


@pytest.mark.slow
def test_a_store_is_classical():
    t = np.linspace(0.3, 4, 90)
    c = np.random.default_rng(0).normal(tracer_curve(1, t, None, 1, 0.02, 0.4, True, 2.0), 0.005)
    result = fit_breakthrough(t, c, x=1, slug=True)
    assert (result.model, result.best.model, result.verdict) == (
        "fractional",
        "storage",
        "classical",
    )
    assert_recovers(result.best, v=1, D=0.02, capacity=0.4, rate=2, amplitude=1)
    report = result.as_dict()
    assert report["best"] == "storage" and report["rivals"]["storage"]["misfit"] < 0.01
    assert all(abs(x) < 1e5 for fit in result.rivals.values() for x in fit.params.values())
    assert result.summary().startswith("Classical: the storage model") and result.plot().axes


@pytest.mark.slow
def test_a_tempered_tail():
    t = np.geomspace(0.7, 150, 90)
    c = tracer_curve(1, t, 0.5, 1, 0.01, 0.2, True, 0.02) * np.random.default_rng(0).lognormal(
        0, 0.03, 90
    )
    result = fit_breakthrough(t, c, x=1, slug=True, model="tempered", residuals="log")
    assert (result.verdict, result.best) == ("anomalous", result)
    assert_recovers(result, alpha=0.5, v=1, capacity=0.2, rate=0.02)


@pytest.mark.slow
def test_long_jumps():
    t = np.linspace(0.6, 3, 40)
    c = stats.levy_stable.pdf((1 - t) / (0.02 * t) ** (1 / 1.5), 1.5, -0.8) / (0.02 * t) ** (
        1 / 1.5
    )
    c = np.random.default_rng(0).normal(c, 0.005)
    result = fit_breakthrough(t, c, x=1, slug=True, model="space_fractional", compare=False)
    assert_recovers(result, space_order=1.5, skew=-0.8, v=1, D=0.02, amplitude=1)


@pytest.mark.slow
def test_a_small_misfit_stands_and_a_limit_is_named():
    t = np.linspace(0.05, 6, 600)
    c = (
        tracer_curve(1, t, 0.8, 1, 0.1)
        + 0.004 * np.sin(3 * t)
        + np.random.default_rng(0).normal(0, 3e-4, 600)
    )
    result = fit_breakthrough(t, c, x=1, compare=False)
    assert result.goodness < 0.01 and 0.002 < result.misfit < 0.005
    assert "misses the readings by 0.2" in result.summary()
    assert abs(result.params["alpha"] - 0.8) < 3 * result.stderr["alpha"]
    clean = tracer_curve(1, t[::10], 0.8, 1, 0.1)
    limit = fit_breakthrough(t[::10], clean, x=1, model="mobile_immobile", compare=False)
    assert "its limit, the fractional model" in limit.summary() and limit.params["v"] < 1e4


@pytest.mark.slow
def test_errors_allow_for_correlated_noise():
    rng, t = np.random.default_rng(0), np.linspace(0.02, 4, 200)
    clean = tracer_curve(1, t, 0.8, 1, 0.1) - np.where(
        t > 1.5, tracer_curve(1, (t - 1.5).clip(1e-9), 0.8, 1, 0.1), 0
    )
    noises = signal.lfilter([1], [1, -0.85], rng.normal(0, 0.003, (12, 300)))[:, 100:]
    results = [
        fit_breakthrough(t, clean + noise, x=1, pulse=1.5, compare=False) for noise in noises
    ]
    z = np.array([(r.params["alpha"] - 0.8) / r.stderr["alpha"] for r in results])
    assert 0.4 < np.sqrt(np.mean(z**2)) < 1.6  # errors for independent noise give 3.5
    assert sum(r.goodness < 0.01 for r in results) <= 1


def classical_step(t, v, D):
    """The first passage at x = 1 has an inverse Gaussian law."""
    return stats.invgauss.cdf(t, 2 * D / v, scale=1 / (2 * D))


@pytest.mark.slow
def test_two_flow_paths_are_classical():
    t = np.linspace(0.03, 3, 70)
    c = 0.3 * classical_step(t, 2.5, 0.1) + 0.7 * classical_step(t, 0.9, 0.02)
    result = fit_breakthrough(t, np.random.default_rng(0).normal(c, 0.003), x=1)
    assert (result.verdict, result.best.model) == ("classical", "two_paths")
    assert_recovers(result.best, share=0.3, v=2.5, D=0.1, v2=0.9, D2=0.02)
    assert_close(result.best.predict(t), c, atol=0.004)


def test_a_washout_is_suggested_and_then_fitted():
    t = np.linspace(0.05, 3, 40)
    c = np.random.default_rng(1).normal(1 - classical_step(t, 1, 0.05), 0.004)
    assert "try washout=True" in fit_breakthrough(t, c, x=1, compare=False).summary()
    result = fit_breakthrough(t, c, x=1, washout=True, model="classical", compare=False)
    assert_recovers(result, v=1, D=0.05)


@pytest.mark.slow
def test_a_fixed_order_of_one_has_no_power():
    t = np.linspace(0.8, 1.2, 8)
    c = np.random.default_rng(1).normal(classical_step(t, 1, 0.3), 0.05)
    assert fit_breakthrough(t, c, x=1, fixed={"alpha": 1}).verdict == "undecided"


def test_the_conversion_to_the_parameters_of_cxtfit():
    """Its equations, in pore volumes T = V t / L and Z = x / L, with R = 1 and P = V L / D', are

    beta dC1/dT = C1'' / P - C1' - omega (C1 - C2),  (1 - beta) dC2/dT = omega (C1 - C2).
    """
    V, dispersion, beta, omega, L = 2.0, 0.3, 0.6, 0.8, 3.0
    t, P = np.linspace(0.3, 5, 30), V * L / dispersion

    def outflow(s):
        sink = beta * s + omega * (1 - omega / ((1 - beta) * s + omega))
        return mpmath.exp(P / 2 * (1 - mpmath.sqrt(1 + 4 * sink / P))) / s

    with mpmath.workdps(30):
        c = [float(mpmath.invertlaplace(outflow, V * x / L)) for x in t]
    result = fit_breakthrough(t, c, x=L, model="storage", compare=False)
    want = 1, V / beta, dispersion / beta, (1 - beta) / beta, omega * V / (L * (1 - beta))
    assert_close(list(result.params.values()), want, rtol=1e-6)
