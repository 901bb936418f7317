"""The value and the first two derivatives of every public function, in both precisions.

A row of `CASES` is one function. It is tried at the ends of its ranges, at whole and nearly whole
parameters, and at seeded random points. Every row is differentiated in both precisions. Second
derivatives take long to compile, so in float32 and for thin rows they wait for a long run: set
SWEEP_SEED and SWEEP_COUNT for one.
"""

import functools
import math
import os
from typing import NamedTuple

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import wrightjax
from tests import precise
from tests.helpers import assert_close, in_batches
from tests.precise import inverse, log_of, wright
from wrightjax import diffusion, special, stats

pytestmark = pytest.mark.usefixtures("quick_compile")
COUNT, SEED = (int(os.environ.get(f"SWEEP_{name}", n)) for name, n in (("COUNT", 1), ("SEED", 0)))
LONG = "SWEEP_COUNT" in os.environ
SINGLE = np.array([2e-4, 3e-3, 5e-2])  # the tolerance of each order in float32


class Case(NamedTuple):
    theirs: object
    box: list  # the range of each argument, for the random points
    special: tuple = ()
    whole: tuple = ()  # the arguments that are also tried at and beside whole numbers
    tolerance: object = 1e-9  # or one for each order
    ours: object = None  # if it is not the function that the row's first word names
    thin: bool = False  # it is a short formula round another row's function, or very costly


def law(name, pdf, cdf, box, ends, quantile_ends=()):
    """Return the rows of a distribution."""

    def sf(*point):
        return 1 - cdf(*point)

    module, levels = getattr(stats, name), [(0.3, 0.95), *box[1:]]
    rows = {
        "logpdf": Case(log_of(pdf), box, ends),
        "logcdf": Case(log_of(cdf), box, ends, thin=name in ("one_sided_stable", "tweedie")),
        "logsf": Case(log_of(sf), box, ends, thin=name != "mwright"),
        "pdf": Case(pdf, box, thin=True),
        "cdf": Case(cdf, box, thin=True),
        "sf": Case(sf, box, thin=True),
        "ppf": Case(inverse(cdf, module.ppf), levels, quantile_ends, thin=name != "mwright"),
        "isf": Case(inverse(sf, module.isf), [(0.05, 0.3), *box[1:]], thin=True),
    }
    return {f"stats.{name}.{key}": row for key, row in rows.items() if key in module.__all__}


def slab(t, alpha, D):
    def transform(s):
        q = mpmath.sqrt(s**alpha / D)
        return mpmath.tanh(q) / (q * s)

    return mpmath.invertlaplace(transform, t)


def with_store(f):
    return lambda *point: f(*point[:5], capacity=point[5], rate=point[6])


