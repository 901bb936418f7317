"""`release` and `frap`, against mpmath's inversion of their Bessel functions."""

import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import special

from tests.helpers import assert_close
from wrightjax import diffusion

TRANSFORMS = {
    "slab": lambda q: mp.tanh(q) / q,
    "cylinder": lambda q: 2 * mp.besseli(1, q) / (q * mp.besseli(0, q)),
    "sphere": lambda q: 3 * (q * mp.coth(q) - 1) / q**2,
    "disc": lambda q: 2 * mp.besseli(1, q) * mp.besselk(1, q),
}


def share(body):
    return diffusion.frap if body == "disc" else functools.partial(diffusion.release, shape=body)


def reference(body, t, alpha):
    with mp.workdps(20):
        order, time = mp.mpf(alpha) / 2, mp.mpf(t)
        return float(mp.invertlaplace(lambda z: TRANSFORMS[body]((z / time) ** order) / z, 1))


@pytest.mark.parametrize(
    "body", [*list(TRANSFORMS)[:3], pytest.param("disc", marks=pytest.mark.slow)]
)
def test_values(body):
    alpha = np.array([1, 1, 1, 1, 0.9, 0.6, 0.6, 0.3, 0.05])
    t = np.array([1e-20, 0.006, 0.012, 2, 1e-3, 0.1, 1e8, 1e-9, 1])
    expected = [reference(body, *x) for x in zip(t, alpha, strict=True)]
    assert_close(share(body)(t, alpha), expected, rtol=1e-11)
    assert_close(share(body)(np.float32(t), np.float32(alpha)), expected, rtol=2e-5)


@pytest.mark.slow
def test_soumpasis_and_its_slope_from_the_shortest_times_to_the_longest():
    t = np.r_[1e-300, 1e-40, np.geomspace(1e-7, 1e7, 500), 1e300]
    x = 9 / (2 * 0.7 * t)
    recovery = functools.partial(diffusion.frap, alpha=1.0, D=0.7, radius=3.0)
    value, slope = jax.vmap(jax.value_and_grad(recovery))(t)
    assert_close(value, special.i0e(x) + special.i1e(x), rtol=1e-11)
    assert_close((t * slope)[:-1], special.i1e(x)[:-1], rtol=1e-9)


def test_limits_and_the_domain():
    t, alpha = np.array([0, np.inf, -1, 1, np.nan]), np.array([0.5, 0.5, 0.5, 1.1, 0.5])
    value, slope = jax.vmap(jax.value_and_grad(diffusion.release, 1))(t, alpha)
    assert_close(value, [0, 1, np.nan, np.nan, np.nan], rtol=0, equal_nan=True)
    assert_close(slope, [0, 0, np.nan, np.nan, np.nan], rtol=0, equal_nan=True)
    with pytest.raises(ValueError, match="shape is one of"):
        diffusion.release(1, 1, shape="cube")
