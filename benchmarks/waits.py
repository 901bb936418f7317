"""Count how often the host would wait for a GPU in one call, by running a GPU's code on the CPU.

    python -m benchmarks.waits

A wait is one branch, or one test of a loop whose length depends on the data. A step is one trip of
a loop of known length, which launches at least one kernel. Exits 1 if a count is above its limit.
"""

import collections
import contextlib
import sys
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from wrightjax import W, diffusion, fit, stats
from wrightjax._backend import accelerator_code, is_traced


@contextlib.contextmanager
def counting():
    """Yield the counts of the programs that are traced inside, as those run."""
    counts, plain = collections.Counter(), vars(lax).copy()

    def noted(kind, f):
        def run(*arguments):
            jax.debug.callback(lambda: counts.update([kind]))
            return f(*arguments)

        return run

    def fori_loop(low, high, body, start):
        is_open = any(is_traced(x) for x in (low, high))
        return plain["fori_loop"](low, high, noted("waits" if is_open else "steps", body), start)

    def scan(f, *arguments, unroll=False, **options):
        return plain["scan"](
            f if unroll else noted("steps", f), *arguments, unroll=unroll, **options
        )

    def while_loop(proceed, body, start):
        return plain["while_loop"](noted("waits", proceed), body, start)

    loops = {"fori_loop": fori_loop, "scan": scan, "while_loop": while_loop}
    with mock.patch.multiple(
        lax, **loops, **{x: noted("waits", plain[x]) for x in ("cond", "switch")}
    ):
        jax.clear_caches()
        try:
            yield counts
        finally:
            jax.effects_barrier()
            jax.clear_caches()


def waits_and_steps(f, *arguments):
    with counting() as counts, accelerator_code():
        result = jax.block_until_ready(jax.jit(f)(*arguments))
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(result))
    return counts["waits"], counts["steps"]


def step_of(f):
    return lambda x, *p: jax.value_and_grad(lambda p: f(x, *p).sum())(p)


def decays(t, y):
    ranges = {"size": fit.Real(), "tau": fit.Positive()}
    return fit.fit_many(fit.Model(lambda t, size, tau: size * jnp.exp(-t / tau), ranges), t, y)[:2]


def in_medium(D):
    return diffusion.solve(D, 10.0, 0.7, D, boundary="reflecting")


def cases():
    """Return, by name, the limits for waits and steps, the function and its arguments."""
    rng, t = np.random.default_rng(1), np.linspace(0.1, 10, 24)
    grid, few = rng.uniform(-1, 1, 2_000_000), rng.uniform(0.1, 10, 2500)
    own = rng.uniform([-0.8, -2, -30], [3, 10, 30], (1000, 3)).T
    curves = rng.normal(np.exp(-t / rng.uniform(1, 5, (100_000, 1))), 0.01)
    return {
        "`green` on 2e6 points": (2, 0, diffusion.green, 20 * grid, 1.0, 0.7),
        "a step of `log_green` on 2,500": (0, 0, step_of(diffusion.log_green), few, 1.0, 0.7),
        "`W` on 2e6 points": (8, 0, W, 0.5, 1.0, 50 * abs(grid)),
        "the same, oscillating": (30, 120, W, 0.3, -1.2, 60 * grid),
        "`W` on 1,000 with their own a and b": (35, 110, W, *own),
        "a step of `levy_stable` on 2,500": (
            30,
            0,
            step_of(stats.levy_stable.logpdf),
            few,
            1.6,
            0.3,
        ),
        "a step of `slug` on 300": (0, 0, step_of(diffusion.slug), few[:300], 1.0, 0.7, 1.0, 0.1),
        "`subordinate` at 100 times": (
            0,
            4,
            lambda *p: diffusion.subordinate(jnp.tanh, *p),
            few[:100],
            0.7,
        ),
        "`solve` in a medium": (10, 120, in_medium, rng.uniform(1, 9, (64, 64))),
        "`fit_many` on 1e5 curves": (100, 0, decays, t, curves),
    }


def report():
    """Print the table, and return whether a limit is exceeded."""
    print("| Call | Waits | Steps |\n|---|---|---|")
    exceeded = False
    for name, (most_waits, most_steps, *call) in cases().items():
        waits, steps = waits_and_steps(*call)
        print(f"| {name} | {waits} | {steps} |", flush=True)
        exceeded |= waits > most_waits or steps > most_steps
    return exceeded


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    sys.exit(int(report()))
