"""A user's model can tell a fit whatever a built-in one does."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close, assert_recovers, noisy
from wrightjax import fit

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.linspace(0.1, 8, 40)


def hints(**members):
    return type("Own", (fit.Hints,), members)()


def decay(t, size, tau, level=0.0):
    return size * jnp.exp(-t / tau) + level


RANGES = {"size": fit.Real(), "tau": fit.Positive()}


def test_complete_starts_are_the_only_ones():
    def wave(starts):
        own = hints(has_complete_starts=True, starts=lambda *_: [{"w": w} for w in starts])
        return fit.Model(lambda t, w: jnp.cos(w * t), {"w": fit.Positive()}, hints=own)

    assert_close(fit.fit_curve(wave([1, 3.1, 6]), T, np.cos(3 * T)).params["w"], 3, rtol=1e-8)
    assert fit.fit_curve(wave([1]), T, np.cos(3 * T)).params["w"] < 2


def test_a_unit_lets_a_scale_reach_zero():
    own = hints(units=lambda *_: {"slope": 1e-3})
    model = fit.Model(lambda t, slope: 1 + slope * t, {"slope": fit.Positive()}, hints=own)
    assert fit.fit_curve(model, T, 1 - 0.01 * T).params["slope"] == 0


def test_own_slopes_replace_autodiff():
    def slopes(self, t, p):
        value = special.j0(p["k"] * t) + p["level"]
        return value, {"k": -t * special.j1(p["k"] * t), "level": 1.0}

    ranges, own = {"k": fit.Positive(), "level": fit.Real()}, hints(slopes=slopes, linear=["level"])
    model = fit.Model(lambda t, k, level: special.j0(k * t) + level, ranges, hints=own)
    result = fit.fit_curve(model, T, noisy(special.j0(1.3 * T) + 2, 0.01))
    assert_recovers(result, k=1.3, level=2)


def test_an_extension_explains_a_misfit():
    wider = fit.Model(decay, RANGES | {"level": fit.Real()})
    own = hints(extensions=lambda _: {"level": wider}, description="by day")
    line = fit.Model(lambda t, slope: slope * t, {"slope": fit.Real()}, name="line")
    y = noisy(np.exp(-T) + 0.3, 0.002)
    result = fit.fit_curve(fit.Model(decay, RANGES, hints=own), T, y, rivals=[line])
    assert any(x.startswith("A free level would explain") for x in result.warnings)
    assert "40 points, by day" in result.summary()


@pytest.mark.parametrize("f", [fit.fit_curve, pytest.param(fit.fit_many, marks=pytest.mark.slow)])
def test_every_fit_holds_what_the_model_fixes(f):
    result = f(fit.Model(decay, RANGES, fixed={"tau": 2}), T, 3 * np.exp(-T / 2))
    assert result.stderr["tau"] == 0
    assert_close(result.params["size"], 3, rtol=1e-9)


def test_hints_get_complex_readings_as_they_were_given():
    own = hints(starts=lambda _, x, y, known: [{"tau": -(y.imag / y.real / x).mean()}])
    model = fit.Model(lambda w, tau: 1 / (1 + 1j * w * tau), {"tau": fit.Positive()}, hints=own)
    w = np.geomspace(0.1, 10, 2500)
    assert_close(fit.fit_curve(model, w, 1 / (1 + 2j * w)).params["tau"], 2, rtol=1e-9)


def test_a_model_from_before_hints_opens():
    model = fit.Model(decay, RANGES)
    del model.hints, model.fixed
    result = fit.fit_curve(pickle.loads(pickle.dumps(model)), T, np.exp(-T / 2))
    assert_close(result.params["tau"], 2, rtol=1e-9)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"linear": ["Size"]}, "linear names 'Size'"),
        ({"starts": lambda *_: [{"rate": 1}]}, "starts names 'rate'"),
        ({"bounds": lambda *_: {"t": (0, 1)}}, "bounds names 't'"),
        ({"slopes": lambda *_: (T, {"size": T})}, "no slope in tau"),
    ],
)
def test_a_wrong_hint_is_named(members, message):
    with pytest.raises(ValueError, match=message):
        fit.fit_curve(fit.Model(decay, RANGES, hints=hints(**members)), T, np.exp(-T))
