"""Time and peak memory of large gradients and fits, each in a new process, with its compilation.

python -m benchmarks.large [--only WORD]
"""

import argparse

import numpy as np

from benchmarks.processes import RELEASE, measure, tree_at
from benchmarks.workloads import workloads

GRADIENT = """
import jax, numpy as np, wrightjax
from benchmarks.workloads import workloads
points = [jax.numpy.tile(x, 100) for x in workloads(np.random.default_rng(0), 10**5)[{!r}]]
gradient = jax.jit(jax.grad(lambda *p: wrightjax.W(*p).sum(), (0, 1, 2)))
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


def show(name, seconds, gigabytes, note=""):
    print(f"| {name} | {seconds:.1f} s{note} | {gigabytes:.2f} GB |", flush=True)


def gradients():
    for name, (_, _, z) in workloads(np.random.default_rng(0), 1).items():
        if np.isrealobj(z):
            timed = "jax.block_until_ready(gradient(*points))"
            show(f"gradient at 1e7 points: {name}", *measure(GRADIENT.format(name), timed))


def curves():
    timed = "assert fit.fit_breakthrough(t, c, x=1).converged"
    seconds, gigabytes = measure(FITS + CURVE.format(700), timed)
    with tree_at(RELEASE) as earlier:
        then, _ = measure(FITS + CURVE.format(700), timed, earlier)
    show("a curve of 700 rows", seconds, gigabytes, f", {then / seconds:.1f}x as fast as 0.1")
    show("a curve of 70,000 rows", *measure(FITS + CURVE.format(70_000), timed))


def tracks():
    for count in (1000, 10_000):
        figures = measure(FITS + TRACKS.format(count), "assert fit.fit_tracks(*rows).converged")
        show(f"{count:,} tracks of 100 frames", *figures)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("gradients", "curves", "tracks"))
    only = parser.parse_args().only
    for part in (curves, tracks, gradients):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
