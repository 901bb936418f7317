"""Identities that need no oracle, at random points over the whole range of the floats.

IDENTITY_SEED and IDENTITY_COUNT choose another sweep. Each function may give NaN at only a stated
share of the points, and the last tests show that every check fails on more.
"""

import functools
import os
import types
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from wrightjax import diffusion, log_M, log_W, special, stats

pytestmark, slow = pytest.mark.filterwarnings("ignore::RuntimeWarning"), pytest.mark.slow

SEED = int(os.environ.get("IDENTITY_SEED", 0))
COUNT = int(os.environ.get("IDENTITY_COUNT", 100_000))
GRID = 32_768


class Draw:
    """Random arguments that are normal floats of one precision, held as float64."""

    def __init__(self, count, dtype=np.float64):
        self.rng, self.count, self.dtype = np.random.default_rng(SEED), count, dtype

    def either(self, *choices):
        picked = self.rng.integers(len(choices), size=self.count)
        return np.choose(picked, choices).astype(self.dtype).astype(float)

    def uniform(self, low, high):
        return self.rng.uniform(low, high, self.count)

    def positive(self):
        """Half are of any size, and half are moderate."""
        decades = -np.log10(np.finfo(self.dtype).tiny) - 0.2
        return self.either(10 ** self.uniform(-decades, decades), 10 ** self.uniform(-2, 2))

    def real(self):
        return self.either(-1, 1) * self.positive()

    def between(self, low, high, *special):
        """Half are uniform, and half lie beside an end, or beside or at a special value."""
        gap = (high - low) * 10 ** self.uniform(-12 if self.dtype == np.float64 else -5, -1)
        beside = [np.clip(x + gap * self.either(-1, 0, 1), low, high) for x in special]
        return self.either(self.uniform(low, high), self.either(low + gap, high - gap, *beside))


class Case(NamedTuple):
    f: object  # its first argument is the variable of a grid
    draw: object
    logarithmic: bool = True
    cost: int = 1  # it gets one part in this many of the points
    nan_share: float = 0.001
    least_single: float = -np.inf  # below this logarithm, float32 may give -inf


def tweedie_points(d):
    return d.positive(), d.positive(), d.between(1, 2), d.positive()


def space_points(d):
    return d.real(), d.positive(), d.between(0, 2, 1), d.positive()


def tracer_points(d):
    x, t, v, D = (d.either(10 ** d.uniform(-3, 3), 10 ** d.uniform(-9, 9)) for _ in range(4))
    return t, x, d.between(0, 1, 1), v, D


def log_space_time(x, t, alpha, D, mu, skew):
    return diffusion.log_green(x, t, alpha, D, space_order=mu, skew=skew)


LAWS = {
    "mwright": lambda d: (d.positive(), d.between(0, 1)),
    "one_sided_stable": lambda d: (d.positive(), d.between(0, 1)),
    "levy_stable": lambda d: (d.real(), d.between(0, 2, 1, 2), d.between(-1, 1, -1, 0, 1)),
    "tweedie": tweedie_points,
}
CASES = {
    "log_W": Case(
        lambda z, a, b: log_W(a, b, z * np.sign(a)),
        lambda d: (
            d.positive(),
            d.either(d.between(-1, 0), 10 ** d.uniform(-9, 2)),
            d.between(0, 50),
        ),
    ),
    "log_M": Case(lambda x, nu: log_M(nu, x), lambda d: (d.positive(), d.between(0, 1))),
    "mittag_leffler": Case(
        lambda x, alpha, beta: special.mittag_leffler(alpha, beta, -x),
        lambda d: (d.positive(), d.between(0, 1, 1), d.between(1, 5, 1, 2)),
        logarithmic=False,
    ),
    "log_bessel_i": Case(
        lambda x, nu: special.log_bessel_i(nu, x), lambda d: (d.positive(), d.between(0, 50, 0))
    ),
    "log_green": Case(diffusion.log_green, space_points),
    **{
        f"log_green in {dim} dimensions": Case(
            functools.partial(diffusion.log_green, dim=dim),
            lambda d: (d.real(), d.positive(), d.between(0, 1, 1), d.positive()),
            cost=5 if dim == 2 else 1,
        )
        for dim in (2, 3)
    },
    "log_green in space and time": Case(
        log_space_time,
        lambda d: (
            *(d.real(), d.positive(), d.between(0, 1, 1), d.positive()),
            *(d.either(d.uniform(0.01, 2), 10 ** d.uniform(-3, 0)), d.between(-1, 1, -1, 1)),
        ),
        cost=100,
        nan_share=0.05,
    ),
    "slug": Case(lambda t, x, *p: diffusion.slug(x, t, *p), tracer_points, False),
    "breakthrough": Case(lambda t, x, *p: diffusion.breakthrough(x, t, *p), tracer_points, False),
    **{
        f"{law}.{name}": Case(
            getattr(getattr(stats, law), name),
            draw,
            cost=2,
            least_single=-1e16 if law == "levy_stable" else -np.inf,
        )
        for law, draw in LAWS.items()
        for name in ("logpdf", "logcdf", "logsf")
    },
}