WRIGHT = [(-0.7, 3), (-3, 3), (-6, 6)]
SPACE = [(0.05, 3), (0.3, 3), (0.05, 1.4), (0.5, 2)]
SPACE_ENDS = [(1e-9, 1, 0.5, 1), (1, 1, 1e-6, 1), (1, 1, 1, 1), (0.8, 1, 1.9, 1), (25, 1, 1, 1)]
BESSEL = [(-6, 6), (0.1, 30)]
BESSEL_ENDS = [(1, 1e-16), (2, 1e-100), (0.5, 1e-8), (-2, 1e-3), (0, 1e-9), (40, 1e-3)]
TRACER = [(0.5, 2), (0.5, 6), (0.2, 1), (0.3, 1.5), (0.3, 2)]
STORE = [*TRACER, (0.1, 2), (0.05, 2)]
TWEEDIE = [(0.1, 5), (1.5, 3), (1.1, 1.7), (1, 2)]
MAINARDI = [(0.02, 0.7), (-2, 3)]
CASES = {
    "W": Case(wright, WRIGHT, [(0, 1, 1), (1, 0, 1e-20), (0.5, 1, 0), (-0.5, 0.5, -14)], (0, 1)),
    "log_W": Case(log_of(wright), [(0, 3), (0.1, 3), (0.1, 40)], [(1, 1, 1e5), (2, 0, 1e-12)]),
    "M": Case(precise.mainardi, MAINARDI, [(0.5, 0), (1e-9, 1), (0.99, 0.5)]),
    "log_M": Case(log_of(precise.mainardi), [MAINARDI[0], (0, 3)], [(0.5, 25)]),
    "special.bessel_j": Case(mpmath.besselj, BESSEL, BESSEL_ENDS, (0,)),
    "special.bessel_i": Case(mpmath.besseli, BESSEL, [*BESSEL_ENDS, (0, 713.9)]),
    "special.log_bessel_i": Case(
        log_of(mpmath.besseli), [(0, 6), (0.1, 30)], [*BESSEL_ENDS, (1, 1e4)]
    ),
    "special.airy_ai": Case(mpmath.airyai, [(-30, 30)], [(0,), (1e-12,), (-1,), (100,)]),
    "special.gaussian_derivative": Case(
        precise.gaussian_derivative, [(-3, 5), (-8, 8)], [(1, 0), (2, 1e-9), (0, 9)]
    ),
    "special.mittag_leffler": Case(
        precise.mittag_leffler,
        [(0.6, 10), (-6, 8), (-12, 8)],
        [(1, 1, -1e-17), (2, -20, 1), (10, 1, -1e9), (0.05, 1, 0.5), (1, 1, -20), (0.5, 1, 0)],
        (0, 1),
    ),
    "diffusion.release": Case(slab, [(0.01, 3), (0.1, 1), (0.5, 2)], [(1e-9, 0.5, 1)], thin=True),
    "diffusion.green": Case(precise.green(1), SPACE, SPACE_ENDS, (2,)),
    "diffusion.green in space and time": Case(
        precise.space_time,
        [(-2.5, 2.5), (0.2, 0.8), (1.2, 1.95), (-1, 1)],
        [
            (1e-6, 0.5, 1.61803, 0.3),
            (1, 0.99999, 1.61803, 1),
            (0.3, 0.2, 0.61803, 1),
            (2, 0.6, 1.9999, 0),
            (-7, 0.64, 1.61803, 1),
        ],
        tolerance=np.array([1e-10, 1e-8, 1e-7]),
        thin=True,
        ours=lambda x, alpha, mu, skew: diffusion.green(x, 1, alpha, space_order=mu, skew=skew),
    ),
    "diffusion.log_green in space": Case(
        log_of(precise.green(3)),
        [(0.05, 3), (0.3, 3), (0.05, 1), (0.5, 2)],
        [(1e-9, 1, 0.5, 1), (1, 1, 1, 1), (25, 1, 1, 1)],
        ours=functools.partial(diffusion.log_green, dim=3),
    ),
    "diffusion.signalling": Case(precise.half_line(0), SPACE, SPACE_ENDS),
    "diffusion.step_response": Case(precise.half_line(1), SPACE, [*SPACE_ENDS, (0, 1, 0.5, 1)]),
    "diffusion.slug": Case(
        precise.tracer(0),
        TRACER,
        [(9134.5254, 5.1174247e12, 0.85164285, 1e-30, 0.061844837)],
        (2,),
        1e-7,
    ),
    "diffusion.breakthrough": Case(
        precise.tracer(1), STORE, (), (), 1e-7, with_store(diffusion.breakthrough)
    ),
    "diffusion.subordinate": Case(
        lambda t, alpha: precise.mittag_leffler(alpha, 1, -(t**alpha)),
        [(0.1, 4), (0.3, 0.95)],
        ours=functools.partial(diffusion.subordinate, lambda tau: jnp.exp(-tau)),
    ),
    **law(
        "mwright",
        lambda x, nu: precise.mainardi(nu, x),
        lambda x, nu: 1 - wright(-nu, 1, -x),
        [(0.05, 2), (0.02, 0.7)],
        [(1e-9, 0.5), (1, 1e-6), (0.5, 0.99), (9, 0.5)],
        [(1e-20, 0.5), (1 - 1e-6, 0.5)],
    ),
    **law(
        "one_sided_stable",
        lambda x, a: wright(-a, 0, -(x**-a)) / x,
        lambda x, a: wright(-a, 1, -(x**-a)),
        [(0.3, 9), (0.2, 0.7)],
        [(1e12, 0.5), (1, 1e-4), (2, 0.99), (5e-3, 0.5)],
        [(1e-20, 0.5)],
    ),
    **law(
        "levy_stable",
        precise.stable_pdf,
        precise.stable_cdf,
        [(-4, 4), (1.3, 2), (-1, 1)],
        [
            (1e12, 0.5, 0.3),
            (2, 0.1, -0.5),
            (0.05, 0.5, 1),
            (-2, 1.5, 1),
            (3, 2, 0),
            (1e-9, 1.2, 0.5),
        ],
        [(1e-9, 0.6, 0.2)],
    ),
    **law(
        "tweedie",
        lambda *p: mpmath.exp(precise.tweedie_logpdf(*p)),
        precise.tweedie_cdf,
        TWEEDIE,
        (),
    ),
    "stats.tweedie.logpdf": Case(
        precise.tweedie_logpdf,
        [(0.1, 50), (0.1, 50), (1.05, 1.95), (0.5, 2)],
        [(3, 4, 1.9999999, 1), (1000, 1000, 1.1, 1), (1e7, 1.001e7, 1.01, 1), (1e-9, 1, 1.4, 1)],
        tolerance=np.array([1e-8, 1e-8, 2e-5]),  # beside p = 2, the second derivative in p cancels
    ),
}
# These are no elementwise functions, and the paper's method promises nothing.
ELSEWHERE = {"Table", "tabulate", "sample", "theorem", "solve", "caputo"}
ELSEWHERE |= {"evolve", "invert_laplace", "Memory", "Varying", "Wall"}
ELSEWHERE |= {"frap"}  # it has the sum of `release`, and mpmath is too slow for its transform


