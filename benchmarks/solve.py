"""Time `diffusion.solve` beside a classical FFT step, and beside time steps of the L1 scheme.

python -m benchmarks.solve
"""

import math
import resource
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from benchmarks.timing import best_seconds
from wrightjax import diffusion

ALPHA = 0.7


def squared_wave_numbers(size):
    k = 2 * np.pi * np.fft.fftfreq(size)
    return k[:, None] ** 2 + k[: size // 2 + 1] ** 2


def against_a_classical_step(size=1024):
    field = jnp.asarray(np.random.default_rng(0).random((size, size)))
    square = jnp.asarray(squared_wave_numbers(size))
    step = jax.jit(lambda u, t: jnp.fft.irfft2(jnp.fft.rfft2(u) * jnp.exp(-t * square)))
    print("| boundary | ms | classical steps | gradient in alpha, in values |\n|---|---|---|---|")
    for boundary in ("periodic", "reflecting", "absorbing"):

        def value(u, alpha, boundary=boundary):
            return diffusion.solve(u, 10.0, alpha, boundary=boundary)

        slope = jax.jit(jax.grad(lambda u, alpha: (value(u, alpha) ** 2).sum(), 1))
        calls = (step, 10.0), (jax.jit(value), ALPHA), (slope, ALPHA)
        classical, ours, gradient = best_seconds(*(lambda f=f, x=x: f(field, x) for f, x in calls))
        print(f"| {boundary} | {ours * 1e3:.0f} | {ours / classical:.1f} | {gradient / ours:.1f} |")


def l1_scheme(field, square, alpha, steps):
    """Step every Fourier mode implicitly to t = 1, with the whole history in each step."""
    weights = jnp.diff(jnp.arange(steps + 1.0) ** (1 - alpha))
    rate = square.ravel() * math.gamma(2 - alpha) * steps**-alpha

    def step(n, state):
        level, changes = state
        ages = n - jnp.arange(steps)
        history = jnp.where(ages > 0, weights[ages], 0) @ changes
        following = (level - history) / (1 + rate)
        return following, changes.at[n].set(following - level)

    start = jnp.ones_like(rate), jnp.zeros((steps, rate.size))
    response = jax.lax.fori_loop(0, steps, step, start)[0].reshape(square.shape)
    return jnp.fft.irfft2(jnp.fft.rfft2(field) * response)


def error_against_time(size=64):
    """At order 1/2, SciPy's erfcx gives each mode exactly."""
    x, square = np.arange(size) - size / 2, squared_wave_numbers(size) * 20
    field = np.exp(-(x[:, None] ** 2 + x**2) / 20)
    exact = np.fft.irfft2(np.fft.rfft2(field) * special.erfcx(square))
    methods = {"`solve`": lambda u: diffusion.solve(u, 1.0, 0.5, 20.0)}
    for steps in (10, 100, 1000):
        methods[f"L1, {steps} steps"] = jax.jit(lambda u, n=steps: l1_scheme(u, square, 0.5, n))
    print("\n| method | ms | error over the largest value |\n|---|---|---|")
    for name, method in methods.items():
        (seconds,) = best_seconds(lambda f=method: f(field), repeats=3)
        error = abs(method(field) - exact).max() / exact.max()
        print(f"| {name} | {seconds * 1e3:.1f} | {error:.0e} |")


def cube(size=256):
    field = jax.random.uniform(jax.random.key(0), (size,) * 3)
    (seconds,) = best_seconds(lambda: diffusion.solve(field, 10.0, ALPHA), repeats=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"\n{size} cubed: {seconds:.1f} s, and {peak:.1f} GB for the whole process")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    if sys.argv[1:] == ["cube"]:
        cube()
    else:
        against_a_classical_step()
        error_against_time()
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", "benchmarks.solve", "cube"], check=True)
