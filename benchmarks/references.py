"""Values and slopes in high precision, stored so that a machine with a GPU need not compute them.

    python -m benchmarks.references

writes `references.json` again, with python-flint and mpmath.
"""

import functools
import json
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from wrightjax import W, diffusion, log_W, special, stats

PATH = Path(__file__).with_suffix(".json")
COUNT = 12  # random points of each function


class Case(NamedTuple):
    f: object
    box: list  # the range of each argument; the points are floats of either precision
    variable: int  # the argument that varies in a grid


ANGLES = (np.arange(16) + 0.5) * np.pi / 8
SPACING = 2 * np.sin(np.pi / 16)  # at which the wave's rate in finite volumes is D


def one_mode(t, alpha, D):
    """Return what `solve` leaves of a wave with k = 1, at one time."""
    wave = np.cos(ANGLES).astype(t.dtype)
    u = diffusion.solve(wave, t, alpha, D, spacing=np.pi / 8, boundary="reflecting")
    return u @ wave / 8


def in_volumes(shape, t, alpha, D):
    wave = np.resize(np.cos(ANGLES), shape).astype(t.dtype)
    u = diffusion.solve(wave, t, alpha, D + 0 * wave, spacing=float(SPACING), boundary="reflecting")
    return (u * wave).sum() / (wave * wave).sum()


def by_a_matrix(t, alpha, D):
    """A product of matrices is where a GPU would take float32 to three digits."""
    wave, steps = np.cos(ANGLES).astype(t.dtype), np.diff(np.eye(16), axis=0) / SPACING
    matrix, waves = (steps.T @ steps).astype(t.dtype), np.tile(wave, (16, 1))
    return (diffusion.evolve(lambda u: D * (u @ matrix), waves, t, alpha) * waves).sum() / 128


def by_its_transform(t, alpha, D):
    return diffusion.invert_laplace(lambda s: 1 / (s + D * s ** (1 - alpha)), t)


def by_a_reaction(t, alpha, D):
    return diffusion.evolve(None, np.ones(1, t.dtype), t, alpha, reaction=lambda u, _: -D * u)[0]


def with_a_memory(x, t, alpha, D):
    return diffusion.green(x, t, diffusion.Memory.terms([alpha], [1]), D)


def complex_W(a, b, x, y):
    value = W(a, b, jax.lax.complex(x, y))
    return value.real + value.imag


WAVES, DECAYS = ([(0.3, 3), (0.5, most), (0.5, 2)] for most in (1.9, 1))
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
    "solve": Case(one_mode, WAVES, -1),
    "solve in a medium": Case(functools.partial(in_volumes, (2, 16)), WAVES, -1),
    "solve on a line": Case(functools.partial(in_volumes, (16,)), DECAYS, -1),
    "evolve": Case(by_a_matrix, WAVES, -1),
    "invert_laplace": Case(by_its_transform, DECAYS, 0),
    "release": Case(diffusion.release, DECAYS, 0),
    "frap": Case(diffusion.frap, DECAYS, 0),
    "complex W": Case(complex_W, [(-0.6, 3), (-3, 3), (-4, 4), (-4, 4)], -1),
    "green with a Memory": Case(with_a_memory, [(0.1, 3), *DECAYS], -1),
    "evolve with a reaction": Case(by_a_reaction, DECAYS, -1),
}


def stored():
    """Return, by name, the points and the rows of the value and each slope."""
    tables = json.loads(PATH.read_text())
    return {
        name: np.split(np.array(rows).T, [len(CASES[name].box)]) for name, rows in tables.items()
    }


def definitions():
    import mpmath

    from tests import precise

    def mode(t, alpha, D):
        return precise.mittag_leffler(alpha, 1, -D * t**alpha)

    def body(share):
        def f(t, alpha, D):
            with mpmath.workdps(35):
                return mpmath.invertlaplace(lambda s: share(mpmath.sqrt(s**alpha / D)) / s, t)

        return f

    def complex_parts(a, b, x, y):
        z, reciprocal = mpmath.mpc(x, y), mpmath.rgamma
        return (1 - 1j) * sum(z**k * reciprocal(k + 1) * reciprocal(a * k + b) for k in range(500))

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
        **dict.fromkeys(("solve", "solve in a medium", "solve on a line"), mode),
        **dict.fromkeys(("evolve", "invert_laplace"), mode),
        "release": body(lambda q: mpmath.tanh(q) / q),
        "frap": body(lambda q: 2 * mpmath.besseli(1, q) * mpmath.besselk(1, q)),
        "complex W": complex_parts,
        "green with a Memory": precise.green(1),
        "evolve with a reaction": mode,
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
