"""Time one step of a model, a value and its gradient inside a `scan`, by the number of points.

    python -m benchmarks.sizes [OUT.png]

The peers give the value alone. `benchmarks.speed` ends with this table.
"""

import importlib.util
import sys

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
import scipy.stats
from matplotlib.figure import Figure

from benchmarks.timing import best_seconds
from wrightjax import W, diffusion, special, stats

SIZES = 30, 300, 2500, 20_000, 1_000_000


def relaxation(t, alpha, tau):
    return special.mittag_leffler(alpha, 1, -((t / tau) ** alpha))


def peer_relaxation(t, alpha, tau):
    import pymittagleffler

    return pymittagleffler.mittag_leffler(-((t / tau) ** alpha), alpha, 1.0)


# Each function, its parameters, its peer, and the most points that the peer is timed on.
CASES = {
    "W": (
        lambda x, a, b: W(a, b, x),
        (0.6, 1.0),
        lambda x, *p: scipy.special.wright_bessel(*p, x),
        2500,
    ),
    "log_green": (lambda x, *p: diffusion.log_green(x, 1, *p), (0.7, 1.0), None, 0),
    "log_green, dim=2": (lambda x, *p: diffusion.log_green(x, 1, *p, dim=2), (0.7, 1.0), None, 0),
    "log_green, tempered": (
        lambda x, *p: diffusion.log_green(x, 1, diffusion.Memory.tempered(*p)),
        (0.7, 1.0),
        None,
        0,
    ),
    "levy_stable.logpdf": (
        stats.levy_stable.logpdf,
        (1.6, 0.3),
        scipy.stats.levy_stable.logpdf,
        30,
    ),
    "mittag_leffler": (
        relaxation,
        (0.7, 1.0),
        peer_relaxation if importlib.util.find_spec("pymittagleffler") else None,
        2500,
    ),
}


def seconds_a_point(f, parameters, peer, most, size):
    """Return our time and the peer's, from calls that take turns."""
    x, steps = np.random.default_rng(0).uniform(0.1, 10, size), max(20_000 // size, 2)

    @jax.jit
    def run(x, p):
        def step(p, _):
            value, slopes = jax.value_and_grad(lambda p: f(x, *p).sum())(p)
            return p + 1e-30 * slopes, value

        return jax.lax.scan(step, p, length=steps)

    given = jnp.asarray(x), jnp.asarray(parameters)
    ours, theirs = best_seconds(lambda: run(*given), lambda: peer and peer(x[:most], *parameters))
    return ours / steps / size, theirs / min(most, size) if peer else np.nan


def report(path=None):
    print("\n| Points | " + " | ".join(f"{size:,}" for size in SIZES) + " |")
    print("|---" * (len(SIZES) + 1) + "|")
    axes = Figure(figsize=(8, 4), layout="constrained").subplots()
    for n, (name, case) in enumerate(CASES.items()):
        ours, theirs = np.transpose([seconds_a_point(*case, size) for size in SIZES])
        cells = (
            f"{1e6 * x * size:,.0f}" + (f" ({peer / x:,.1f}x)" if case[2] else "")
            for x, peer, size in zip(ours, theirs, SIZES, strict=True)
        )
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
        axes.loglog(SIZES, 1e9 * ours, "o-", color=f"C{n}", label=name)
        axes.loglog(SIZES, 1e9 * theirs, ":", color=f"C{n}")
    axes.plot([], [], "k:", label="a peer, without gradient")
    axes.set(xlabel="points", ylabel="nanoseconds a point, with the gradient")
    axes.figure.legend(loc="outside right upper")
    if path:
        axes.figure.savefig(path, dpi=90)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    report(*sys.argv[1:])
