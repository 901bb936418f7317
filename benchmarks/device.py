"""Check and time the library on a GPU, and write a report for docs/speed.md. `make gpu` runs this.

    python -m benchmarks.device [--device cpu] [--report FILE]

With `--device cpu`, the code that a GPU gets runs on the CPU, at small sizes: that checks this
program, and its times say nothing of a GPU. Exits 1 if a value or a slope is wrong, and 2 if JAX
sees no GPU.
"""

import argparse
import contextlib
import functools
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from benchmarks import references
from benchmarks.timing import best_seconds
from benchmarks.waits import decays, step_of
from wrightjax import W, diffusion, special, stats
from wrightjax._backend import ACCELERATOR_BLOCK, accelerator_code

# The errors allowed for a value and for a slope, over |f| plus the sum of |x df/dx| over arguments.
TOLERANCES = {"float64": (1e-12, 1e-9), "float32": (2e-5, 2e-3)}
GRIDS = "W", "green", "mittag_leffler"  # are checked inside a grid too, in float64
PEER_POINTS = 2000


def with_slopes(f, *arguments):
    value, pull = jax.vjp(f, *arguments)
    return jnp.stack([value, *pull(jnp.ones_like(value))])


def errors(got, want, points):
    """Return the worst errors of the values and of the slopes. A NaN makes its own NaN."""
    size = abs(want[0]) + abs(points * want[1:]).sum(axis=0)
    misses = abs(np.asarray(got, float) - want[: len(got)]) / size
    return misses[0].max(), misses[1:].max(initial=0)


def in_a_grid(case, points):
    """Return the values, from calls in which each point is the first of a grid."""
    others = np.linspace(*case.box[case.variable], ACCELERATOR_BLOCK)
    f, values = jax.jit(case.f), []
    for point in points.T.tolist():
        point[case.variable] = np.r_[point[case.variable], others]
        values.append(f(*point)[0])
    return np.array([values])


def accuracy_rows(names):
    """Yield a row of the table for each function, and whether it is within the tolerances."""
    for name, (points, want) in references.stored().items():
        if names and name not in names:
            continue
        case, cells, right = references.CASES[name], [], True
        f = jax.jit(jax.vmap(functools.partial(with_slopes, case.f), out_axes=1))
        for dtype, allowed in TOLERANCES.items():
            found = errors(f(*points.astype(dtype)), want, points)
            cells, right = [*cells, *found], right and np.less(found, allowed).all()
        if name in GRIDS:
            cells.append(errors(in_a_grid(case, points[:, :3]), want[:, :3], points[:, :3])[0])
            right &= cells[-1] < TOLERANCES["float64"][0]
        texts = [f"{x:.0e}" for x in cells] + [""] * (name not in GRIDS)
        yield [name, *texts, "right" if right else "**wrong**"], right


def scipy_fits(t, y):
    for curve in y:
        scipy.optimize.curve_fit(lambda t, size, tau: size * np.exp(-t / tau), t, curve, (1, 2))


