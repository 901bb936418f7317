"""`solve` against closed forms, `green`, `subordinate` and finite differences."""

import functools
import inspect
import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, special

from tests import precise
from tests.helpers import assert_close
from wrightjax import diffusion
from wrightjax.diffusion import solve

pytestmark = pytest.mark.usefixtures("quick_compile")

WAVES = {"periodic": (np.sin, 2), "reflecting": (np.cos, 1), "absorbing": (np.sin, 1)}


def mode(boundary, count, spacing, n):
    """Return the n-th eigenfunction at the centres of the cells, and its squared wave number."""
    wave, turns = WAVES[boundary]
    k = turns * math.pi * n / (count * spacing)
    return wave(k * spacing * (np.arange(count) + 0.5)), k * k


def test_every_term_of_the_equation_in_a_box_with_all_boundaries():
    spacing, t = (0.5, 1.0, 0.8), np.array([[0.0, 0.3], [2.0, -1.0]])
    waves, squares = zip(*map(mode, WAVES, (7, 6, 4), spacing, (2, 5, 4)), strict=True)
    field, alpha = functools.reduce(np.multiply.outer, waves), 1.6
    rate = 0.2 * sum(squares) ** 0.75 + 0.1
    options = {"spacing": spacing, "boundary": tuple(WAVES), "decay": 0.1, "space_order": 1.5}
    with pytest.warns(RuntimeWarning, match="t must be finite"):
        got = solve(field, t, alpha, 0.2, source=3 * field, initial_rate=-2 * field, **options)
    assert got.shape == (2, 2, 7, 6, 4) and np.isnan(got[1, 1]).all()
    for time, u in zip(t.ravel()[:3], got.reshape(4, 7, 6, 4), strict=False):
        first, second, third = (
            float(precise.mittag_leffler(alpha, beta, -rate * time**alpha))
            for beta in (1, 2, alpha + 1)
        )
        assert_close(u, (first - 2 * time * second + 3 * time**alpha * third) * field, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", WAVES)
@pytest.mark.parametrize("count", [1, 2, 9, 10])
def test_any_field_is_its_sum_of_modes(boundary, count):
    field, x = np.random.default_rng(0).normal(size=count), np.arange(count) + 0.5
    if boundary == "periodic":
        k = 2 * np.pi * np.fft.fftfreq(count)
        basis = np.exp(1j * np.outer(x, k))
    else:
        k = np.pi * (np.arange(count) + (boundary == "absorbing")) / count
        basis = WAVES[boundary][0](np.outer(x, k))
    want = basis @ (special.erfcx(k * k * 2**0.5) * np.linalg.solve(basis, field))
    assert_close(solve(field, 2, 0.5, boundary=boundary), want.real, atol=1e-13)


@pytest.mark.slow
def test_a_gaussian_agrees_with_subordinate_and_with_green(full_compile):
    x = (np.arange(256) - 128) / 4
    square = x[:, None] ** 2 + x**2

    def classical(tau):
        return jnp.exp(-square / (4 * (1 + tau))) / (4 * math.pi * (1 + tau))

    got = solve(classical(0.0), 0.1, 0.7, spacing=0.25)
    assert_close(
        got, diffusion.subordinate(classical, 0.1, 0.7, atol=1e-20), atol=1e-12 * got.max()
    )

    nodes, weights = np.polynomial.legendre.leggauss(200)
    r, line = 10 * (nodes + 1), np.exp(-(x**2))
    for alpha in (0.7, 1.5):
        both = np.exp(-((x[:, None] - r) ** 2)) + np.exp(-((x[:, None] + r) ** 2))
        want = both @ (10 * weights * np.asarray(diffusion.green(r, 0.5, alpha)))
        assert_close(solve(line, 0.5, alpha, spacing=0.25), want, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["reflecting", "absorbing"])
def test_finite_differences_converge_to_it(boundary):
    def error(count, steps, alpha=0.6):
        x = (np.arange(count) + 0.5) / count
        field, source = np.exp(-80 * (x - 0.4) ** 2), np.exp(-90 * (x - 0.6) ** 2)
        laplacian = linalg.toeplitz(np.r_[-2.0, 1, np.zeros(count - 2)])
        laplacian[[0, -1], [0, -1]] += 1 if boundary == "reflecting" else -1
        weights = (
            np.diff(np.arange(steps + 1) ** (1 - alpha)) * steps**alpha / math.gamma(2 - alpha)
        )
        inverse = np.linalg.inv((weights[0] + 0.5) * np.eye(count) - 0.1 * count**2 * laplacian)
        u, changes = field, np.zeros((steps, count))
        for n in range(steps):
            changes[n] = inverse @ (weights[0] * u - weights[n:0:-1] @ changes[:n] + source) - u
            u = u + changes[n]
        options = {"spacing": 1 / count, "boundary": boundary, "source": source, "decay": 0.5}
        return abs(u - solve(field, 1, alpha, 0.1, **options)).max()

    assert 3 * error(128, 1600) < error(64, 400) < 1e-3


@pytest.mark.slow
def test_slopes_at_the_start_and_in_the_constant_mode():
    wave, square = mode("periodic", 8, 1.0, 1)

    def total(alpha, D, decay, order, spacing, t):
        u = solve(1 + wave, t, alpha, D, decay=decay, space_order=order, spacing=spacing)
        return (u @ wave).sum() / 4 + u.mean(axis=1).sum()

    *got, in_t = jax.grad(total, range(6))(1.0, 1.0, 0.0, 2.0, 1.0, np.array([0.0, 1.0]))
    fall = math.exp(-square)
    in_alpha = precise.mittag_leffler(1 + 2**-20, 1, -square) - precise.mittag_leffler(
        1 - 2**-20, 1, -square
    )
    want = [
        float(in_alpha) * 2**19,
        -square * fall,
        -1 - fall,
        -square * fall * math.log(square) / 2,
    ]
    assert_close([*got, *in_t], [*want, 2 * square * fall, -square, -square * fall], rtol=1e-9)


@pytest.mark.slow
def test_batches_single_precision_and_the_domain():
    wave, square = mode("absorbing", 16, 1.0, 3)
    alpha = np.float32([0.5, 2, 0, 2.5])
    got = jax.vmap(lambda a: solve(np.float32(wave), 1, a, boundary="absorbing"))(alpha)
    assert got.dtype == np.float32 and np.isnan(got[2:]).all()
    assert_close(got[:2], np.outer([special.erfcx(square), math.cos(square**0.5)], wave), atol=2e-6)
    with pytest.warns(RuntimeWarning, match="initial_rate must be 0"):
        assert np.isnan(solve(wave, 1, 0.5, initial_rate=wave)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": np.ones((2, 2, 2, 2))}, "1, 2 or 3 dimensions"),
        ({"alpha": np.ones(3)}, "alpha must be one number"),
        ({"spacing": (1, 2, 3)}, "spacing has 3 values"),
        ({"boundary": "open"}, "a boundary is one of"),
        ({"source": np.ones(5)}, "source has the shape"),
    ],
)
def test_what_is_known_to_be_wrong(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"initial": np.ones((4, 4)), "t": 1, "alpha": 0.5} | options)


