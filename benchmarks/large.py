"""Time and peak memory of large gradients and fits, each in a new process, with its compilation.

python -m benchmarks.large [--only WORD]
"""

import argparse

from benchmarks.processes import measure

GRADIENT = """
import jax, numpy as np, wrightjax
z = jax.numpy.asarray(np.random.default_rng(0).uniform(1, 50, 10**7))
a, b = {}
gradient = jax.jit(jax.value_and_grad(lambda *p: wrightjax.W(*p).sum(), (0, 1, 2)))
"""
FITS = """
import numpy as np
from examples.simulate import detections, paths, tracer_curve
from wrightjax import fit
rng = np.random.default_rng(0)
"""
CURVE = """
t, knots = np.linspace(0.01, 6, {}), np.linspace(0.01, 6, 3000)
c = rng.normal(np.interp(t, knots, tracer_curve(1, knots, 0.8, 1, 0.1)), 0.005)
"""
TRACKS = "t = np.arange(100); rows = detections(rng, paths(rng, {}, t, 0.6, 0.5), t, 0.3)"
GROUPS = """
import jax.numpy as jnp
ranges = {{"beta": fit.Between(0, 1), "tau": fit.Positive(), "size": fit.Real()}}
model = fit.Model(lambda t, beta, tau, size: size * jnp.exp(-((t / tau) ** beta)), ranges)
t, tau = np.meshgrid(np.linspace(0.1, 10, 20), np.geomspace(0.5, 8, {0}))
y, groups = rng.normal(np.exp(-((t / tau) ** 0.6)), 0.01), np.arange({0}).repeat(20)
"""


def show(name, seconds, gigabytes):
    print(f"| {name} | {seconds:.1f} s | {gigabytes:.2f} GB |", flush=True)


def gradients():
    for name, parameters in {"one (a, b)": "0.5, 1.0", "their own": "z / 60, z / 20"}.items():
        figures = measure(GRADIENT.format(parameters), "jax.block_until_ready(gradient(a, b, z))")
        show(f"value and gradient at 1e7 points with {name}", *figures)


def curves():
    for rows, compare in ((700, False), (700, True), (70_000, True)):
        timed = f"assert fit.fit_breakthrough(t, c, x=1, compare={compare}).converged"
        what = "all models" if compare else "one model"
        show(f"a curve of {rows:,} rows, {what}", *measure(FITS + CURVE.format(rows), timed))


def tracks():
    for count in (1000, 10_000):
        figures = measure(FITS + TRACKS.format(count), "assert fit.fit_tracks(*rows).converged")
        show(f"{count:,} tracks of 100 frames, all models", *figures)


def groups():
    timed = "assert fit.fit_curve(model, t, y, groups=groups, shared=['beta']).converged"
    for count in (1000, 10_000):
        show(f"{count:,} groups of 20 readings", *measure(FITS + GROUPS.format(count), timed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("gradients", "curves", "tracks", "groups"))
    only = parser.parse_args().only
    for part in (curves, tracks, groups, gradients):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
