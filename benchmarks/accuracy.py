"""Compare W with python-flint at fresh random points, and print the errors by region.

    python -m benchmarks.accuracy [--points 52000] [--seed N] [--float32] [--map OUT.png]
    python -m benchmarks.accuracy --grids [--points 3600] [--seed N] [--float32]

Points that the series cannot reach within its budget are checked against the recurrence.
Exits 1 if a region misses a limit.
"""

import argparse
import functools
import multiprocessing
import operator
import sys

import jax
import numpy as np
from scipy.special import wright_bessel

import wrightjax
from tests import reference, regions

P99_UNITS, MAX_UNITS = 16, 128
GRID, CHECKED = 30_000, 20  # the points of a grid, and those of them that are compared
MAX_SLOPE_ERROR = {"float64": 1e-11, "float32": 2e-3}


def compare(pool, a, b, z):
    """Return where the series reaches, its values there, and our errors."""
    references = pool.starmap(
        functools.partial(reference.wright, budget=3e5), zip(a, b, z, strict=True), 20
    )
    reached = np.array([r is not None for r in references])
    references = [r for r in references if r]
    return reached, references, regions.errors(a[reached], b[reached], z[reached], references)


def scipy_units(a, b, z, references):
    """Return SciPy's errors, and where it is defined and W is in range."""
    want = reference.Reference(*map(np.array, zip(*references, strict=True)))
    defined = (a >= 0) & (b >= 0) & (z >= 0) & (abs(want.twos) < 950)
    with np.errstate(all="ignore"):
        error = abs(np.ldexp(wright_bessel(a, b, z), -want.twos) - want.value)
    return np.nan_to_num(error / want.sensitivity / np.finfo(float).eps, nan=np.inf), defined


def report(pool, rng, count, single):
    print(
        "| region | points | median | 99% | max | derivatives "
        "| by recurrence | max | NaN | SciPy 99% |"
    )
    print("|---" * 10 + "|")
    passed = True
    for name in regions.REGIONS:
        a, b, z = regions.draw(name, rng, count, single)
        reached, references, (units, slopes) = compare(pool, a, b, z)
        rest = (
            regions.recurrence_units(a[~reached], b[~reached], z[~reached])
            if not reached.all()
            else np.zeros(0)
        )
        median, p99, worst = np.nanquantile(units, [0.5, 0.99, 1])
        slope, residual = np.nanmax(slopes), np.nanmax(rest, initial=0)
        missing = np.isnan(units).sum() + np.isnan(rest).sum()
        peer = ""
        if not single and not np.iscomplexobj(z):
            theirs, defined = scipy_units(a[reached], b[reached], z[reached], references)
            peer = (
                f"{np.quantile(theirs[defined], 0.99, method='lower'):.2g}"
                if defined.sum() > 99
                else ""
            )
        print(
            f"| {name} | {units.size} | {median:.2f} | {p99:.1f} | {worst:.1f} | {slope:.0e} "
            f"| {rest.size} | {residual:.1f} | {missing} | {peer} |",
            flush=True,
        )
        passed &= p99 <= P99_UNITS and max(worst, residual) <= MAX_UNITS and not missing
        passed &= slope <= MAX_SLOPE_ERROR[a.dtype.name]
    return passed


def on_grid(a, b, z, rng):
    """Return some points of a grid round z, with log|W|, the sign, its gradient, and W there."""
    spread = rng.choice(
        [rng.uniform(-1, 1, GRID), rng.uniform(0, 1, GRID), 10 ** rng.uniform(-9, 0, GRID)]
    )
    grid, rows = (z * spread).astype(z.dtype), slice(CHECKED)
    log, push, sign = jax.linearize(
        lambda *p: wrightjax.log_W(*p, return_sign=True), a, b, grid, has_aux=True
    )
    zero, one = a.dtype.type(0), a.dtype.type(1)
    moves = (one, zero, 0 * grid), (zero, one, 0 * grid), (zero, zero, 0 * grid + 1)
    found = log, sign, [push(*move) for move in moves], wrightjax.W(a, b, grid)
    return grid[rows], jax.tree.map(lambda x: np.asarray(x)[rows], found)


def report_grids(pool, rng, count, single):
    """Draw a and b from each real region, and check points of a large call with them."""
    print("| region | points | median | 99% | max | derivatives | NaN |\n" + "|---" * 7 + "|")
    passed = True
    for name in regions.REGIONS:
        errors = []
        for a, b, z in zip(*regions.draw(name, rng, max(count // CHECKED, 1), single), strict=True):
            if np.iscomplexobj(z) or not reference.wright(a, b, z, budget=3e5):
                continue
            grid, found = on_grid(a, b, z, rng)
            known = pool.map(functools.partial(reference.wright, a, b, budget=3e5), grid)
            if (kept := np.flatnonzero([x is not None for x in known])).size:
                own = jax.tree.map(operator.itemgetter(kept), found)
                errors.append(regions.errors(a, b, grid[kept], [known[n] for n in kept], own))
        if errors:
            units, slopes = np.hstack(errors)
            median, p99, worst = np.nanquantile(units, [0.5, 0.99, 1])
            slope, missing = np.nanmax(slopes), np.isnan(units).sum()
            print(
                f"| {name} | {units.size} | {median:.2f} | {p99:.1f} | {worst:.1f} | "
                f"{slope:.0e} | {missing} |",
                flush=True,
            )
            passed &= p99 <= P99_UNITS and worst <= MAX_UNITS and not missing
            passed &= slope <= MAX_SLOPE_ERROR["float32" if single else "float64"]
    return passed


def draw_map(pool, rng, path):
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    count = 7000
    a = rng.uniform(-0.95, 4, count)
    b = rng.uniform(0, 5, count)
    z = np.sinh(rng.uniform(-9, 9, count))
    reached, references, (ours, _) = compare(pool, a, b, z)
    a, b, z = a[reached], b[reached], z[reached]
    theirs, defined = scipy_units(a, b, z, references)
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, title, units, shown in zip(
        panels,
        ("wrightjax.W", "scipy.special.wright_bessel"),
        (ours, theirs),
        (a == a, defined),
        strict=True,
    ):
        dots = axes.scatter(
            z[shown], a[shown], 7, units[shown].clip(0.1, 1e6), norm=LogNorm(0.1, 1e6), cmap="turbo"
        )
        axes.set(xscale="symlog", xlabel="z", title=title)
        axes.set_xticks([-1000, -100, -10, 0, 10, 100, 1000])
    panels[0].set_ylabel("a")
    figure.colorbar(dots, ax=panels, label="error in units", extend="both")
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--points", type=int, default=52_000)
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    parser.add_argument("--grids", action="store_true", help="check large, interpolated calls")
    parser.add_argument("--float32", action="store_true")
    parser.add_argument(
        "--map", metavar="OUT.png", help="also draw the errors over (a, z), in float64"
    )
    options = parser.parse_args()
    if options.map and options.float32:
        parser.error("--map compares with SciPy, and needs float64")
    jax.config.update("jax_enable_x64", not options.float32)
    rng = np.random.default_rng(options.seed)
    print(f"seed {options.seed}, JAX {jax.__version__}, {jax.devices()[0].device_kind}\n")
    with multiprocessing.get_context("spawn").Pool() as pool:
        run = report_grids if options.grids else report
        passed = run(pool, rng, max(options.points // len(regions.REGIONS), 20), options.float32)
        if options.map:
            draw_map(pool, rng, options.map)
    return not passed


if __name__ == "__main__":
    sys.exit(main())
