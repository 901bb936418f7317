"""Show what the moved contour's constants are tuned for: the share of points it accepts.

    python -m benchmarks.tuning [NAME ...]

Each constant is made a third smaller and half as large again. What the contour refuses goes on to
the search, which costs about fifty times as much. Accuracy does not depend on these constants.
"""

import argparse
from unittest import mock

import jax
import numpy as np

from benchmarks.workloads import workloads
from wrightjax._driver import Task
from wrightjax._regimes import contour
from wrightjax._regimes.contour import curve

TUNED = [
    "_LEFTMOST",
    "_LEFTMOST_AT_POLE",
    "_TWO_SLOPES_FROM",
    "_OFF_CONTOUR_FROM",
    "_OVERSHOOT",
    "_STEEPNESS",
    "_STEEPNESS_OFF_CONTOUR",
    "_LEAST_STEP",
    "_MOST_STEP",
    "_START_A",
    "_START_B",
    "_LEAST_LEAD",
    "_NEGLIGIBLE_FROM",
]
FACTORS = 2 / 3, 1.5


def accepted(points):
    """Return the percentage that the contour accepts, with the constants as they are now."""
    method = jax.jit(lambda *p: contour.method(*p, Task(((0, 0, 0),))).final)
    return 100 * np.mean(method(*points))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=TUNED)
    jax.config.update("jax_enable_x64", True)
    named = workloads(np.random.default_rng(0), 6000)
    points = np.hstack(
        [named[x] for x in ("a < 0, z < 0", "a > 0, z < 0", "Bessel J", "a < 0, z > 0")]
    )
    print(
        f"As tuned: {accepted(points):.2f}%\n\n| constant | value | smaller | larger "
        "|\n|---|---|---|---|"
    )
    for name in parser.parse_args().names:
        value, shares = getattr(curve, name), []
        for factor in FACTORS:
            with mock.patch.object(curve, name, value * factor):
                shares.append(f"{accepted(points):.2f}%")
        print(f"| `{name}` | {value:g} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