@pytest.mark.slow
def test_it_lowers_for_cuda_without_the_host():
    f = jax.jit(lambda u, alpha: solve(u, 1, alpha, boundary=("periodic", "absorbing")))
    text = jax.export.export(f, platforms=["cuda"])(np.ones((512, 1024)), 0.5).mlir_module()
    assert "fft" in text and "callback" not in text


@pytest.mark.slow
def test_the_second_slope_at_the_start():
    wave, square = mode("periodic", 8, 1.0, 1)
    second = jax.jacfwd(jax.jacfwd(functools.partial(solve, wave)))
    assert_close(second(0.0, 2.0), -square * wave, atol=1e-14)
    assert_close(second(0.0, 1.0), square**2 * wave, atol=1e-14)


@pytest.mark.parametrize(("dtype", "huge"), [(np.float32, 1e24), (np.float64, 1e200)])
@pytest.mark.parametrize("space_order", [None, 2])
def test_units_at_the_ends_of_the_floats(dtype, huge, space_order):
    """Along the other axis, every mode but the constant one has died out or has not moved."""
    wave, square = mode("reflecting", 8, 1.0, 3)
    field = dtype(np.outer(wave, np.ones(2)))
    for unit in (huge, 1 / huge):
        got = solve(
            field, unit, 1, unit, spacing=(unit, 1), boundary="reflecting", space_order=space_order
        )
        assert_close(got, math.exp(-square) * field, atol=20 * np.finfo(dtype).eps)


def test_it_can_be_transposed_in_its_fields():
    u, rate, source, weights = np.random.default_rng(0).normal(size=(4, 6, 5))
    t, boundary = np.array([0.5, -1.0]), ("periodic", "absorbing")

    def f(u, rate, source):
        return solve(u, t, 1.5, initial_rate=rate, source=source, boundary=boundary)[0]

    adjoints = jax.linear_transpose(f, u, rate, source)(weights)
    with pytest.warns(RuntimeWarning, match="t must"):
        image = f(u, rate, source)
    assert_close(np.vdot(adjoints, [u, rate, source]), np.vdot(weights, image), 1e-12)


def test_a_dictionary_is_no_field():
    for options in ({"initial": {"a": np.ones(3)}}, {"D": {"a": 1.0}}, {"source": {0: 1.0}}):
        with pytest.raises(TypeError, match="not a dict"):
            solve(**{"initial": np.ones(3), "t": 1, "alpha": 0.5} | options)


def test_the_signature_can_be_read():
    assert len(str(inspect.signature(solve))) < 600


def test_a_wall_of_version_0_5_opens():
    stored = b"cwrightjax.diffusion._medium\nWall\n(cwrightjax.diffusion._sources\nVarying\n"
    wall = pickle.loads(stored + b"(F2.0\ncbuiltins\nabs\ntRF3.0\ntR.")
    assert wall == diffusion.Wall(diffusion.Varying(2.0, abs), 3.0)
    assert b"._" not in pickle.dumps(wall)
