"""Time wrightjax beside SciPy and pymittagleffler, on whatever device JAX finds.

    python -m benchmarks.speed [--one-core] [--plot OUT.png]

The peers use one core. With --one-core, so does JAX (Linux only). The Mittag-Leffler rows have a
peer only after `pip install pymittagleffler`.
"""

import argparse
import functools
import importlib.util
import os
import platform
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from scipy import special, stats

import wrightjax
from benchmarks import sizes
from benchmarks.timing import best_seconds
from benchmarks.workloads import workloads

N = 100_000


def seconds(*jobs, repeats=7):
    """Return the best warm time of each (function, arguments)."""
    return best_seconds(*(functools.partial(f, *x) for f, x in jobs), repeats=repeats)


def show(workload, figure, ratio="", peer=""):
    print(f"| {workload} | {figure} | {ratio} | {peer} |", flush=True)


def compare(workload, f, arguments, easiest, peer=None):
    """Show the time a point, that over the easiest workload's, and the peer's over it."""
    jobs = [(f, jax.device_put(arguments)), (W, easiest)]
    if peer:
        jobs.append((peer, [x[: N // 10] if np.ndim(x) else x for x in arguments]))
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


def scipy_stable(alpha, beta, x):
    return stats.levy_stable.pdf(x, alpha, beta)


def stable_law(rng):
    count = 10_000
    alpha = rng.uniform(0.5, 2, count)
    beta = rng.uniform(-0.95, 0.95, count)
    x = rng.normal(0, 3, count)
    pdf = jax.jit(wrightjax.stats.levy_stable.pdf)
    ours, theirs = seconds(
        (pdf, (x, alpha, beta)), (scipy_stable, (alpha[:100], beta[:100], x[:100])), repeats=3
    )
    show(
        "`levy_stable.pdf`",
        f"{ours / count * 1e9:,.0f} ns",
        "",
        f"{theirs / 100 * count / ours:.0f}x",
    )


def special_functions(rng, easiest):
    order, x = rng.uniform(0, 20, N), rng.uniform(0, 200, N)
    compare(
        "`bessel_j`, beside `jv`",
        jax.jit(wrightjax.special.bessel_j),
        (order, x),
        easiest,
        special.jv,
    )
    peer = None
    if importlib.util.find_spec("pymittagleffler"):
        import pymittagleffler

        def peer(alpha, beta, z):
            return pymittagleffler.mittag_leffler(z, alpha, np.ravel(beta)[0])

    E = jax.jit(wrightjax.special.mittag_leffler)
    compare("`mittag_leffler`, z < 0", E, (0.7, np.ones(N), -x / 4), easiest, peer)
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


def grids(rng):
    """Show plain calls with shared parameters, building included, beside `jnp.exp` and a peer."""
    z, exp = jnp.asarray(rng.uniform(0, 50, 10**6)), jax.jit(jnp.exp)
    green, stable = wrightjax.diffusion.green, wrightjax.stats.levy_stable.pdf
    for name, f, parameters, peer in [
        ("`W`", wrightjax.W, (0.5, 1.0), special.wright_bessel),
        ("`W`, oscillating", lambda a, b, z: wrightjax.W(a, b, -z), (0.3, -1.2), None),
        ("`W` with three gradients", gradient, (0.5, 1.0), None),
        (
            "`bessel_j`",
            lambda nu, x: wrightjax.special.bessel_j(nu, 4 * x),
            (2.5,),
            lambda nu, x: special.jv(nu, 4 * x),
        ),
        ("`mittag_leffler`", lambda a, z: wrightjax.special.mittag_leffler(a, 1, -z), (0.7,), None),
        ("`green`", lambda a, x: green(x, 1, a), (0.7,), None),
        (
            "`green` with `space_order`",
            lambda a, mu, x: green(x, 1, a, space_order=mu),
            (0.7, 1.5),
            None,
        ),
        ("`levy_stable.pdf`", lambda a, b, x: stable(x, a, b), (1.5, 0.3), scipy_stable),
        ("a `Table`, built beforehand", wrightjax.tabulate(0.5, 1.0, 0, 50), (), None),
    ]:
        count = 100 if peer is scipy_stable else 10**4
        jobs = [(jax.jit(f), (*parameters, z)), (exp, (z,))]
        if peer:
            jobs.append((peer, (*parameters, np.asarray(z[:count]))))
        ours, floor, *theirs = seconds(*jobs, repeats=4)
        faster = f"{theirs[0] / count * z.size / ours:,.0f}x" if peer else ""
        show(f"grid: {name}", f"{ours / z.size * 1e9:.0f} ns", f"{ours / floor:.0f} exps", faster)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--one-core", action="store_true")
    parser.add_argument("--plot", metavar="OUT.png", help="draw the time a point against the size")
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
    compare("easiest, without `jit`", wrightjax.W, easiest, easiest)
    compare("easiest, with three gradients", gradient, easiest, easiest)
    compare("easiest, in float32", W, [x.astype(np.float32) for x in easiest], easiest)
    special_functions(rng, easiest)
    stable_law(rng)
    scalar_call()
    grids(rng)
    sizes.report(options.plot)


if __name__ == "__main__":
    main()
