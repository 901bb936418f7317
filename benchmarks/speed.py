"""Time wrightjax beside SciPy and pymittagleffler, on whatever device JAX finds.

    python -m benchmarks.speed [--one-core]

The peers use one core. With --one-core, so does JAX (Linux only). The Mittag-Leffler rows have a
peer only after `pip install pymittagleffler`.
"""

import argparse
import importlib.util
import os
import platform
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special

import wrightjax
from benchmarks.workloads import workloads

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


def show(workload, figure, ratio="", peer=""):
    print(f"| {workload} | {figure} | {ratio} | {peer} |", flush=True)


def compare(workload, f, arguments, easiest, peer=None):
    """Show the time a point, that over the easiest workload's, and the peer's over it."""
    jobs = [(f, jax.device_put(arguments)), (W, easiest)]
    jobs += [(peer, [x[: N // 10] if np.ndim(x) else x for x in arguments])] * bool(peer)
    ours, base, *theirs = seconds(*jobs, repeats=4)
    faster = f"{theirs[0] * 10 / ours:.2g}x" if peer else ""
    show(workload, f"{ours / N * 1e9:,.0f} ns", f"{ours / base:.1f}", faster)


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


def special_functions(rng, easiest):
    order, x = rng.uniform(0, 20, N), rng.uniform(0, 200, N)
    compare(
        "`bessel_j`, beside `jv`",
        jax.jit(wrightjax.special.bessel_j),
        (order, x),
        easiest,
        special.jv,
    )
    compare(
        "`airy_ai`, beside `airy`",
        jax.jit(wrightjax.special.airy_ai),
        (x / 5 - 20,),
        easiest,
        special.airy,
    )
    peer = None
    if importlib.util.find_spec("pymittagleffler"):
        import pymittagleffler

        def peer(alpha, beta, z):
            return pymittagleffler.mittag_leffler(z, alpha, beta)

    E = jax.jit(wrightjax.special.mittag_leffler)
    compare("`mittag_leffler`, z < 0", E, (0.7, 1.0, -x / 4), easiest, peer)
    turns = np.exp(1j * rng.uniform(-np.pi, np.pi, N))
    compare("`mittag_leffler`, complex z", E, (0.7, 1.0, x / 10 * turns), easiest, peer)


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
    (ours,) = seconds((wrightjax.tabulate, (1, 1, -2500, -1)))
    show("building an oscillating table", f"{ours * 1e3:.0f} ms")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--one-core", action="store_true")
    options = parser.parse_args()
    if options.one_core:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    jax.config.update("jax_enable_x64", True)
    print(f"{device_name()}; JAX {jax.__version__}, SciPy {scipy.__version__}\n")
    print("| workload | time a point | over the easiest | as fast as the peer |\n|---|---|---|---|")
    rng = np.random.default_rng(0)
    named = workloads(rng, N)
    easiest = jax.device_put(named["easiest"])
    for name, arguments in named.items():
        in_scipy = all(np.isrealobj(x) and x.min() >= 0 for x in arguments)
        compare(name, W, arguments, easiest, special.wright_bessel if in_scipy else None)
    compare("one (a, b)", W, (0.5, 1.0, named["easiest"][2]), easiest, special.wright_bessel)
    compare("easiest, without `jit`", wrightjax.W, easiest, easiest)
    compare("easiest, with three gradients", gradient, easiest, easiest)
    compare("easiest, in float32", W, [x.astype(np.float32) for x in easiest], easiest)
    special_functions(rng, easiest)
    scalar_call()
    tables(rng)


if __name__ == "__main__":
    main()
