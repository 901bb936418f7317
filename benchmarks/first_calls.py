"""Time first calls, with their compilation, beside that of JAX's own `hyp2f1`.

python -m benchmarks.first_calls
"""

from benchmarks.processes import measure

SETUP = """
import jax, numpy as np, wrightjax
from wrightjax import M, W, diffusion, special, stats
x = np.linspace(0.05, 4, 1000)
D = 1 + np.outer(x[:48], x[:48])
jax.numpy.exp(1.0)
def train(f):
    return jax.jit(jax.value_and_grad(lambda p: f(*p).sum()))((0.6, 1.5))
"""
PEER = "jax.jit(jax.scipy.special.hyp2f1)(0.5, 1.5, 2.5, x / 5)"
CALLS = {
    "`W` on an array": "W(0.5, 1, x)",
    "`W` on five shapes": "[W(0.5, 1, x[:n]) for n in (3, 10, 50, 200, 1000)]",
    "`bessel_j` on an array": "special.bessel_j(0, 10 * x)",
    "`mittag_leffler` on an array": "special.mittag_leffler(0.5, 1, -x)",
    "`jit` of a gradient of `green`": "train(lambda a, D: diffusion.green(x, 1, a, D))",
    "the same of `tweedie.logpdf`": "train(lambda mu, p: stats.tweedie.logpdf(x, mu, p, 1))",
    "the same of `levy_stable.logpdf`": "train(lambda b, a: stats.levy_stable.logpdf(x, a, b))",
    'the same of `W(..., assume="positive")`': "train(lambda a, b: W(a, b, x, assume='positive'))",
    'the same of `W(..., assume="moderate")`': "train(lambda a, b: W(a, b, x, assume='moderate'))",
    "the same of `W`": "train(lambda a, b: W(a, b, x))",
    "the same of three `W`s": "train(lambda *p: W(*p, x) / W(*p, 2) + W(*p, x[:70]).sum())",
    "`jit(W)`": "jax.jit(W)(0.5, 1, x)",
    "`jit(W)` on a grid": "jax.jit(W)(0.5, 1, np.tile(x, 100))",
    "`jit` of `M(0.3, x)`": "jax.jit(lambda x: M(0.3, x))(x)",
    "`solve` in a box": "diffusion.solve(D, 1, 0.6)",
    "`solve` in a medium": "diffusion.solve(D, 1, 0.6, D)",
    "`jit` of its gradient": "train(lambda a, c: diffusion.solve(D, 1, a, c * D) ** 2)",
    "`solve` on a line": "diffusion.solve(0 * x, x[:20], 0.9, x, boundary=diffusion.Wall(1))",
    "`evolve`": "diffusion.evolve(lambda u: x * u, x, 1, 1.5)",
}


def seconds(call):
    return measure(SETUP, f"jax.block_until_ready({call})")[0]


def main():
    print("| call | time | over that of `hyp2f1` |\n|---|---|---|")
    for name, call in CALLS.items():
        ours, peer = seconds(call), seconds(PEER)
        print(f"| {name} | {ours:.1f} s | {ours / peer:.1f} |", flush=True)


if __name__ == "__main__":
    main()
