"""Values and slopes in high precision, stored so that a machine with a GPU need not compute them.

    python -m benchmarks.references

writes `references.json` again, with python-flint and mpmath.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wrightjax import W, diffusion, log_W, special, stats

PATH = Path(__file__).with_suffix(".json")
COUNT = 12  # random points of each function


class Case(NamedTuple):
    f: object
    box: list  # the range of each argument; the points are floats of either precision
    variable: int  # the argument that varies in a grid


def one_mode(t, alpha, D):
    """Return what `solve` leaves of a wave with k = 1, at one time."""
    wave = np.cos((np.arange(16) + 0.5) * np.pi / 8).astype(t.dtype)
    u = diffusion.solve(wave, t, alpha, D, spacing=np.pi / 8, boundary="reflecting")
    return u @ wave / 8


SPACE = [(0.1, 3), (0.3, 3), (0.2, 1.3), (0.5, 2)]
CASES = {
    "W": Case(W, [(-0.6, 3), (-3, 3), (-12, 12)], 2),
    "log_W": Case(lambda *p: log_W(*p, assume="positive"), [(0.1, 3), (0.1, 3), (0.1, 300)], 2),
    "green": Case(diffusion.green, SPACE, 0),
    "green in the plane": Case(lambda r, alpha: diffusion.green(r, 1, alpha, dim=2), SPACE[::2], 0),
    "step_response": Case(diffusion.step_response, SPACE, 0),
    "mittag_leffler": Case(special.mittag_leffler, [(0.6, 2), (0.5, 3), (-12, 4)], 2),
    "levy_stable.logpdf": Case(stats.levy_stable.logpdf, [(-4, 4), (1.3, 1.9), (-0.9, 0.9)], 0),
    "mwright.logpdf": Case(stats.mwright.logpdf, [(0.05, 3), (0.1, 0.7)], 0),
    "one_sided_stable.logpdf": Case(stats.one_sided_stable.logpdf, [(0.3, 9), (0.2, 0.7)], 0),
    "tweedie.logpdf": Case(stats.tweedie.logpdf, [(0.1, 9), (0.5, 5), (1.2, 1.8), (0.5, 2)], 0),
    "solve": Case(one_mode, [(0.3, 3), (0.5, 1.9), (0.5, 2)], -1),
}


def stored():
    """Return, by name, the points and the rows of the value and each slope."""
    tables = json.loads(PATH.read_text())
    return {
        name: np.split(np.array(rows).T, [len(CASES[name].box)]) for name, rows in tables.items()
    }


def definitions():
    from tests import precise

    log, wright = precise.log_of, precise.wright
    return {
        "W": wright,
        "log_W": log(wright),
        "green": precise.green(1),
        "green in the plane": precise.planar_green,
        "step_response": precise.half_line(1),
        "mittag_leffler": precise.mittag_leffler,
        "levy_stable.logpdf": log(precise.stable_pdf),
        "mwright.logpdf": log(lambda x, nu: precise.mainardi(nu, x)),
        "one_sided_stable.logpdf": log(lambda x, a: wright(-a, 0, -(x**-a)) / x),
        "tweedie.logpdf": precise.tweedie_logpdf,
        "solve": lambda t, alpha, D: precise.mittag_leffler(alpha, 1, -D * t**alpha),
    }


def row(f, point):
    """Return the point, the value, and each slope from a central difference."""
    import mpmath

    def at(axis, step):
        return mpmath.re(f(*(mpmath.mpf(x) + step * (n == axis) for n, x in enumerate(point))))

    with mpmath.workdps(80):
        h = mpmath.mpf(2) ** -60
        slopes = [(at(n, h) - at(n, -h)) / (2 * h) for n in range(len(point))]
        return [*point, *map(float, [at(0, 0), *slopes])]


def main():
    rng, tables = np.random.default_rng(0), []
    for name, f in definitions().items():
        low, high = np.transpose(CASES[name].box)
        points = rng.uniform(low, high, (COUNT, low.size)).astype(np.float32).tolist()
        rows = ",\n".join(json.dumps(row(f, point)) for point in points)
        tables.append(f'"{name}": [\n{rows}\n]')
    PATH.write_text("{\n" + ",\n".join(tables) + "\n}\n")


if __name__ == "__main__":
    main()
