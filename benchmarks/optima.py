"""How often a fit with no start finds the optimum: ten ordinary models, in three units.

    python -m benchmarks.optima [CURVES]

`fit_many` gets that many curves of each, in both precisions, and `fit_curve` gets the first few. A
fit is wrong if it has converged, but SciPy, started from the truth, finds a sum of squares that is
lower by the variance of a reading, or if it is an alias.
Exits 1 if over 1% are wrong, or under 98% converge.
"""

import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

from wrightjax import fit

UNITS, SINGLE_FITS = (1.0, 1e-12, 1e12), 2
POSITIVE, REAL, SHARE = fit.Positive(), fit.Real(), fit.Between(0, 1)


class Case(NamedTuple):
    f: object  # of the module of arrays, x and the parameters
    x: np.ndarray
    noise: float
    parameters: dict  # for each: its range, its typical value, and the power of x in its unit


def decay(xp, t, size, tau, level):
    return level + size * xp.exp(-t / tau)


T = np.linspace(0, 10, 40)
SIZE, TAU = (REAL, 1, 0), (POSITIVE, 2.9, 1)
CASES = {
    "exponential": Case(decay, T, 0.02, {"size": SIZE, "tau": TAU, "level": (REAL, 0.3, 0)}),
    "on a large offset": Case(decay, T, 0.02, {"size": SIZE, "tau": TAU, "level": (REAL, 1000, 0)}),
    "two exponentials": Case(
        lambda xp, b, S, f, fast, slow: S * (f * xp.exp(-b * fast) + (1 - f) * xp.exp(-b * slow)),
        np.array([0, 5, 10, 20, 30, 40, 60, 80, 100, 150, 200, 300, 400, 500, 600, 750, 900.0]),
        0.01,
        {
            "S": (POSITIVE, 1, 0),
            "f": (SHARE, 0.12, 0),
            "fast": (POSITIVE, 0.02, -1),
            "slow": (POSITIVE, 1e-3, -1),
        },
    ),
    "stretched exponential": Case(
        lambda xp, t, size, tau, beta: size * xp.exp(-((t / tau) ** beta)),
        T + 0.1,
        0.01,
        {"size": SIZE, "tau": TAU, "beta": (SHARE, 0.6, 0)},
    ),
    "Gaussian peak": Case(
        lambda xp, x, size, centre, width: size * xp.exp(-(((x - centre) / width) ** 2) / 2),
        T,
        0.03,
        {"size": SIZE, "centre": (REAL, 5, 1), "width": (POSITIVE, 0.7, 1)},
    ),
    "Lorentzian peak": Case(
        lambda xp, x, size, centre, width, level: level + size / (1 + ((x - centre) / width) ** 2),
        T,
        0.03,
        {"size": SIZE, "centre": (REAL, 4, 1), "width": (POSITIVE, 0.6, 1), "level": SIZE},
    ),
    "logistic": Case(
        lambda xp, t, size, middle, rate: size * (1 + xp.tanh(rate * (t - middle) / 2)) / 2,
        T,
        0.02,
        {"size": SIZE, "middle": (REAL, 5, 1), "rate": (POSITIVE, 1.5, -1)},
    ),
    "Hill": Case(
        lambda xp, c, top, half, n: top / (1 + (half / c) ** n),
        np.geomspace(0.01, 100, 24),
        0.02,
        {"top": SIZE, "half": TAU, "n": (fit.Between(0.2, 5), 1.5, 0)},
    ),
    "rise and fall": Case(
        lambda xp, t, size, rise, fall: size * (xp.exp(-t / fall) - xp.exp(-t / rise)),
        T,
        0.01,
        {"size": SIZE, "rise": (POSITIVE, 0.5, 1), "fall": TAU},
    ),
    "damped wave": Case(
        lambda xp, t, tau, w: xp.exp(-t / tau) * xp.cos(w * t),
        np.linspace(0, 10, 80),
        0.02,
        {"tau": (POSITIVE, 5, 1), "w": (POSITIVE, 5, -1)},
    ),
}


def model_of(case):
    ranges = {name: extent for name, (extent, *_) in case.parameters.items()}
    return fit.Model(lambda x, **p: case.f(jnp, x, **p), ranges)


def simulated(case, count):
    """Return curves whose parameters vary by a fifth, and the least sum of squares of each."""
    rng, typical = np.random.default_rng(0), [value for _, value, _ in case.parameters.values()]
    truths = typical * rng.uniform(0.8, 1.2, (count, len(typical)))
    y = rng.normal([case.f(np, case.x, *p) for p in truths], case.noise).astype(np.float32)
    lowest = [0 if extent != REAL else -np.inf for extent, *_ in case.parameters.values()]
    found = (
        optimize.least_squares(
            lambda p, own=own: case.f(np, case.x, *p) - own, p, bounds=(lowest, np.inf), x_scale=p
        )
        for p, own in zip(truths, y, strict=True)
    )
    return y, np.array([2 * x.cost for x in found])


@np.errstate(all="ignore")
def is_wrong(case, unit, params, y, least):
    plain = {
        name: np.asarray(params[name], float)[..., None] / unit**power
        for name, (*_, power) in case.parameters.items()
    }
    is_alias = plain.get("w", np.zeros(1))[..., 0] > np.pi / np.diff(case.x).min()
    return is_alias | ~(
        np.sum((case.f(np, case.x, **plain) - y) ** 2, axis=-1) < least + case.noise**2
    )


def shares(case, count):
    """Return the shares that converge and that are wrong: in float64, in float32, and singly."""
    model, (y, least), found = model_of(case), simulated(case, count), [[], [], []]
    for unit in UNITS:
        for kept, dtype in zip(found, (np.float64, np.float32), strict=False):
            fits = fit.fit_many(model, case.x * unit, y.astype(dtype))
            converged = np.asarray(fits.converged)
            kept.append([converged, converged & is_wrong(case, unit, fits.params, y, least)])
        for own, squares in zip(y[:SINGLE_FITS], least, strict=False):
            one = fit.fit_curve(model, case.x * unit, own)
            wrong = is_wrong(case, unit, one.params, own, squares)
            found[2].append([[one.converged], [one.converged and wrong]])
    return np.array([np.mean(x, axis=(0, 2)) for x in found])


def main(count=200):
    jax.config.update("jax_enable_x64", True)
    print("| Model | Converged | Wrong | In float32 | Wrong | By `fit_curve` | Wrong |")
    print("|---" * 7 + "|")
    short = False
    for name, case in CASES.items():
        found = shares(case, int(count))
        print(f"| {name} | " + " | ".join(f"{x:.1%}" for x in found.ravel()) + " |", flush=True)
        short |= found[:, 0].min() < 0.98 or found[:, 1].max() > 0.01
    return int(short)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
