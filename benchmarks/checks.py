"""What `benchmarks.device` runs: each program, its arguments, and what its results must be.

A GPU takes far longer to compile a program than to run it. So a function that has grids has one
program in float64, which is checked on a grid, checked on single points, and timed.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from scipy import fft, optimize, special
from scipy import stats as scipy_stats

from benchmarks import references
from benchmarks.waits import decays
from wrightjax import W, diffusion, stats

# The errors allowed for a value and for a slope, over |f| plus the sum of |x df/dx| over arguments.
TOLERANCES = {"float64": (1e-12, 1e-9), "float32": (2e-5, 2e-3)}
OF_STEPS = {"float64": (1e-6, 1e-5), "float32": (1e-3, 1e-2)}  # a reaction has its own tolerance
GRIDS = "W", "green", "mittag_leffler"
PEER_POINTS = 2000


class Check(NamedTuple):
    name: str
    label: str
    program: object  # returns a tuple of arrays
    calls: object  # returns the arguments of each call
    errors: object  # given the leading elements of each call's results
    tolerances: tuple = TOLERANCES["float64"]
    kept: int = PEER_POINTS  # the number of those
    is_timed: bool = False
    peer: object = None
    share: float = 1  # of the work, that the peer does


@functools.cache
def step(f):
    """Return the program that gives f, and the slopes of its sum with some weights."""

    def run(weights, *arguments):
        value, pull = jax.vjp(f, *arguments)
        return value, *pull(weights)

    return jax.jit(run)


def errors(got, want, points):
    """Return the worst errors of the values and of the slopes. A NaN makes its own NaN."""
    size = abs(want[0]) + abs(points * want[1:]).sum(axis=0)
    misses = abs(np.asarray(got, float) - want) / size
    return misses[0].max(), misses[1:].max()


def at_points(name, dtype):
    """Check the stored points in one call, each with its own parameters."""
    points, want = references.stored()[name]
    return Check(
        name,
        dtype,
        step(jax.vmap(references.CASES[name].f)),
        lambda: [(np.ones(points.shape[1], dtype), *points.astype(dtype))],
        lambda results: errors(results[0], want, points),
        (OF_STEPS if "reaction" in name else TOLERANCES)[dtype],
    )


def in_grids(name, size, is_alone):
    """Check each stored point as the first of a grid. If it `is_alone`, the others are NaN."""
    case, (points, want) = references.CASES[name], references.stored()[name]

    def calls():
        grid = np.full(size, np.nan) if is_alone else np.linspace(*case.box[case.variable], size)
        for point in map(list, points.T):
            point[case.variable] = np.r_[point[case.variable], grid[1:]]
            yield np.eye(1, size)[0], *point

    def of_first(results):
        return errors(
            [[np.ravel(x)[0] for x in row] for row in zip(*results, strict=True)], want, points
        )

    return Check(name, "float64" if is_alone else "in a grid", step(case.f), calls, of_first)


def timed(name, label, program, arguments, expected, tolerance=1e-11, **peer):
    """Time a call, whose first result must begin with what `expected` returns."""

    def error(results):
        want = expected()
        return (abs(results[0][0][: len(want)] - want).max() / abs(want).max(),)

    return Check(
        name, label, program, lambda: [arguments], error, (tolerance,), is_timed=True, **peer
    )


def steps(size):
    """Return a value and its slopes, by name: on a grid, and then as other workloads."""
    x, few = np.random.default_rng(0).uniform(0.1, 10, size), PEER_POINTS

    def of(name, label, f, arguments, expected, **options):
        count = max(map(np.size, arguments))
        arguments = np.ones(count), *(np.asarray(y, float) for y in arguments)
        return timed(name, f"a step on {count:,} {label}", step(f), arguments, expected, **options)

    def green():
        return 3 ** (2 / 3) / 2 * special.airy(x[:few] / 3 ** (1 / 3))[0]

    f, own = {name: case.f for name, case in references.CASES.items()}, x[: size // 10]
    bessel = functools.partial(special.wright_bessel, 0.5, 1.0, x[:few])
    mixed = functools.partial(special.wright_bessel, x[:few] / 10, 1.0, x[:few])
    stable = functools.partial(scipy_stats.levy_stable.logpdf, x[:10], 1.6, 0.3)
    grids = [
        of("W", "points", f["W"], (0.5, 1, x), bessel, peer=bessel, share=few / size),
        of("green", "points", f["green"], (x, 1, 2 / 3, 1), green),
        of(
            "mittag_leffler",
            "points",
            f["mittag_leffler"],
            (0.5, 1, -x),
            lambda: special.erfcx(x[:few]),
        ),
    ]
    positive = functools.partial(W, assume="positive")
    return grids, [
        of(
            "W",
            "with their own a",
            positive,
            (own / 10, 1, own),
            mixed,
            peer=mixed,
            share=few / own.size,
        ),
        of(
            "log_green",
            "points",
            diffusion.log_green,
            (x[:2500], 1, 2 / 3),
            lambda: np.log(green()),
        ),
        of(
            "levy_stable.logpdf",
            "points",
            stats.levy_stable.logpdf,
            (x[:2500], 1.6, 0.3),
            stable,
            tolerance=1e-5,
            peer=stable,
            share=10 / 2500,
        ),
    ]


def fields(size):
    """Return `solve` of one mode, in a box and in a medium."""
    side = int(size**0.5) // 64 * 64
    wave = np.cos(np.pi / 4 * np.arange(side)) * np.ones((side, 1))
    run = jax.jit(lambda u, alpha, D: (diffusion.solve(u, 1.0, alpha, D),))

    def of(name, D, rate, **peer):
        arguments, label = (wave, np.float64(0.5), D), f"{side} by {side} cells"
        return timed(name, label, run, arguments, lambda: special.erfcx(rate) * wave[:9], **peer)

    return [
        of("solve", np.float64(1), (np.pi / 4) ** 2, peer=lambda: fft.irfft2(fft.rfft2(wave))),
        of("solve in a medium", np.ones_like(wave), 4 * np.sin(np.pi / 8) ** 2),
    ]


def curves(count):
    rng, t = np.random.default_rng(0), np.linspace(0.1, 10, 24)
    y = rng.normal(np.exp(-t / rng.uniform(1, 5, (count, 1))), 0.01)

    def peer():
        fits = (
            optimize.curve_fit(lambda t, a, tau: a * np.exp(-t / tau), t, x, (1, 2)) for x in y[:20]
        )
        return np.array([x[0][1] for x in fits])

    run = jax.jit(lambda t, y: (decays(t, y)[0]["tau"],))
    return timed(
        "fit_many", f"{count:,} curves", run, (t, y), peer, 1e-4, peer=peer, share=20 / count
    )


def checks(size):
    """Return every check, the most important first."""
    grids, others = steps(size)
    found = [in_grids("W", size, is_alone=True)]
    for name, timing in zip(GRIDS, grids, strict=True):
        found += [in_grids(name, size, is_alone=False), timing]
    found += [at_points("W", "float32"), *(in_grids(x, size, is_alone=True) for x in GRIDS[1:])]
    found += [*fields(size), curves(size // 100)]
    found += [at_points(name, "float64") for name in references.CASES if name not in GRIDS]
    return found + others + [at_points(name, "float32") for name in references.CASES if name != "W"]
