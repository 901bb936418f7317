"""Check and time the library on a GPU, and write a report for docs/speed.md. `make gpu` runs this.

    python -m benchmarks.device [NAME ...] [--seconds N] [--device cpu] [--report FILE]

It runs in a checkout, with NumPy, SciPy and optax beside JAX. The most important rows come first,
and the report is saved after each. With `--device cpu`, the code that a GPU gets runs on the CPU,
at small sizes: that checks this program, and its times say nothing of a GPU. Exits 1 if a number is
wrong, and 2 if JAX sees no GPU or a name is unknown.
"""

import argparse
import contextlib
import functools
import math
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from benchmarks.checks import checks
from benchmarks.timing import best_seconds
from wrightjax._backend import accelerator_code

HEADER = (
    "Function",
    "Check",
    "Error of a value",
    "Error of a slope",
    "First call",
    "Later",
    "Times `exp`",
    "SciPy's time over ours",
    "",
)


def timings(check, arguments):
    """`jnp.exp` gets the largest argument, on the same device."""
    exp = functools.partial(jax.jit(jnp.exp), max(arguments, key=jnp.size))
    run = functools.partial(check.program, *arguments)
    ours, unit, theirs = best_seconds(run, exp, check.peer or float, repeats=3)
    ratio = f"{theirs / check.share / ours:,.1f}" if check.peer else ""
    return [f"{1e3 * ours:.3g} ms", f"{ours / unit:.1f}", ratio]


def row_of(check):
    """Return the cells of a check, and whether it is right. A NaN anywhere in a result is wrong."""
    results, is_finite, first = [], True, None
    for arguments in check.calls():
        placed, start = jax.device_put(arguments), time.perf_counter()
        result = jax.device_get(check.program(*placed))
        first = first or time.perf_counter() - start
        is_finite &= not check.is_timed or all(np.isfinite(x).all() for x in result)
        results.append([np.array(x[: check.kept]) if np.ndim(x) else x for x in result])
    errors = check.errors(results)
    is_right = is_finite and np.less(errors, check.tolerances[: len(errors)]).all()
    cells = [f"`{check.name}`", check.label, *(f"{x:.0e}" for x in errors), ""][:4]
    cells += [f"{first:.1f} s", *(timings(check, placed) if check.is_timed else [""] * 3)]
    return [*cells, "right" if is_right else "**wrong**"], is_right


def report(device, chosen, path, seconds):
    """Print and save the report as it grows. Return whether every number was right."""
    lines, right, end = [], True, time.monotonic() + seconds
    path.parent.mkdir(parents=True, exist_ok=True)

    def write(*texts):
        print(*texts, sep="\n", flush=True)
        lines.extend(texts)
        (part := path.with_name(path.name + ".part")).write_text("\n".join(lines) + "\n", "utf-8")
        part.replace(path)

    kind = device.device_kind if device.platform != "cpu" else "a CPU that ran a GPU's code"
    write(
        f"These figures are from {kind}, with JAX {jax.__version__} and SciPy {scipy.__version__}."
    )
    write("", "| " + " | ".join(HEADER) + " |", "|---" * len(HEADER) + "|")
    for n, check in enumerate(chosen):
        if n and time.monotonic() > end:
            left = ", ".join(dict.fromkeys(x.name for x in chosen[n:]))
            write("", f"The time ran out before the last {len(chosen) - n} checks, of {left}.")
            break
        cells, is_right = row_of(check)
        write("| " + " | ".join(cells) + " |")
        right &= is_right
    return right


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help="only these functions")
    parser.add_argument("--seconds", type=float, default=math.inf, help="begin no row after this")
    parser.add_argument("--device", choices=("gpu", "cpu"), default="gpu")
    parser.add_argument("--report", type=Path, default=Path("output/gpu.md"))
    options = parser.parse_args(arguments)
    every = checks(200_000 if options.device == "cpu" else 10**7)
    names = dict.fromkeys(x.name for x in every)
    if unknown := [x for x in options.names if x not in names]:
        parser.error(f"There is no check of {unknown[0]!r}. The names are: {', '.join(names)}.")
    jax.config.update("jax_enable_x64", True)
    try:
        device = jax.devices(options.device)[0]
    except RuntimeError as error:
        advice = "Check that `nvidia-smi` works, and that JAX_PLATFORMS is not set to cpu."
        print(f"JAX sees no GPU. {advice} It says: {error}", file=sys.stderr)
        return 2
    chosen = [x for x in every if x.name in (options.names or names)]
    code = accelerator_code() if options.device == "cpu" else contextlib.nullcontext()
    with jax.default_device(device), code:
        right = report(device, chosen, options.report, options.seconds)
    print(f"\nSaved {options.report}." + " Some numbers are WRONG." * (not right))
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
