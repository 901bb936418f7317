"""Check that fits recover the truth from data simulated without wrightjax.

    python -m benchmarks.recovery [estimates | verdicts] [--repeats 200] [--only WORD]

The first table has how often the 95% intervals cover the truth, and how often each test rejects.
The second has the verdicts and the preferred models, for processes that are not the fit's own too.
"""

import argparse
from collections import Counter

import numpy as np
from scipy.signal import lfilter

from examples import motions
from examples.simulate import (
    detections,
    finite_differences,
    levy_flight,
    paths,
    random_walk,
    solution,
    tracer_curve,
)
from wrightjax import fit

D, V, AMPLITUDE, NOISE, CAPACITY = 0.5, 5.0, 2.0, 0.3, 0.7
ORDER, SKEW = 1.5, 0.4
LAGS = np.array([0.25, 1.0, 4.0])


def profile(model):
    def experiment(alpha):
        x, t = np.linspace(0.1, 4, 40), LAGS[:, None]
        clean = AMPLITUDE * solution(model, alpha, D)(x, t)
        return lambda rng: fit.fit_profile(
            x, t, rng.normal(clean, 0.01 * clean.max()), model=model, compare=False
        )

    return experiment


def displacements(dim, count=999):
    def experiment(alpha):
        t = np.repeat(LAGS, count // 3)
        if alpha <= 1:
            return lambda rng: fit.fit_displacements(
                random_walk(rng, t, alpha, D, dim), t, compare=False
            )
        # No random walk has alpha > 1, so these are drawn from the solver's density.
        x = np.linspace(0, 12, 20_000)
        u = solution("green", alpha, D)(x, LAGS[:, None])
        masses = [np.r_[0, np.cumsum(abs(row[1:] + row[:-1]))] for row in u]

        def run(rng):
            r = np.concatenate([np.interp(rng.uniform(0, m[-1], count // 3), m, x) for m in masses])
            return fit.fit_displacements(r * rng.choice([-1, 1], r.size), t, compare=False)

        return run

    return experiment


def breakthrough(alpha):
    """The times span the front whatever alpha is. Each is the last step of a run of the solver."""
    t = np.geomspace(0.03, 1.5, 40) ** (1 / alpha)
    runs = [finite_differences(alpha, D, 6, end, inlet=True, v=V, steps=300) for end in t]
    clean = [u[-1, np.searchsorted(x, 0.9999)] for x, _, u in runs]
    return lambda rng: fit.fit_breakthrough(t, rng.normal(clean, 0.005), x=1, compare=False)


def short_breakthrough(alpha):
    """v x / D = 30, and the times span a factor of 80 only."""
    t = np.linspace(0.05, 4, 80)
    clean = tracer_curve(3, t, alpha, V, D)
    return lambda rng: fit.fit_breakthrough(t, rng.normal(clean, 0.005), x=3, compare=False)


def correlated_breakthrough(alpha):
    """300 rows, whose noise is a first-order autoregression with the coefficient 0.85."""
    t = np.linspace(0.005, 1.5, 300)
    clean = tracer_curve(2, t, alpha, V, D)

    def run(rng):
        noise = lfilter([1], [1, -0.85], rng.normal(0, 0.005, 400))[100:]
        return fit.fit_breakthrough(t, clean + noise, x=2, compare=False)

    return run


def slug(alpha):
    t = np.geomspace(0.2, 50, 80)
    clean = AMPLITUDE * tracer_curve(2, t, alpha, V, D, CAPACITY, slug=True)
    options = {
        "x": 2,
        "slug": True,
        "model": "mobile_immobile",
        "residuals": "log",
        "compare": False,
    }
    return lambda rng: fit.fit_breakthrough(t, clean * rng.lognormal(0, 0.05, t.size), **options)


def tracks(count, frames):
    def experiment(alpha):
        t = np.arange(frames)
        return lambda rng: fit.fit_tracks(
            *detections(rng, paths(rng, count, t, alpha, D), t, NOISE), compare=False
        )

    return experiment


def flights(alpha):
    t, options = np.repeat(LAGS, 200), {"free": ["space_order", "skew"], "compare": False}
    return lambda rng: fit.fit_displacements(
        levy_flight(rng, t, alpha, D, ORDER, SKEW), t, **options
    )


def filmed(motion, *arguments, count=100):
    """Fit tracks of 50 frames, seen with a localisation error of a fifth of a step."""
    return lambda rng: fit.fit_tracks(
        *detections(rng, motion(rng, count, 50, *arguments), np.arange(50), 0.2)
    )


def waiting(rng, count, frames, alpha, age=0.0):
    return paths(rng, count, np.arange(frames), alpha, D, age=age)


def untidy(count):
    return lambda rng: fit.fit_tracks(*motions.untidy_brownian(rng, count, 50))


def stored(rng):
    t, capacity, rate = np.linspace(0.3, 5, 80), rng.uniform(0.1, 0.8), rng.uniform(1, 5)
    clean = tracer_curve(1, t, None, 1, 0.02, capacity, slug=True, rate=rate)
    return fit.fit_breakthrough(t, rng.normal(clean, 0.01 * clean.max()), x=1, slug=True)


def two_paths(rng):
    """A step or a slug, of which a random share takes a faster path."""
    t, share, slug = np.linspace(0.04, 4, 100), rng.uniform(0.1, 0.7), rng.random() < 0.5
    fast, slow = (
        tracer_curve(1, t, 1, v, v / rng.uniform(8, 60), slug=slug)
        for v in (rng.uniform(1.4, 3), 0.9)
    )
    clean = share * fast + (1 - share) * slow
    return fit.fit_breakthrough(t, rng.normal(clean, 0.005 * clean.max()), x=1, slug=slug)


def tempered(rng):
    """The power law runs from t = 2 to its end near t = 200."""
    t = np.geomspace(0.7, 400, 80)
    clean = tracer_curve(1, t, 0.5, 1, 0.01, 0.2, slug=True, rate=0.005)
    return fit.fit_breakthrough(
        t, clean * rng.lognormal(0, 0.05, 80), x=1, slug=True, residuals="log"
    )


# Each truth, how it is fitted, and its alpha.
COMPARISONS = {
    **{f"Brownian, untidy, {n} tracks": (untidy(n), None) for n in (25, 100, 400)},
    "in a trap": (filmed(motions.trapped, 5), None),
    "in a box": (filmed(motions.boxed, 6), None),
    "persistent": (filmed(motions.persistent, 3), None),
    **{
        f"fractional Brownian {x}": (filmed(motions.fractional_brownian, x), x)
        for x in (0.5, 0.8, 1.4)
    },
    **{f"short waits {x}": (filmed(waiting, x, count=200), x) for x in (0.5, 0.8)},
    **{
        f"waits of a frame or more {x}": (filmed(motions.slow_walk, x, count=200), x)
        for x in (0.5, 0.8)
    },
    "waits first seen late": (filmed(waiting, 0.6, 1000, count=200), None),
    **{f"scaled Brownian {x}": (filmed(motions.scaled_brownian, x), None) for x in (0.6, 1.4)},
    "switching mobility": (filmed(motions.switching), None),
    "curve with a store": (stored, None),
    "curve with two flow paths": (two_paths, None),
    "curve with a tempered tail": (tempered, 0.5),
}
EXPERIMENTS = {
    "profile, green": (profile("green"), (0.2, 1.0, 1.8)),
    "profile, step_response": (profile("step_response"), (0.2, 1.0, 1.8)),
    "profile, signalling": (profile("signalling"), (0.2, 1.0, 1.8)),
    "displacements, 1-D": (displacements(1), (0.2, 1.0, 1.8)),
    "displacements, 2-D": (displacements(2), (0.2, 0.8)),
    "displacements, 3-D": (displacements(3), (0.2, 0.8)),
    "Levy flights": (flights, (0.7, 1.0)),
    "breakthrough": (breakthrough, (0.2, 0.6, 0.9)),
    "breakthrough, short": (short_breakthrough, (0.2,)),
    "breakthrough, correlated noise": (correlated_breakthrough, (0.7, 1.0)),
    "slug, mobile-immobile": (slug, (0.4,)),
    "tracks, 400 of 40 frames": (tracks(400, 40), (0.6,)),
    "tracks, 100 of 20 frames": (tracks(100, 20), (0.4, 0.8, 1.0)),
}


def percent(outcomes):
    return f"{100 * np.mean(outcomes):.3g}"


def table_row(results, alpha):
    truth = {"alpha": alpha, "D": D, "v": V, "amplitude": AMPLITUDE}
    truth |= {"noise": NOISE, "capacity": CAPACITY, "space_order": ORDER, "skew": SKEW}
    covered = {
        key: np.array([abs(r.params[key] - truth[key]) < 1.96 * r.stderr[key] for r in results])
        for key in results[0].params
    }
    coverage = ", ".join(f"{key} {percent(hits)}" for key, hits in covered.items())
    warned = np.array(["alpha is not determined" in str(r) for r in results])
    if warned.mean() > 0.1:
        coverage += f"; warned {percent(warned)}, either {percent(warned | covered['alpha'])}"
    estimates, errors = np.array([(r.params["alpha"], r.stderr["alpha"]) for r in results]).T
    cells = [
        f"{alpha} | {estimates.mean():.3f} | {estimates.std():.4f} | {np.median(errors):.4f}",
        coverage,
        percent([r.p_value < 0.05 for r in results]),
        percent([r.goodness < 0.05 for r in results]),
        percent([r.converged for r in results]),
    ]
    return " | ".join(cells)


def estimates(repeats, only):
    print(
        "| data | alpha | estimate | spread | stderr | coverage, % | alpha = 1 rejected, % "
        "| goodness < 0.05, % | converged, % |\n" + "|---" * 9 + "|"
    )
    for index, (name, (experiment, alphas)) in enumerate(EXPERIMENTS.items()):
        for alpha in alphas if only in name else ():
            run, rng = experiment(alpha), np.random.default_rng([index, round(10 * alpha)])
            results = [run(rng) for _ in range(repeats)]
            print(f"| {name} | {table_row(results, alpha)} |", flush=True)


def verdict_row(results, alpha):
    cells = [percent([r.verdict == x for r in results]) for x in ("classical", "anomalous")]
    name, count = Counter(r.best.model for r in results).most_common(1)[0]
    cells.append(f"{name} {100 * count / len(results):.3g}")
    if alpha is None:
        return [*cells, "", "", ""]
    misses, errors = np.array(
        [(abs(r.best.params["alpha"] - alpha), r.best.stderr["alpha"]) for r in results]
    ).T
    noted = percent(["unreliable" in r.summary() for r in results])
    return [*cells, percent(misses < 0.1), percent(misses < 1.96 * errors), noted]


def verdicts(repeats, only):
    print(
        "| truth | classical, % | anomalous, % | best, % | alpha within 0.1, % | covered, % "
        "| called unreliable, % |\n" + "|---" * 7 + "|"
    )
    for index, (name, (run, alpha)) in enumerate(COMPARISONS.items()):
        if only in name:
            results = [run(np.random.default_rng([index, n])) for n in range(repeats)]
            print(f"| {name} | {' | '.join(verdict_row(results, alpha))} |", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", nargs="?", choices=("estimates", "verdicts"))
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--only", default="", help="run the experiments with this word")
    options = parser.parse_args()
    for table in (estimates, verdicts):
        if options.table in (None, table.__name__):
            table(options.repeats, options.only)


if __name__ == "__main__":
    main()
