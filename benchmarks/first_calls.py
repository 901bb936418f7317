"""Time first calls, with their compilation, beside those of an earlier commit.

python -m benchmarks.first_calls [--against COMMIT]
"""

import argparse

from benchmarks.processes import RELEASE, measure, tree_at

SETUP = """
import inspect, jax, numpy as np, wrightjax
from wrightjax import W, diffusion, special, stats
x = np.linspace(0.05, 4, 1000)
promise = {"assume": "positive"} if "assume" in inspect.signature(W).parameters else {}
def train(f):
    return jax.jit(jax.value_and_grad(lambda p: f(*p).sum()))((0.6, 1.5))
"""
CALLS = {
    "`W` on an array": "W(0.5, 1, x)",
    "`W` on five shapes": "[W(0.5, 1, x[:n]) for n in (3, 10, 50, 200, 1000)]",
    "`bessel_j` on an array": "special.bessel_j(0, 10 * x)",
    "`jit` of a gradient of `green`": "train(lambda a, D: diffusion.green(x, 1, a, D))",
    "the same of `tweedie.logpdf`": "train(lambda mu, p: stats.tweedie.logpdf(x, mu, p, 1))",
    'the same of `W(..., assume="positive")`': "train(lambda a, b: W(a, b, x, **promise))",
    "the same of `W`": "train(lambda a, b: W(a, b, x))",
    "`jit(W)`": "jax.jit(W)(0.5, 1, x)",
}
COMMAND = "from wrightjax._cli import main; main(['eval', '-0.5', '1', '2'])"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT")
    programs = {name: (SETUP, f"jax.block_until_ready({call})") for name, call in CALLS.items()}
    programs["`wrightjax eval`, with its imports"] = "", COMMAND
    with tree_at(parser.parse_args().against) as earlier:
        for name, program in programs.items():
            now, then = measure(*program)[0], measure(*program, earlier)[0]
            print(f"| {name} | {now:.1f} s, {then / now:.1f}x |", flush=True)
    seconds, _ = measure(SETUP, "special.mittag_leffler(0.5, 1, -x).block_until_ready()")
    print(f"| `mittag_leffler` on an array | {seconds:.1f} s |")


if __name__ == "__main__":
    main()
