"""Time wrightjax beside scipy.special.wright_bessel, on whatever device JAX finds.

    python -m benchmarks.speed [--one-core]

SciPy uses one core. With --one-core, so does JAX (Linux only).
"""

import argparse
import os
import platform
import resource
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from scipy.special import wright_bessel

import wrightjax

N = 100_000


def seconds(*jobs, repeats=7):
    """Return the best warm time of each (function, arguments). They take turns, to share noise."""
    times = np.empty((repeats + 1, len(jobs)))
    for row in times:
        for n, (f, arguments) in enumerate(jobs):
            start = time.perf_counter()
            jax.block_until_ready(f(*arguments))
            row[n] = time.perf_counter() - start
    return times[1:].min(axis=0)


def show(workload, figure, ratio=""):
    print(f"| {workload} | {figure} | {ratio} |", flush=True)


def per_point(time, count=N):
    return f"{time / count * 1e9:,.0f} ns"


def own_parameters(rng, count, low=1, high=50):
    return rng.uniform(0.3, 1, count), rng.uniform(0.5, 2, count), rng.uniform(low, high, count)


def against_scipy(workload, arguments):
    count = arguments[2].size
    sample = [x[: N // 4] if np.ndim(x) else x for x in arguments]
    ours, theirs = seconds((W, jax.device_put(arguments)), (wright_bessel, sample), repeats=5)
    theirs *= count / sample[2].size
    show(
        workload,
        per_point(ours, count),
        f"{theirs / ours:.1f}x as fast as SciPy ({per_point(theirs, count)})",
    )


def against_first_row(workload, f, arguments, first):
    ours, base = seconds((f, jax.device_put(arguments)), (W, first), repeats=5)
    show(workload, per_point(ours), f"{ours / base:.2f}x the time of the first row")


def mixed_batch(rng):
    """A fifth each: arc and ray, series, oscillating, polynomials, and the algebraic tail."""
    a, b, z = own_parameters(rng, N)
    kind = rng.integers(5, size=N)
    a = np.choose(kind, [a, 5 + 5 * a, a, -2, -0.4 - a / 2])
    return a, np.where(kind == 3, np.round(20 * b), b), np.choose(kind, [z, z, -20 * z, -z / 50, z])


def peak_gigabytes():
    stats = jax.devices()[0].memory_stats() or {}
    host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return stats.get("peak_bytes_in_use", host) / 1e9


def device_name():
    info = Path("/proc/cpuinfo")
    if jax.default_backend() != "cpu":
        return jax.devices()[0].device_kind
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (x.split(": ")[1] for x in lines if x.startswith("model name")), platform.processor()
    )
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{name}, {cores} core(s)"


W = jax.jit(wrightjax.W)
gradient = jax.jit(jax.value_and_grad(lambda *p: wrightjax.W(*p).sum(), (0, 1, 2)))


def large_gradient(rng):
    times = [
        seconds((gradient, jax.device_put(own_parameters(rng, n))), repeats=1)[0]
        for n in (10**6, 10**7)
    ]
    show(
        "reverse-mode gradient, 1e7 points",
        f"{peak_gigabytes():.2f} GB peak",
        f"{times[1] / times[0]:.1f}x the time of 1e6",
    )


def scalar_call():
    point, trivial = jax.device_put((0.5, 1.0, 3.0)), jax.jit(lambda a, b, z: a * b + z)

    def repeated(f):
        return lambda: [f(*point).block_until_ready() for _ in range(200)][-1]

    ours, floor = seconds((repeated(W), ()), (repeated(trivial), ()), repeats=20) / 200
    show(
        "one warm scalar call",
        f"{ours * 1e6:.0f} µs",
        f"{ours / floor:.1f}x a jitted a * b + z ({floor * 1e6:.0f} µs)",
    )


def tables(rng):
    z = jnp.asarray(rng.uniform(1, 50, 10**7))
    tabulated = jax.jit(lambda a, b, z: wrightjax.tabulate(a, b, 1, 50)(z))
    ours, floor = seconds((tabulated, (0.5, 1.0, z)), (jax.jit(jnp.exp), (z,)))
    show(
        "`tabulate`, building and 1e7 points",
        f"{ours * 100:.1f} ns",
        f"{ours / floor:.1f}x the time of `jnp.exp`",
    )
    grid = jnp.linspace(-20, 20, 10**4), jnp.linspace(0.1, 10, 10**4)[:, None]
    (ours,) = seconds(
        (lambda x, t: wrightjax.diffusion.green(x, t, 0.7, tabulated=True), grid), repeats=1
    )
    show("tabulated `green`, 1e8 points", f"{ours:.1f} s")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--one-core", action="store_true", help="time only the first three rows, on one core"
    )
    options = parser.parse_args()
    if options.one_core:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    jax.config.update("jax_enable_x64", True)
    print(f"{device_name()}; JAX {jax.__version__}, SciPy {scipy.__version__}\n")
    print("| workload | wrightjax | ratio |\n|---|---|---|")
    rng = np.random.default_rng(0)
    arguments = own_parameters(rng, N)
    first = jax.device_put(arguments)
    start = time.perf_counter()
    jax.block_until_ready(W(*first))
    compile_time = time.perf_counter() - start

    against_scipy("own a and b, z in [1, 50]", arguments)
    against_scipy("the same, z in [0, 1]", own_parameters(rng, N, 0, 1))
    against_scipy("a = 0.5, b = 1, 1e6 values of z", (0.5, 1.0, rng.uniform(1, 50, 10**6)))
    if options.one_core:
        return
    against_first_row(
        "`M`, own nu, x in [0, 5]",
        wrightjax.M,
        (rng.uniform(0.1, 0.9, N), rng.uniform(0, 5, N)),
        first,
    )
    against_first_row("value and three gradients", gradient, arguments, first)
    large_gradient(rng)
    against_first_row("float32", W, [x.astype(np.float32) for x in arguments], first)
    against_first_row("every regime mixed", W, mixed_batch(rng), first)
    show("first call of `jit(W)`", f"{compile_time:.1f} s")
    scalar_call()
    tables(rng)


if __name__ == "__main__":
    main()
