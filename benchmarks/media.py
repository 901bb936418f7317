"""Time `solve` in a medium beside the L1 scheme, and `invert_laplace` beside mpmath.

python -m benchmarks.media
"""

import math
import resource
import time

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from benchmarks.timing import best_seconds
from wrightjax import diffusion
from wrightjax.diffusion._fields import medium as volumes
from wrightjax.diffusion._fields import series
from wrightjax.diffusion._fields.sources import Term


def medium(size):
    """Return a blob, and a D that varies by a factor of 50."""
    x = np.linspace(-1, 1, size)
    return np.exp(-20 * (x[:, None] ** 2 + x**2)), np.exp(
        2 * np.sin(5 * x[:, None]) * np.cos(4 * x)
    )


def solved(u, D, t=1.0):
    return diffusion.solve(u, t, 0.5, D, boundary="reflecting")


def matrix_of(D):
    one, difference = sparse.eye(len(D)), sparse.diags([-1.0, 1.0], [0, 1], (len(D) - 1, len(D)))
    steps = sparse.vstack([sparse.kron(difference, one), sparse.kron(one, difference)])
    return (steps.T @ sparse.diags(2 / (abs(steps) @ (1 / D.ravel()))) @ steps).tocsc()


def l1_scheme(matrix, u, steps):
    """Step implicitly to t = 1 at order 1/2, with one sparse factorisation."""
    weights, rate = np.diff(np.sqrt(np.arange(steps + 1))), math.gamma(1.5) / math.sqrt(steps)
    factors = linalg.splu((sparse.eye(u.size) + rate * matrix).tocsc())
    level, changes = u.ravel(), np.zeros((steps, u.size))
    for n in range(steps):
        changes[n] = factors.solve(level - weights[n:0:-1].copy() @ changes[:n]) - level
        level = level + changes[n]
    return level


def error_against_time(size=48):
    u, D = medium(size)
    matrix, ours = matrix_of(10 * D), jax.jit(solved)
    rates, modes = np.linalg.eigh(matrix.toarray())
    exact = modes @ (special.erfcx(rates) * (u.ravel() @ modes))
    methods = {"`solve`": lambda: ours(u, 10 * D)}
    methods |= {f"L1, {n} steps": lambda n=n: l1_scheme(matrix, u, n) for n in (10, 100, 1000)}
    print("| method | ms | error over the largest value |\n|---|---|---|")
    for name, seconds in zip(methods, best_seconds(*methods.values(), repeats=2), strict=True):
        error = abs(methods[name]().ravel() - exact).max() / exact.max()
        print(f"| {name} | {seconds * 1e3:.1f} | {error:.0e} |")


def terms_for(u, D, t):
    one = jnp.ones(())
    own = volumes.Medium([D], 0 * one, [one, one], [None, None], None, {})
    ends = volumes.spectrum_of(volumes.discretised(volumes.box_of((False, False), u), own, u)[0])
    terms = [Term("initial", u)]
    return int(series._expansions(2**15, u.size, terms, t * one[None], one / 2, *ends)[0].counts[0])


def cost_of_a_term(size=512, t=400.0):
    u, D = map(jnp.asarray, medium(size))
    value, exp = jax.jit(solved), jax.jit(jnp.exp)
    slope = jax.jit(jax.grad(lambda D: (solved(u, D, t) ** 2).sum()))
    (one,), terms = best_seconds(lambda: exp(u), repeats=200), terms_for(u, D, t)
    ours, gradient = best_seconds(lambda: value(u, D, t), lambda: slope(D), repeats=4)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{size} squared: {terms} terms in {ours:.2f} s, each {ours / terms / one:.1f} exps. "
        f"The gradient in D is {gradient / ours:.1f} values. The process has {peak:.2f} GB.\n"
    )


def inversion(count=10_000):
    def transform(s, alpha):
        return 1 / (s + s ** (1 - alpha))

    def ours(t, alpha):
        return diffusion.invert_laplace(lambda s: transform(s, alpha), t)

    t, start = np.geomspace(1e-3, 1e3, count), time.perf_counter()
    jax.jit(jax.grad(lambda alpha: ours(t, alpha).sum()))(0.5).block_until_ready()
    first, value = time.perf_counter() - start, jax.jit(ours)
    own, peer = best_seconds(
        lambda: value(t, 0.5),
        lambda: [mpmath.invertlaplace(lambda s: transform(s, 0.5), x) for x in t[::500]],
        repeats=3,
    )
    error = abs(value(t, 0.5) - special.erfcx(np.sqrt(t))).max()
    print(
        f"\ninvert_laplace: {own / count * 1e6:.1f} us a point, {peer * 500 / own:,.0f} times as "
        f"fast as mpmath, with an error of {error:.0e}. Its first gradient takes {first:.1f} s."
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    cost_of_a_term()
    error_against_time()
    inversion()
