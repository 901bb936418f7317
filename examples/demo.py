"""Print values and gradients beside their closed forms, and draw a function, a fit and a field.

python examples/demo.py [OUT.png]
"""

import math
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import wrightjax
from wrightjax import diffusion, fit

jax.config.update("jax_enable_x64", True)

GAUSSIAN, EULER = 1 / math.sqrt(math.pi), 0.5772156649015329
# a, b, z; then which of W, dW/da, dW/db, dW/dz; its closed form, in words and as a number
CASES = [
    (-0.5, 1, 2, 0, "1 + erf(1)", 1 + math.erf(1)),
    (-0.5, 0.5, -20, 0, "exp(-100) / sqrt(pi)", math.exp(-100) * GAUSSIAN),
    (1, 1.5, -100, 0, "sin(20) / (10 sqrt(pi))", math.sin(20) * GAUSSIAN / 10),
    (0, 1, 2, 1, "2 e^2 gamma", 2 * math.exp(2) * EULER),
    (0, -1, 2, 2, "-e^2", -math.exp(2)),
    (-0.5, 1, 2, 3, "1 / (e sqrt(pi))", GAUSSIAN / math.e),
]
ORDERS = jnp.array([0, 0.25, 0.5, 0.75, 0.9])


def draw_function(axes):
    x = jnp.linspace(0, 4, 401)
    for nu, curve in zip(ORDERS, wrightjax.M(ORDERS[:, None], x), strict=True):
        axes.plot(x, curve, label=rf"$\nu$ = {nu:g}")
    axes.set(title=r"The Mainardi function $M_\nu(x)$", xlabel="x")
    axes.legend()


def draw_fit(axes):
    x, t, u = np.loadtxt(Path(__file__).with_name("profile.csv"), delimiter=",", skiprows=2).T
    result, line = fit.fit_profile(x, t, u), np.linspace(x.min(), x.max(), 301)
    for time in np.unique(t):
        axes.plot(x[t == time], u[t == time], ".", label=f"t = {time:g}")
        axes.plot(line, result.predict((line, time)), "k", linewidth=0.8)
    alpha = rf"$\alpha$ = {result.params['alpha']:.3f} $\pm$ {result.stderr['alpha']:.3f}"
    axes.set(title=f"A fit: {result.verdict}, {alpha}", xlabel="x")
    axes.legend()


def draw_field(axes):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 128)] * 2)
    drops = sum(
        np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.004) for a, b in [(-0.4, 0.3), (0.5, -0.4)]
    )
    field = diffusion.solve(drops, 1.0, 1.8, 1500.0, boundary="reflecting")
    axes.imshow(field, origin="lower", cmap="RdBu_r", vmin=-field.max(), vmax=field.max())
    axes.set(title=r"Two drops in a box, $\alpha$ = 1.8", xticks=[], yticks=[])


def plot(path):
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, width_ratios=(4, 4, 3))
    for draw, axes in zip((draw_function, draw_fit, draw_field), panels, strict=True):
        draw(axes)
    figure.savefig(path, dpi=90)


print("Compiling...", flush=True)
a, b, z = jnp.array([case[:3] for case in CASES]).T
value, gradient = jax.vmap(jax.value_and_grad(wrightjax.W, (0, 1, 2)))(a, b, z)
for row, (*point, which, words, closed) in enumerate(CASES):
    label = f"{('W', 'dW/da', 'dW/db', 'dW/dz')[which]}{tuple(point)}"
    got = (value, *gradient)[which][row]
    print(f"{label:20} = {got:< 24.15g} {words:>24} = {closed: .15g}")
    assert math.isclose(got, closed, rel_tol=1e-12)
path = sys.argv[1] if len(sys.argv) > 1 else "overview.png"
plot(path)
print(f"Saved {path}")
