"""Show error against time for a reaction: beside the L1 scheme, and pycaputo if it is installed.

    python -m benchmarks.reaction [--size 128]

The errors are over the largest value, against our own solution on twice the default steps. That the
peers' errors fall towards it is the independent check.
"""

import argparse
import functools
import importlib.util
import math
import time

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.solve import squared_wave_numbers
from wrightjax import diffusion

ALPHA, END = 0.7, 5.0


def fisher(u, t):
    return u * (1 - u)


def brusselator(y, t, xp=jnp):
    return xp.stack([1 - 4 * y[0] + y[0] ** 2 * y[1], 3 * y[0] - y[0] ** 2 * y[1]])


def l1_scheme(steps, u):
    """Diffusion is implicit, and the reaction explicit."""
    weights = jnp.diff(jnp.arange(steps + 1.0) ** (1 - ALPHA))
    lag = math.gamma(2 - ALPHA) * (END / steps) ** ALPHA

    def step(n, state):
        u, changes = state
        ages = n - jnp.arange(steps)
        known = u - jnp.tensordot(jnp.where(ages > 0, weights[ages], 0), changes, 1)
        modes = jnp.fft.rfft2(known + lag * fisher(u, None))
        following = jnp.fft.irfft2(modes / (1 + lag * squared_wave_numbers(len(u))))
        return following, changes.at[n].set(following - u)

    return jax.lax.fori_loop(0, steps, step, (u, jnp.zeros((steps, *u.shape))))[0]


def pycaputo_scheme(steps, y):
    from pycaputo import controller, derivatives, stepping
    from pycaputo.fode import caputo

    method = caputo.PECE(
        ds=(derivatives.CaputoDerivative(ALPHA),) * 2,
        control=controller.make_fixed_controller(END / steps, tstart=0.0, tfinal=END),
        source=lambda t, y: brusselator(y, t, np),
        y0=(y,),
        corrector_iterations=1,
    )
    return [*stepping.evolve(method, dtinit=END / steps)][-1].y


def timed(f, *arguments):
    start = time.perf_counter()
    return jax.block_until_ready(f(*arguments)), time.perf_counter() - start


def row(name, f, start, want=None, is_compiled=True):
    before = time.perf_counter()
    f = jax.jit(f).lower(start).compile() if is_compiled else f
    compiling, (got, seconds) = time.perf_counter() - before, timed(f, start)
    error = "" if want is None else f"{abs(got - want).max() / abs(want).max():.0e}"
    print(f"| {name} | {compiling:.1f} | {seconds:.2f} | {error} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=128)
    size = parser.parse_args().size
    jax.config.update("jax_enable_x64", True)
    print("| method | compiling, s | a call, s | error |\n|---|---|---|---|")

    front = functools.partial(diffusion.solve, t=END, alpha=ALPHA, reaction=fisher)
    seed = np.exp(-(((np.arange(size) - size / 2) / 6) ** 2))
    seed = np.outer(seed, seed)
    want = front(seed, steps=96)
    row("a front, `solve`", front, seed, want)
    row("the same with `steps=16`", functools.partial(front, steps=16), seed, want)
    row("its gradient in the field", jax.grad(lambda u: front(u, steps=16).sum()), seed)
    row("L1, 1000 steps", functools.partial(l1_scheme, 1000), seed, want)

    system = functools.partial(diffusion.evolve, None, t=END, alpha=ALPHA, reaction=brusselator)
    want = system(start := np.array([1.0, 2.0]), steps=96)
    row("two species, `evolve`", system, start, want)
    for steps in (250, 1000) if importlib.util.find_spec("pycaputo") else ():
        peer = functools.partial(pycaputo_scheme, steps)
        row(f"pycaputo's PECE, {steps} steps", peer, start, want, is_compiled=False)


if __name__ == "__main__":
    main()
