"""Outside `jit`, a NaN says why, and what would do."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wrightjax.diffusion import Varying, Wall, evolve, solve

pytestmark = pytest.mark.usefixtures("quick_compile")
U = np.linspace(0, 1, 8)


def warning_of(f, *arguments, **options):
    with pytest.warns(RuntimeWarning) as caught:
        assert np.isnan(f(*arguments, **options)).any()
    assert len(caught) == 1 and caught[0].filename == __file__
    return str(caught[0].message)


def test_what_is_out_of_range():
    assert "alpha must" in warning_of(solve, U, 1.0, 2.5)
    assert "t must" in warning_of(solve, U, -1.0, 0.5)
    assert "D and" in warning_of(solve, U, 1.0, 0.5, -1.0)
    assert "not finite" in warning_of(solve, U + np.inf, 1.0, 0.5)
    assert "overflows" in warning_of(solve, U, 1e9, 0.5, decay=-1.0)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.1, 1.0, 1.3, 1.6, 1.9])
def test_the_max_terms_that_is_named_would_do(alpha):
    arguments = U, 2e4 ** (1 / alpha), alpha, 1 + 0 * U
    terms = re.search(r"max_terms=(\d+)", warning_of(solve, *arguments, max_terms=64))[1]
    assert np.isfinite(solve(*arguments, max_terms=int(terms))).all()


@pytest.mark.slow
def test_each_method_has_its_own_causes():
    assert "above the bound" in warning_of(evolve, lambda u: 9 * U * u, U, 9.0, 0.5, bound=1.0)
    assert "drift" in warning_of(solve, U, 300.0, 1.0, velocity=1.0)
    step = Varying(1.0, lambda t: jnp.where(t > 0.3, 1.0, 0.0))
    assert "a jump" in warning_of(solve, U, 1.0, 0.5, source=step)
    column = {"velocity": 1.0, "boundary": Wall(1.0)}
    assert "front" in warning_of(solve, np.zeros(5000), 2000.0, 1.0, 1e-3, **column)


@pytest.mark.slow
def test_a_gradient_warns_too_and_jit_does_not():
    assert "t must" in warning_of(jax.grad(lambda D: solve(U, -1.0, 0.5, D)[0]), 1.0)
    assert np.isnan(jax.jit(lambda: solve(U, -1.0, 0.5))()).all()