def public_names(module, prefix=""):
    for name in set(module.__all__) - ELSEWHERE:
        member = getattr(module, name)
        yield from [prefix + name] if callable(member) else public_names(member, f"{prefix}{name}.")


def test_every_public_function_has_a_row():
    assert set(public_names(wrightjax)) == {name.split()[0] for name in CASES}


def points_of(case, dtype):
    """Return the points. The random ones are floats of either precision."""
    rng, (low, high) = np.random.default_rng(SEED), np.array(case.box).T
    random = rng.uniform(low, high, (COUNT, low.size)).astype(np.float32).astype(float)
    moved = np.isin(np.arange(low.size), case.whole)
    beside = np.round(random) + rng.choice([0, -1, 1], random.shape) * 2.0 ** rng.integers(
        -18, -8, random.shape
    )
    whole = np.where(moved & (beside >= low) & (beside <= high), beside, random)[
        : COUNT * moved.any()
    ]
    points = np.array([*case.special, *random, *whole], float)
    in_range = (points == 0) | (abs(points) > 1e-35)
    return points.astype(dtype)[in_range.all(axis=1) | (dtype == np.float64)]


def differences(f, point, axis):
    """Return f and two derivatives, from central differences that keep 30 digits."""
    step = mpmath.mpf(10) ** -22 * (abs(point[axis]) or 1)
    below, middle, above = (
        mpmath.re(f(*(mpmath.mpf(x) + k * step * (n == axis) for n, x in enumerate(point))))
        for k in (-1, 0, 1)
    )
    return [
        float(x)
        for x in (middle, (above - below) / (2 * step), (above - 2 * middle + below) / step**2)
    ]


@functools.cache
def expected(name, point, axis):
    with mpmath.workdps(110):
        return np.array(differences(CASES[name].theirs, point, axis))


def along(slopes, moves):
    return sum(jnp.where(move > 0, slope, 0) for slope, move in zip(slopes, moves, strict=True))


def to_first_order(f, points, moves):
    """Return the value, and by reverse mode the slope along each move."""
    value, pull = jax.vjp(f, *points)
    return value, along(pull(jnp.ones_like(value)), moves)


def to_second_order(f, points, moves):
    """Return the value, the slope in both modes, and the second derivative, along each move.

    The second is forward over reverse in float64, and reverse over forward in float32.
    """
    if points[0].dtype == np.float64:
        first = jax.jvp(lambda *at: to_first_order(f, at, moves), points, moves)
        return *first[0], *first[1]
    (value, forward), pull = jax.vjp(lambda *at: jax.jvp(f, at, moves), *points)
    one, zero = jnp.ones_like(value), jnp.zeros_like(value)
    return value, along(pull((one, zero)), moves), forward, along(pull((zero, one)), moves)


@np.errstate(all="ignore")
def allowed_errors(name, point, axis, want, dtype):
    """A derivative that is small by chance is judged against the function over its scale."""
    scales = max(abs(point[axis]), 1) ** np.arange(3)
    single, absolute = dtype == np.float32, "log" in name or "cdf" in name or want[0] == 0
    floor = abs(want[:2]).max() / scales * np.array([0, 1e-2, 1e-2]) * (10 if single else 1)
    size = abs(want) + np.maximum(floor, (1e-1 if single else 1e-3) * absolute)
    if not single:
        return CASES[name].tolerance * size + 1e-300
    # In float32, rounding the arguments matters too.
    rounding = sum(abs(x * float(expected(name, point, n)[1])) for n, x in enumerate(point))
    return np.where(abs(want) < 1e30, SINGLE * (size + 0.03 * rounding / scales) + 1e-30, np.inf)


