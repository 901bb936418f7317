"""Print values and gradients beside their closed forms, and plot the Mainardi function.

python examples/demo.py [OUT.png]
"""

import math
import sys

import jax
import jax.numpy as jnp
from matplotlib.figure import Figure

import wrightjax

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


def plot(path):
    x = jnp.linspace(0, 5, 501)
    curves = wrightjax.M(ORDERS[:, None], x)
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    linear, logarithmic = figure.subplots(1, 2)
    for nu, curve in zip(ORDERS, curves, strict=True):
        linear.plot(x, curve, label=rf"$\nu$ = {nu:g}")
        logarithmic.plot(x, jnp.where(curve > 0, curve, jnp.nan))
    linear.set(xlabel="x", ylabel=r"$M_\nu(x)$")
    logarithmic.set(xlabel="x", yscale="log", ylim=(1e-30, 10))
    linear.legend()
    figure.savefig(path, dpi=100)


print("Compiling...", flush=True)
a, b, z = jnp.array([case[:3] for case in CASES]).T
value, gradient = jax.vmap(jax.value_and_grad(wrightjax.W, (0, 1, 2)))(a, b, z)
for row, (*point, which, words, closed) in enumerate(CASES):
    label = f"{('W', 'dW/da', 'dW/db', 'dW/dz')[which]}{tuple(point)}"
    got = (value, *gradient)[which][row]
    print(f"{label:20} = {got:< 24.15g} {words:>24} = {closed: .15g}")
    assert math.isclose(got, closed, rel_tol=1e-12)
path = sys.argv[1] if len(sys.argv) > 1 else "mainardi.png"
plot(path)
print(f"Saved {path}")
