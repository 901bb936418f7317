"""A preset is `fit_curve` with a built-in model, and so gives the same answer."""

import pickle

import numpy as np
import pytest

from tests.helpers import assert_close, noisy
from wrightjax import fit
from wrightjax.fit import models
from wrightjax.fit.curves.presets import BREAKTHROUGH_MODELS, PROFILE_MODELS, RELAXATION_MODELS
from wrightjax.fit.curves.relaxations import RELAXATIONS

T = np.linspace(0, 6, 40)


def assert_agree(preset, general):
    assert preset.verdict == general.verdict and list(preset.params) == list(general.params)
    for name in ("params", "stderr"):
        assert_close(*(list(getattr(x, name).values()) for x in (preset, general)), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROFILE_MODELS)
def test_a_profile_at_one_time_is_undecided_either_way(name):
    x, model = np.linspace(-3 if name == "couple" else 0.1, 3, 60), models.profile(name)
    p = {"alpha": 0.4, "D": 1.0, "amplitude": 1.0, "background": 0.0, "centre": 0.0}
    u = noisy(model((x, 1.0), **{key: p[key] for key in model.parameters}), 1e-4)
    general = fit.fit_curve(model, (x, 1 + 0 * x), u)
    assert_agree(fit.fit_profile(x, 1.0, u, model=name), general)
    assert general.verdict == "undecided" and "second time" in general.summary()
    twice = (np.tile(x, 2), np.ones(120)), np.tile(u, 2)
    grouped = fit.fit_curve(model, *twice, groups=np.arange(120) // 60, shared=["alpha"])
    assert grouped.verdict == "undecided" and "one time" in " ".join(grouped.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("name", RELAXATION_MODELS)
def test_relaxations(name):
    model = models.relaxation(name)
    y = noisy(model(np.maximum(T, 0.01), alpha=0.5, tau=2.0, amplitude=1.0), 1e-3)
    general = fit.fit_curve(model, T, y, rivals=[models.relaxation(RELAXATIONS[name].rival)])
    assert_agree(fit.fit_relaxation(T, y, model=name), general)


@pytest.mark.slow
@pytest.mark.parametrize("name", BREAKTHROUGH_MODELS)
def test_tracer_curves(name):
    c = noisy(models.breakthrough(x=1)(T, alpha=0.8, v=1.0, D=0.05), 3e-3)
    rivals = [models.breakthrough(x) for x in BREAKTHROUGH_MODELS if x != name]
    compare = name == "fractional"
    general = fit.fit_curve(models.breakthrough(name), (T**0, T), c, rivals=rivals, compare=compare)
    assert_agree(fit.fit_breakthrough(T, c, x=1, model=name, compare=compare), general)


def test_every_built_in_model_can_be_pickled():
    every = [models.profile(x, free=["centre"]) for x in PROFILE_MODELS] + [models.profile(dim=2)]
    every += [models.relaxation(x) for x in RELAXATIONS]
    for model in every + [models.breakthrough(x, x=2, pulse=1) for x in BREAKTHROUGH_MODELS]:
        again = pickle.loads(pickle.dumps(model))
        assert repr(again) == repr(model) and again.hints.options == model.hints.options
    decay = pickle.loads(pickle.dumps(models.relaxation("exponential_rise")))
    assert_close(decay(1.0, tau=1.0, amplitude=2.0), 2 - 2 / np.e)


@pytest.mark.slow
def test_a_width_that_grows_as_a_root_is_one_curve():
    model = models.profile().hints.changed(root_growth_from=1.0).model
    x, p = (np.array([0.5, 1.0]), np.array([4.0, 9.0])), {"alpha": 0.6, "D": 1.0, "amplitude": 1.0}
    want = models.profile()((x[0] / x[1] ** 0.5, 1.0), **p) / x[1] ** 0.5
    assert_close([model(x, **p), model.hints.slopes(x, p)[0]], [want, want], rtol=1e-12)
