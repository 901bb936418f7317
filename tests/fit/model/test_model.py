"""What a fit compiles of a user's model, and for how long it keeps that."""

import gc
import weakref

import numpy as np
import pytest
from scipy import special

import wrightjax
from tests.conftest import MAPPINGS
from tests.fit.simple_models import DECAY
from tests.helpers import assert_close, noisy
from wrightjax import fit
from wrightjax._backend import is_traced
from wrightjax.fit.model.tracing import programs_of

pytestmark = pytest.mark.usefixtures("quick_compile")
T = np.linspace(0.1, 4, 30)


@pytest.mark.parametrize("f", [fit.fit_curve, pytest.param(fit.fit_many, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [float, np.atleast_1d])
def test_a_model_reads_its_variables_anew_in_each_fit(f, kind):
    model = fit.Model(lambda t, a: a * q * t, {"a": fit.Real()})
    for value in (1.0, 4.0):
        q = kind(value)
        assert_close(f(model, T, 8 * T).params["a"], 8 / value, rtol=1e-9)


def test_a_new_length_compiles_no_program_for_the_fit():
    lengths = []

    def line(t, a):
        lengths.append(t.size if is_traced(t) and is_traced(a) else 0)
        return a * t

    model = fit.Model(line, {"a": fit.Between(0, 9)})
    for n in (11, 17, 23):
        assert_close(fit.fit_curve(model, T[:n], 2 * T[:n]).params["a"], 2)
    assert {*lengths} == {0, 240}


@pytest.mark.parametrize("shape", [lambda t: t - t.mean(), lambda t: t / t.size, lambda t: t * T])
def test_a_model_that_is_not_elementwise_is_not_padded(shape):
    model = fit.Model(lambda t, a: a * shape(t), {"a": fit.Real()})
    assert_close(fit.fit_curve(model, T, 2 * shape(T)).params["a"], 2)


@pytest.mark.slow
@pytest.mark.skipif(not MAPPINGS.exists(), reason="Only Linux lists them.")
def test_a_loop_over_many_files_keeps_few_memory_mappings(full_compile):
    def mappings():
        gc.collect()
        return MAPPINGS.read_bytes().count(b"\n")

    model, counts = (
        fit.Model(
            lambda t, tau: wrightjax.special.mittag_leffler(0.5, 1, -((t / tau) ** 0.5)),
            {"tau": fit.Positive()},
        ),
        [],
    )
    for n in range(30, 200):
        t = np.linspace(0.1, 9, n)
        assert_close(fit.fit_curve(model, t, special.erfcx(t**0.5)).params["tau"], 1)
        counts += [mappings()] if n in (30, 199) else []
    assert counts[-1] - counts[0] < 170 * 40


@pytest.mark.slow
def test_programs_go_with_their_model():
    model = fit.Model(lambda t, a: a * t, {"a": fit.Real()})
    fit.fit_many(model, T, 2 * T)
    watched = [weakref.ref(x) for x in (model, *programs_of(model).by_name.values())]
    del model
    gc.collect()
    assert [x() for x in watched] == [None, None]


def test_the_name_of_a_parameter_changes_nothing():
    t = np.linspace(0, 10, 300)
    y = noisy(5 + np.exp(-t / 3), 0.002 + 0.05 * np.exp(-t / 3))
    ranges = dict(zip(("size", "tau", "background"), DECAY.parameters.values(), strict=True))
    renamed = fit.Model(lambda t, *p: DECAY.function(t, *p), ranges)
    first, second = (list(fit.fit_curve(x, t, y).stderr.values()) for x in (DECAY, renamed))
    assert_close(first, second, rtol=1e-6)
