"""A `Memory` in every solution, against mpmath and against the power law's own functions."""

import pickle

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import Memory, Varying, Wall

pytestmark = pytest.mark.usefixtures("quick_compile")
slow = pytest.mark.slow
MEMORIES = {
    "tempered": (Memory.tempered(0.6, 0.5), lambda s: (s + 0.5) ** 0.6 - mp.mpf(0.5) ** 0.6),
    "terms": (Memory.terms([1, 0.4], [1, 2]), lambda s: s + 2 * s**0.4),
    "exchange": (
        Memory.exchange([3, 1], [0.25, 8]),
        lambda s: s + 3 * s / (1 + 4 * s) + s / (1 + s / 8),
    ),
    "logarithm": (Memory(jnp.log1p), mp.log1p),
}
TEMPERED, PSI = MEMORIES["tempered"]
X, T = np.array([0.01, 0.3, 1, 2, 7, 30]), np.array([0.01, 100, 1, 1e4, 0.5, 3])


def power(alpha):
    return Memory.terms([alpha], [1])


def inverse(F, t, digits=30):
    with mp.workdps(digits):
        return mp.invertlaplace(F, mp.mpf(float(t)), method="talbot")


def log_green(psi, dim, x, t, D=0.75):
    def F(s):
        q = mp.sqrt(psi(s) / D)
        if dim == 2:
            return q * q / s * mp.besselk(0, q * x) / (2 * mp.pi)
        return mp.exp(-q * x) * q / s * (0.5 if dim == 1 else q / (4 * mp.pi * x))

    return float(mp.log(inverse(F, t, 20 if dim == 2 else 90)))


@pytest.mark.parametrize("dim", [1, pytest.param(3, marks=slow)])
@pytest.mark.parametrize(
    "name", ["tempered", *(pytest.param(x, marks=slow) for x in [*MEMORIES][1:])]
)
def test_the_green_function_into_its_tails(name, dim):
    memory, psi = MEMORIES[name]
    want = [log_green(psi, dim, x, t) for x, t in zip(X, T, strict=True)]
    assert_close(diffusion.log_green(X, T, memory, 0.75, dim=dim), want, rtol=0, atol=1e-9)


@slow
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-3)])
def test_a_power_law_is_the_green_function_of_its_order(dim, dtype, tolerance):
    rng = np.random.default_rng(dim)
    t = 10 ** rng.uniform(-6, 6, 120)
    for alpha in (0.05, 0.5, 0.95, 1.0):
        x = t ** (alpha / 2) * 10 ** np.r_[rng.uniform(-2, 2, 100), rng.uniform(2, 6, 20)]
        x, time = x.astype(dtype), t.astype(dtype)
        want = diffusion.log_green(x.astype(float), time.astype(float), alpha, dim=dim)
        got = diffusion.log_green(x, time, power(alpha), dim=dim)
        assert got.dtype == dtype
        assert_close(got, want, rtol=tolerance / 10, atol=tolerance)


@slow
def test_a_grid_and_its_slopes():
    x = np.linspace(-40, 40, 3001)

    def f(memory_of, alpha):
        return jax.jvp(lambda a: diffusion.log_green(x, 2, memory_of(a), 3), (alpha,), (1.0,))

    assert_close(f(power, 0.7), f(lambda a: a, 0.7), rtol=1e-9, atol=1e-9)


@slow
def test_the_limits_of_the_green_function():
    x, t = np.array([0, 1, 1, np.inf, 0, 1]), np.array([0, 0, np.inf, 1, 1, -1])
    for alpha in (0.5, 1.0):
        got, want = (diffusion.green(x, t, a, dim=3) for a in (power(alpha), alpha))
        assert_close(got[:5], want[:5], rtol=1e-12)
        assert np.isnan(got[5])


@slow
@pytest.mark.parametrize("concentration", ["flux", "resident"])
@pytest.mark.parametrize("f", [diffusion.slug, diffusion.breakthrough])
def test_a_tracer_curve_is_that_of_a_capacity(f, concentration):
    t, D = np.r_[0, np.geomspace(0.05, 1e3, 119)], np.array([[1e-4], [0.02], [3]])
    options = {"concentration": concentration} | ({} if f is diffusion.slug else {"pulse": 2.0})
    memory = Memory(lambda s, c, rate: s + c * s / (1 + s / rate), 2.0, 0.3)
    want = f(1, t, 1, 1, D, capacity=2, rate=0.3, memory="exponential", **options)
    size = want.max(axis=1, keepdims=True)
    assert_close(f(1, t, memory, 1, D, **options) / size, want / size, rtol=0, atol=1e-9)


@slow
@pytest.mark.parametrize("f", [diffusion.signalling, diffusion.step_response])
def test_the_half_line(f):
    x, t = np.r_[0, 0, 1, X], np.r_[0, 1, 0, T]
    assert_close(f(x, t, power(0.7), 2), f(x, t, 0.7, 2), rtol=1e-9, atol=1e-13)


@slow
def test_release_and_frap():
    def sphere(s):
        q = mp.sqrt(PSI(s))
        return 3 * (q / mp.tanh(q) - 1) / q**2 / s

    want = [float(inverse(sphere, t)) for t in T]
    assert_close(diffusion.release(T, TEMPERED, shape="sphere"), want, rtol=1e-10)
    assert_close(diffusion.frap(T, power(0.7)), diffusion.frap(T, 0.7), rtol=1e-10)