def workloads(points):
    """Return, by name, a function and its arguments; and a peer, with its share of that work."""
    rng, t, side = np.random.default_rng(0), np.linspace(0.1, 10, 24), int(points**0.5) // 64 * 64
    x, few = rng.uniform(0.1, 10, points), PEER_POINTS
    y = rng.normal(np.exp(-t / rng.uniform(1, 5, (points // 100, 1))), 0.01)
    field, own = rng.normal(size=(side, side)), (x[: points // 10] / 10, 1.0, x[::10])
    bessel = functools.partial(scipy.special.wright_bessel, 0.5, 1.0, x[:few])
    return {
        "`W` on a grid": (W, (0.5, 1.0, x), bessel, few / points),
        "`W`, each point with its own a": (
            functools.partial(W, assume="positive"),
            own,
            bessel,
            10 * few / points,
        ),
        "`green` on a grid": (diffusion.green, (x, 1.0, 0.7), None, 1),
        "`mittag_leffler` on a grid": (special.mittag_leffler, (0.7, 1.0, -x), None, 1),
        "a step of `log_green`": (step_of(diffusion.log_green), (x, 1.0, 0.7), None, 1),
        "the same on 2,500 points": (step_of(diffusion.log_green), (x[:2500], 1.0, 0.7), None, 1),
        "a step of `levy_stable.logpdf`": (
            step_of(stats.levy_stable.logpdf),
            (x[:2500], 1.6, 0.3),
            functools.partial(scipy.stats.levy_stable.logpdf, x[:10], 1.6, 0.3),
            10 / 2500,
        ),
        "`fit_many`": (decays, (t, y), functools.partial(scipy_fits, t, y[:20]), 20 / len(y)),
        "`solve`": (
            diffusion.solve,
            (field, 1.0, 0.6),
            lambda: scipy.fft.irfft2(scipy.fft.rfft2(field)),
            1,
        ),
    }


def timing_rows(points, names):
    """Yield a row for each workload. `jnp.exp` gets the largest argument, on the same device."""
    for name, (f, arguments, peer, share) in workloads(points).items():
        if names and not any(f"`{x}`" in name for x in names):
            continue
        placed, start = jax.device_put(arguments), time.perf_counter()
        largest, run = max(placed, key=jnp.size), functools.partial(jax.jit(f), *placed)
        jax.block_until_ready(run())
        first = time.perf_counter() - start
        exp = functools.partial(jax.jit(jnp.exp), largest)
        ours, unit, theirs = best_seconds(run, exp, peer or float, repeats=3)
        ratio = f"{theirs / share / ours:,.1f}" if peer else ""
        yield [
            name,
            f"{largest.size:,}",
            f"{first:.1f} s",
            f"{1e3 * ours:.3g} ms",
            f"{ours / unit:.1f}",
            ratio,
        ]


def report(device, names):
    """Print the report as it grows. Return its lines, and whether every number was right."""
    lines, right = [], True

    def write(*texts):
        print(*texts, sep="\n", flush=True)
        lines.extend(texts)

    def row(cells):
        return "| " + " | ".join(cells) + " |"

    kind = device.device_kind if device.platform != "cpu" else "a CPU that ran a GPU's code"
    versions = f"JAX {jax.__version__} and SciPy {scipy.__version__}"
    write(f"These figures are from {kind}, with {versions}.", "")
    header = "Function", "Value", "Slopes", "Value in float32", "Slopes in float32", "In a grid", ""
    write(row(header), "|---" * len(header) + "|")
    for cells, is_right in accuracy_rows(names):
        write(row(cells))
        right &= is_right
    header = (
        "Call, in float64",
        "Numbers",
        "First call",
        "Later",
        "Times `exp`",
        "SciPy's time over ours",
    )
    write("", row(header), "|---" * len(header) + "|")
    for cells in timing_rows(200_000 if device.platform == "cpu" else 10**7, names):
        write(row(cells))
    return lines, right


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help="only these functions")
    parser.add_argument("--device", choices=("gpu", "cpu"), default="gpu")
    parser.add_argument("--report", type=Path, default=Path("output/gpu.md"))
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if options.device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    try:
        device = jax.devices(options.device)[0]
    except RuntimeError as error:
        advice = "Check that `nvidia-smi` works, and that JAX_PLATFORMS is not set to cpu."
        print(f"JAX sees no GPU. {advice} It says: {error}", file=sys.stderr)
        return 2
    code = accelerator_code() if options.device == "cpu" else contextlib.nullcontext()
    with jax.default_device(device), code:
        lines, right = report(device, options.names)
    options.report.parent.mkdir(parents=True, exist_ok=True)
    options.report.write_text("\n".join(lines) + "\n", "utf-8")
    print(f"\nSaved {options.report}." + " Some numbers are WRONG." * (not right))
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