def ours_of(name):
    return CASES[name].ours or functools.reduce(getattr, name.split("."), wrightjax)


@pytest.mark.parametrize("name", CASES)
def test_value(name):
    """The last points have a NaN in each argument in turn."""
    points = points_of(CASES[name], np.float64)
    spoilt = np.where(np.eye(points.shape[1]), np.nan, points[-1])
    got = np.asarray(ours_of(name)(*np.r_[points, spoilt].T))
    assert np.isnan(got[len(points) :]).all()
    for point, value in zip(map(tuple, points.tolist()), got, strict=False):
        want = expected(name, point, 0)
        assert abs(value - want[0]) <= allowed_errors(name, point, 0, want, np.float64)[0], point


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_derivatives(name, dtype):
    case, failures, dtype = CASES[name], [], np.dtype(dtype)
    points, count = points_of(case, dtype), len(case.box)
    rows, axes = np.repeat(points, count, axis=0), np.tile(np.arange(count), len(points))
    moves = tuple(jnp.asarray(axes == n, dtype) for n in range(count))
    twice = LONG or (dtype == np.float64 and not case.thin)
    differentiated = to_second_order if twice else to_first_order
    results = np.array(differentiated(ours_of(name), tuple(map(jnp.asarray, rows.T)), moves))
    assert results.dtype == dtype
    orders = [0, 1, 1, 2][: len(results)]
    for point, axis, got in zip(map(tuple, rows.tolist()), axes, results.T, strict=True):
        want = expected(name, point, axis)
        allowed = allowed_errors(name, point, axis, want, dtype)[orders]
        if not ((abs(got - want[orders]) <= allowed) | np.isinf(allowed)).all():
            failures.append((point, int(axis), got, want))
    assert not failures, "\n".join(map(str, failures))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"), [(special.bessel_j, mpmath.besselj), (special.bessel_i, mpmath.besseli)]
)
def test_bessel_to_third_order_beside_zero(ours, theirs):
    def derivatives(nu, x):
        first = jax.grad(ours, 1)
        second = jax.jacfwd(first, 1)
        return first(nu, x), second(nu, x), jax.grad(second, 1)(nu, x)

    def by_recurrence(nu, x, k):
        sign, nu = -1 if theirs is mpmath.besselj else 1, mpmath.mpf(nu)
        orders = [nu - k + 2 * j for j in range(k + 1)]
        values = [
            sign ** int(n) * theirs(-n, x) if n < 0 and n == int(n) else theirs(n, x)
            for n in orders
        ]
        return sum(sign**j * math.comb(k, j) * value for j, value in enumerate(values)) / 2**k

    points = [(n, x) for n in (-3, -1, 0, 1, 2, 4) for x in (0, 1e-200, 1e-16, 1e-4, 2.5)]
    points += [(n, x) for n in (-1.5, 0.3, 2.5) for x in (1e-30, 1e-4, 7)]
    with mpmath.workdps(40):
        expected = [[float(by_recurrence(*point, k)) for point in points] for k in (1, 2, 3)]
    got = in_batches(jax.vmap(derivatives))(*np.array(points).T)
    assert_close(got, expected, rtol=1e-11, atol=1e-307)


@pytest.mark.slow
def test_tweedie_in_single_precision():
    points = np.array([(1000, 1000, 1.1, 1), (1e7, 1e7, 1.5, 2), (3, 4, 1.999, 1)], np.float32)
    gradient = jax.jit(jax.grad(stats.tweedie.logpdf, (1, 2, 3)))
    for point in points:
        with mpmath.workdps(80):
            want = [
                differences(precise.tweedie_logpdf, point.tolist(), axis)[1] for axis in (1, 2, 3)
            ]
        assert_close(gradient(*point), want, rtol=5e-3, atol=5e-3)


@pytest.mark.slow
def test_slopes_that_underflow_on_the_way():
    assert_close(jax.grad(stats.mwright.ppf)(1e-160, 0.5), math.sqrt(math.pi), rtol=1e-12)
    in_scale = jax.grad(stats.one_sided_stable.logsf, 3)(*np.float32([1e24, 0.9, 0, 1]))
    assert_close(in_scale, 0.9, rtol=1e-5)
    point = np.float32([9134.5254, 5.1174247e12, 0.85164285, 0, 0.061844837])
    assert_close(jax.grad(diffusion.slug, range(5))(*point)[2], -9.86e-14, rtol=1e-3)