def require(excess, *columns, where=True, nan_share=0.001):
    """Require excess <= 0 where the identity applies. It may be NaN at this share of those."""
    excess, where, *columns = np.broadcast_arrays(excess, where, *columns)
    assert where.any(), "The identity applies nowhere."
    for chosen, share, fault in ((excess > 0, 0, "fail"), (np.isnan(excess), nan_share, "are NaN")):
        rows = np.column_stack(columns)[where & chosen]
        listed = [f"{len(rows)} of {where.sum()} {fault}", *map(str, rows[:6].tolist())]
        assert len(rows) <= share * where.sum(), "\n".join(listed)


def spread(f, points, value, step):
    """Return how far f moves when each argument in turn moves by this share of itself."""
    moves = [0 * value]
    for n in range(len(points)):
        for sign in (-1, 1):
            moved = [x * (1 + sign * step * (k == n)) for k, x in enumerate(points)]
            moves.append(abs(np.asarray(f(*moved)) - value))
    return np.nansum(moves, axis=0)


def require_close(case, points, got, want, dtype, units, where=True):
    """Allow so many roundings of the result, and of each argument."""
    got, want, info = np.asarray(got, float), np.asarray(want, float), np.finfo(dtype)
    step, floor = units * float(info.eps), 1 if case.logarithmic else float(info.tiny) ** 0.8
    beyond = (abs(want) > float(info.max) ** 0.85) & (got * np.sign(want) > float(info.max) ** 0.8)
    allowed = np.where(np.isfinite(want), step * (abs(want) + floor), 0)
    excess = np.where(beyond | (got == want), 0, abs(got - want) - allowed)
    if (left := np.flatnonzero(where & (excess > 0))).size:
        moved = spread(case.f, [x[left] for x in points], want[left], step / 10)
        excess[left] = np.where(excess[left] <= moved, 0, excess[left])
    require(excess, *points, got, want, where=where, nan_share=case.nan_share)


def check_float32(case, count):
    points = case.draw(Draw(count, np.float32))
    single, double = case.f(*np.float32(points)), case.f(*points)
    overflowed = np.asarray((single == -np.inf) & (double < case.least_single))
    require_close(case, points, single, double, np.float32, 1000, ~overflowed)