WAVE = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
RATE = 2 - 2 * np.cos(np.pi / 8)  # of that mode, in finite volumes
RING = np.cos(np.pi * np.arange(8) / 4)
FIELDS = {
    "modes": (lambda *p, **k: diffusion.solve(*p, boundary="reflecting", **k), (np.pi / 8) ** 2),
    "line": (lambda *p, **k: diffusion.solve(*p, np.ones(8), boundary="reflecting", **k), RATE),
    "evolve": (lambda *p, **k: diffusion.evolve(lambda u: RATE * u, *p, **k), RATE),
}


@pytest.mark.parametrize(
    "method", ["modes", *(pytest.param(x, marks=slow) for x in ("line", "evolve"))]
)
def test_a_field_with_a_varying_source(method):
    (f, rate), t = FIELDS[method], np.r_[0, np.geomspace(1e-3, 1e3, 19)]

    def F(s):
        return (PSI(s) / s + 1 / (s + 1)) / (PSI(s) + rate)

    want = np.outer([1, *(float(inverse(F, x)) for x in t[1:])], WAVE)
    got = f(WAVE, t, TEMPERED, source=Varying(WAVE, lambda t: jnp.exp(-t)))
    assert_close(got, want, rtol=0, atol=1e-10)


def drifting(alpha, t):
    return diffusion.solve(WAVE, t, alpha, 0.5, velocity=0.3, boundary=(Wall(1.0), "absorbing"))[3]


def in_a_plane(alpha, t):
    return diffusion.solve(np.outer(WAVE, RING), t, alpha, np.full((8, 8), 0.5), source=1.0)[1, 1]


SOLUTIONS = {
    "green": lambda alpha, t: diffusion.green(1.5, t, alpha, dim=2),
    "release": lambda alpha, t: diffusion.release(t, alpha),
    "slug": lambda alpha, t: diffusion.slug(1, t, alpha, 1, 0.1),
    "box": lambda alpha, t: diffusion.solve(RING, t, alpha, source=1.0)[0],
    "line": drifting,
    "series": in_a_plane,
}


@slow
@pytest.mark.parametrize("name", SOLUTIONS)
def test_slopes_in_t_and_in_what_psi_closes_over(name):
    f = SOLUTIONS[name]
    got = jax.value_and_grad(lambda a, t: f(Memory(lambda s: s**a), t), (0, 1))(0.7, 2.0)
    want = jax.value_and_grad(f, (0, 1))(0.7, 2.0)
    assert_close(jax.tree.leaves(got), jax.tree.leaves(want), rtol=1e-8)


@slow
def test_it_is_a_pytree_that_maps_and_compiles_once():
    traces = []

    def psi(s, alpha):
        traces.append(alpha)
        return s**alpha

    diffusion.green(X, 1, Memory(psi, 0.5))
    before = len(traces)
    assert_close(diffusion.green(X, 1, Memory(psi, 0.6)), diffusion.green(X, 1, 0.6), rtol=1e-9)
    assert len(traces) == before
    batch = jax.vmap(lambda a: Memory(psi, a))(jnp.array([0.3, 0.8]))
    got = jax.jit(jax.vmap(lambda memory: diffusion.green(X, 1, memory)))(batch)
    assert_close(got, diffusion.green(X, 1, np.array([[0.3], [0.8]])), rtol=1e-9)


def test_it_prints_and_pickles():
    assert repr(pickle.loads(pickle.dumps(TEMPERED))) == "Memory.tempered(0.6, 0.5)"


@slow
@pytest.mark.parametrize("name", ["green", "release", "box"])
def test_what_is_no_memory_gives_nan_and_says_why(name):
    for memory in (power(1.9), Memory.terms([0.5], [-1])):
        with pytest.warns(RuntimeWarning, match="psi is no memory"):
            assert np.isnan(SOLUTIONS[name](memory, 1.0))


@slow
def test_growth_gives_nan_and_says_why():
    with pytest.warns(RuntimeWarning, match="no decay may be negative"):
        assert np.isnan(diffusion.solve(RING, 1, TEMPERED, decay=-1.0)).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: diffusion.green(1, 1, TEMPERED, space_order=1.5),
        lambda: diffusion.solve(RING, 1, TEMPERED, initial_rate=RING),
        lambda: diffusion.slug(1, 1, TEMPERED, 1, 1, capacity=1),
        lambda: diffusion.caputo(jnp.sin, 1, TEMPERED),
        lambda: diffusion.subordinate(jnp.sin, 1, TEMPERED),
    ],
)
def test_what_has_no_method_is_refused(call):
    with pytest.raises(TypeError, match="takes no Memory"):
        call()


def test_bad_parameters_are_refused():
    with pytest.raises(ValueError, match="one length"):
        Memory.terms([1, 0.5], [1])
    with pytest.raises(ValueError, match="use vmap"):
        Memory.tempered(np.ones(2), 1)
    with pytest.raises(TypeError, match="function of s"):
        Memory(0.5)
