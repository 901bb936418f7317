"""Count how often a classical mechanism is called anomalous, and how often a fractional one is.

    python -m benchmarks.imitations [--repeats 3] [--only WORD]

Each mechanism is drawn with random parameters, on even and on logarithmic times, with noise of
0.1%, 0.3%, 1% and 3%. The classical curves are closed forms. A fractional one has four decades
of logarithmic times, and 0.3% noise. Exits 1 above 5% of false verdicts, or below 90% of true ones.
"""

import argparse
import itertools
import sys

import jax
import numpy as np
from scipy import special

from wrightjax import fit
from wrightjax.fit import models

NOISES, TIMES = (1e-3, 3e-3, 1e-2, 3e-2), (np.linspace(0.25, 20, 80), np.geomspace(0.01, 100, 80))
_MODES = np.arange(1, 400)[:, None]


def disc(t):
    return special.i0e(0.5 / t) + special.i1e(0.5 / t)


def _body(dim, roots):
    return lambda t: 1 - (2 * dim / roots**2 * np.exp(-(roots**2) * t)).sum(axis=0)


slab, sphere = _body(1, np.pi * (_MODES - 0.5)), _body(3, np.pi * _MODES)
cylinder = _body(2, special.jn_zeros(0, _MODES.size)[:, None])


def rise(t):
    return -np.expm1(-t)


def column(t, v, D):
    width = 2 * np.sqrt(D * np.maximum(t, 1e-9))
    ahead = (1 - v * t) / width
    image = np.exp(-np.minimum(ahead**2, 700)) * special.erfcx(abs(1 + v * t) / width)
    return np.where(t > 0, (special.erfc(ahead) + image) / 2, 0)


def two(first, second):
    def curve(rng, t):
        share, tau = rng.uniform(0.3, 0.7), rng.uniform(0.5, 2)
        return share * first(t / tau) + (1 - share) * second(t / tau / rng.uniform(4, 20))

    return curve


def relaxation(model):
    return lambda t, y: fit.fit_relaxation(t, y, model=model)


def tracer(t, c):
    return fit.fit_breakthrough(t, c, x=1)


def profile(t, u):
    return fit.fit_profile(np.tile(np.linspace(0.1, 6, 40), 2), np.repeat([1.0, 4.0], 40), u)


def two_gaussians(rng, _):
    x, t = np.tile(np.linspace(0.1, 6, 40), 2), np.repeat([1.0, 4.0], 40)
    u = sum(np.exp(-x * x / (4 * D * t)) / np.sqrt(D * t) for D in (0.2, rng.uniform(1, 3)))
    return u / u.max()


def mechanisms():
    """Yield the model, the mechanism, its curve and the fit."""
    for model, body in {"frap": disc, "slab": slab, "cylinder": cylinder, "sphere": sphere}.items():
        yield model, "two populations", two(body, body), relaxation(model)
        yield model, "diffusion and an exponential", two(body, rise), relaxation(model)
        yield model, "two exponentials", two(rise, rise), relaxation(model)
    for model in ("fractional", "maxwell"):
        yield model, "two exponentials", two(*[lambda t: np.exp(-t)] * 2), relaxation(model)
    yield (
        "creep",
        "Burgers's model",
        two(lambda t: 1 + rise(t), lambda t: t / 20),
        relaxation("creep"),
    )
    yield (
        "tracer",
        "a delay",
        lambda rng, t: column(t - rng.uniform(1, 4), 0.5, rng.uniform(0.05, 0.3)),
        tracer,
    )
    yield "tracer", "two paths", two(*[lambda t: column(t, 1, 0.1)] * 2), tracer
    yield "profile", "two populations", two_gaussians, profile


def fractional(model, rng):
    t, p = TIMES[1], {"alpha": rng.uniform(0.4, 0.75), "tau": rng.uniform(0.5, 2), "amplitude": 1}
    if model == "tracer":
        return models.breakthrough(x=1)(t, alpha=p["alpha"], v=1 / p["tau"], D=0.1)
    if model == "profile":
        x = np.tile(np.linspace(0.1, 6, 40), 2), np.repeat([1.0, 4.0], 40)
        return models.profile()(x, alpha=p["alpha"], D=p["tau"], amplitude=1)
    return models.relaxation(model)(t, **p | {"tau": 30 * p["tau"]} if model == "creep" else p)


def is_anomalous(fitted, rng, t, y, noise):
    return fitted(t, rng.normal(y, noise * np.ptp(y))).verdict == "anomalous"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="run the models with this word")
    options, false, true = parser.parse_args(), [], []
    print("| Model | Truth | Called anomalous |\n|---|---|---|")
    for model, rows in itertools.groupby(mechanisms(), lambda row: row[0]):
        rng = np.random.default_rng(list(model.encode()))
        for _, name, curve, fitted in rows if options.only in model else ():
            designs = [*itertools.product(TIMES, NOISES)] * options.repeats
            false += (found := [is_anomalous(fitted, rng, t, curve(rng, t), x) for t, x in designs])
            print(f"| {model} | {name} | {sum(found)} of {len(found)} |", flush=True)
        if options.only in model:
            curves = [np.asarray(fractional(model, rng)) for _ in range(5 * options.repeats)]
            true += (found := [is_anomalous(fitted, rng, TIMES[1], y, 3e-3) for y in curves])
            print(f"| {model} | fractional | {sum(found)} of {len(found)} |", flush=True)
    return int(np.mean(false) > 0.05 or np.mean(true) < 0.9)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    sys.exit(main())
