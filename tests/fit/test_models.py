"""The built-in models, as JAX functions and in both kinds of fit."""

import functools
import pickle

import jax
import numpy as np
import pytest
from scipy import stats

from tests.helpers import assert_close, assert_recovers, noisy
from wrightjax import fit
from wrightjax.fit import models

pytestmark = pytest.mark.usefixtures("quick_compile")
X, T = np.tile(np.linspace(0.1, 4, 12), 2), np.repeat([1.0, 3.0], 12)
VALUES = {
    "alpha": 0.7,
    "D": 0.4,
    "v": 0.9,
    "amplitude": 2.0,
    "background": 0.1,
    "centre": 0.2,
    "width": 0.3,
}
VALUES |= {
    "space_order": 1.6,
    "skew": 0.2,
    "capacity": 0.5,
    "rate": 0.8,
    "v2": 0.3,
    "D2": 0.2,
    "share": 0.6,
    "tau": 1.5,
    "tau2": 5.0,
}
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("make", "x"),
    [
        (lambda: models.profile("couple"), (X - 2, T)),
        (lambda: models.relaxation(free=["background"]), X - 0.1),
        slow(lambda: models.profile(free=["width"]), (X, T - 1)),
        slow(lambda: models.breakthrough("mobile_immobile", x=1, slug=True), X - 0.3),
        slow(lambda: models.breakthrough("storage", pulse=1.0, washout=True), (T, X)),
        slow(lambda: models.breakthrough("two_paths", x=1, concentration="resident"), X),
        slow(lambda: models.breakthrough("space_fractional", x=1, pulse=1.0), X),
    ],
)
def test_jit_and_autodiff_agree_with_what_a_single_fit_uses(make, x):
    model = make()
    assert type(model) is fit.Model
    p = {name: VALUES[name] for name in model.parameters} | model.fixed
    direction = {name: 0.0 if name in model.fixed else 1 / (n + 2) for n, name in enumerate(p)}
    value, change = jax.jit(lambda p: jax.jvp(lambda p: model(x, **p), (p,), (direction,)))(p)
    want, slopes = model.hints.slopes(x, p)
    assert_close(value, want, atol=1e-7)
    assert_close(change, sum(size * slopes[name] for name, size in direction.items()), atol=1e-6)


@pytest.mark.slow
def test_the_green_function_in_both_kinds_of_fit():
    green, D = models.profile("green", free=["background"]), np.geomspace(0.2, 2, 50)[:, None]
    u = noisy(0.3 + 2 * np.exp(-X * X / (4 * D * T)) / np.sqrt(4 * np.pi * D * T), 0.002)
    fits, one = fit.fit_many(green, (X, T), u), fit.fit_curve(green, (X, T), u[7])
    assert fits.converged.all() and abs(np.median(fits.params["alpha"]) - 1) < 0.01
    for name, value in one.params.items():
        assert abs(fits.params[name][7] - value) < 0.01 * one.stderr[name]


def test_a_tracer_curve_at_one_place():
    t = np.linspace(20, 300, 40)
    c = noisy(5 * stats.invgauss.pdf(t, 0.1, scale=1000), 1e-4)
    result = fit.fit_curve(models.breakthrough("classical", x=100, slug=True), t, c)
    assert_recovers(result, v=1, D=5, amplitude=5)
    assert_close(pickle.loads(pickle.dumps(result)).predict(t), c, atol=4e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.profile("gauss"), "must be one of green"),
        (lambda: models.breakthrough(x=-1), "one positive number"),
        (lambda: models.relaxation(free=["centre"]), "can add background"),
        (lambda: fit.fit_curve(models.profile(), X, T), r"function of \(x, t\), but got 1 array"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