def check_grids(case, count):
    draw = Draw(GRID)
    for _, *parameters in np.transpose(case.draw(Draw(max(count // GRID, 1)))):
        centre = draw.positive()[0]
        x = draw.either(
            centre * draw.uniform(0.5, 1), draw.uniform(0, 4), 10 ** draw.uniform(-3, 3)
        )
        points = np.broadcast_arrays(x[:2000], *parameters)
        got = case.f(x, *parameters)[:2000]
        require_close(case, points, got, case.f(*points), np.float64, 5000)


def check_self_similarity(case, count):
    """Lengths grow by 2**k when D grows by 2**(k mu)."""
    draw = Draw(count)
    x, t, alpha, D, *rest = points = case.draw(draw)
    k, dim = np.round(draw.uniform(-400, 400)), getattr(case.f, "keywords", {}).get("dim", 1)
    moved = x * 2**k, D * 2 ** (k * (rest[0] if rest else 2))
    kept = ((abs(np.array(moved)) > 1e-307) & np.isfinite(moved)).all(axis=0)
    got = case.f(moved[0], t, alpha, moved[1], *rest) + dim * k * np.log(2)
    require_close(case, points, got, case.f(*points), np.float64, 5e5, kept)


def rounding_of_the_order(law, order):
    """Beside an order of 1 the Mainardi density is 1 - order, with the rounding of that order."""
    return 1e-13 / (1 - order) if law in (stats.mwright, stats.one_sided_stable) else 0


def check_tails(law, x, *parameters):
    log_density = np.asarray(law.logpdf(x, *parameters))
    log_y = np.log(abs(x)) - (
        np.log(parameters[-1]) if len(parameters) > 2 and law is not stats.tweedie else 0
    )
    rtol, logs = 1e-6 + rounding_of_the_order(law, parameters[0]), []
    for log_tail, sign in ((law.logcdf, 1), (law.logsf, -1)):
        log, slope = np.asarray(jax.jvp(lambda x, f=log_tail: f(x, *parameters), (x,), (abs(x),)))
        want = log_density + np.log(abs(x)) - log
        # The slope must be a float in x, in x / scale and in log x.
        sizes = want, want - np.log(abs(x)), want - np.minimum(log_y, 700)
        beyond = (abs(np.array(sizes)) >= 600).any(axis=0) | (abs(log) >= 1e9) | (log_y <= -680)
        allowed = (rtol + 1e-12 * abs(log)) * np.exp(want) + 1e-11 * abs(log)
        excess = abs(sign * slope - np.exp(want)) - allowed
        require(excess, x, *parameters, log, sign * slope, np.exp(want), where=~beyond)
        further = np.asarray(log_tail(x + abs(x) / 1024, *parameters))
        fall = np.where(further == log, 0, sign * (log - further))
        require(fall - 1e-10 * np.minimum(abs(log), 1e308) - 1e-300, x, *parameters, log, further)
        logs.append(log)
    require(abs(np.logaddexp(*logs)) - 1e-11, x, *parameters, *logs)


def check_quantiles(law, q, *parameters):
    """The tail passes q between two points just to each side of the quantile.

    A low quantile of M is q over the density at 0, and so has the rounding of that density.
    """
    for quantile, log_tail, sign in ((law.ppf, law.logcdf, 1), (law.isf, law.logsf, -1)):
        x = np.asarray(quantile(q, *parameters))
        near = np.clip(x, -1e306, 1e306)
        from_the_peak = 1 - np.minimum(abs(near), 1 / abs(near))
        share = 1e-9 + rounding_of_the_order(law, parameters[0]) * from_the_peak
        margin = np.where(np.isinf(x), 0, share * abs(near) + 1e-306)
        left, right = (
            sign * (np.asarray(log_tail(near + side * margin, *parameters)) / -np.log(q) + 1)
            for side in (-1, 1)
        )
        excess = np.maximum(np.where(x <= -1e306, 0, left), np.where(x >= 1e306, 0, -right))
        require(excess - 1e-8, q, *parameters, x, left, right, nan_share=0.005)


@slow
@pytest.mark.parametrize("name", CASES)
def test_float32_agrees_with_float64(name):
    check_float32(CASES[name], COUNT // CASES[name].cost)


@slow
@pytest.mark.parametrize(
    "name", [name for name in CASES if CASES[name].cost < 100 and not name.endswith("logcdf")]
)
def test_a_grid_agrees_with_small_calls(name):
    check_grids(CASES[name], COUNT)


@slow
@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("log_green")])
def test_green_is_self_similar(name):
    check_self_similarity(CASES[name], COUNT // CASES[name].cost)


@slow
@pytest.mark.parametrize("name", LAWS)
def test_tails_are_monotone_and_their_slope_is_the_density(name):
    """A tenth of the points have a scale, so that x / scale may leave the floats."""
    draw = Draw(COUNT // (4 if name == "tweedie" else 1))
    points = LAWS[name](draw)
    scale = np.where(draw.uniform(0, 1) < 0.1, draw.positive(), 1)
    check_tails(getattr(stats, name), *points, *(() if name == "tweedie" else (0 * scale, scale)))


@slow
@pytest.mark.parametrize("name", LAWS)
def test_quantiles_invert_the_tails(name):
    law, draw = (
        getattr(stats, name),
        Draw(COUNT // (100 if name in ("tweedie", "levy_stable") else 10)),
    )
    _, *parameters = LAWS[name](draw)
    check_quantiles(law, draw.either(10 ** draw.uniform(-300, 0), draw.uniform(0, 1)), *parameters)


def spoilt_at_some_points(f):
    return lambda x, *rest: f(x, *rest) + np.where(np.arange(x.size) % 10, 0, np.nan)


def spoilt_everywhere(f):
    return lambda x, *rest: f(x, *rest) + np.nan


SPOILT = pytest.mark.parametrize("spoilt", [spoilt_at_some_points, spoilt_everywhere])


@SPOILT
@pytest.mark.parametrize("check", [check_float32, check_grids, check_self_similarity])
def test_a_comparison_fails_on_nan(check, spoilt):
    def log_pole(x, t, alpha, D):
        return -np.log(abs(x))

    check(Case(log_pole, space_points), 2000)
    with pytest.raises(AssertionError, match="NaN"):
        check(Case(spoilt(log_pole), space_points), 2000)


@SPOILT
@pytest.mark.parametrize("name", ["logpdf", "logcdf", "logsf", "ppf", "isf", "slope"])
def test_the_checks_of_a_law_fail_on_nan(name, spoilt):
    def check(**functions):
        law, q = types.SimpleNamespace(**functions), np.linspace(0.1, 0.9, 100)
        check_tails(law, q, 1.0)
        check_quantiles(law, q, 1.0)

    exponential = {
        "logpdf": lambda x, _: -x,
        "logcdf": lambda x, _: jnp.log(-jnp.expm1(-x)),
        "logsf": lambda x, _: -x,
        "ppf": lambda q, _: -np.log1p(-q),
        "isf": lambda q, _: -np.log(q),
    }
    check(**exponential)
    bad_slope = jax.custom_jvp(lambda x: -x)
    bad_slope.defjvps(lambda change, _, x: -change * spoilt(jnp.ones_like)(x))
    bad = {name: spoilt(exponential[name])} if name != "slope" else {}
    with pytest.raises(AssertionError, match="NaN"):
        check(**exponential | (bad or {"logsf": lambda x, _: bad_slope(x)}))
