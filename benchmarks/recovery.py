"""Check that fits recover the truth from data simulated without wrightjax.

    python -m benchmarks.recovery [--repeats 200] [--only WORD]

Prints how often the 95% intervals cover the truth, and how often each test rejects.
"""

import argparse

import numpy as np
from scipy.signal import lfilter

from examples.simulate import (
    detections,
    finite_differences,
    paths,
    random_walk,
    solution,
    tracer_curve,
)
from wrightjax import fit

D, V, AMPLITUDE, NOISE, CAPACITY = 0.5, 5.0, 2.0, 0.3, 0.7
LAGS = np.array([0.25, 1.0, 4.0])


def profile(model):
    def experiment(alpha):
        x, t = np.linspace(0.1, 4, 40), LAGS[:, None]
        clean = AMPLITUDE * solution(model, alpha, D)(x, t)
        return lambda rng: fit.fit_profile(x, t, rng.normal(clean, 0.01 * clean.max()), model=model)

    return experiment


def displacements(dim, count=999):
    def experiment(alpha):
        t = np.repeat(LAGS, count // 3)
        if alpha <= 1:
            return lambda rng: fit.fit_displacements(random_walk(rng, t, alpha, D, dim), t)
        # No random walk has alpha > 1, so these are drawn from the solver's density.
        x = np.linspace(0, 12, 20_000)
        u = solution("green", alpha, D)(x, LAGS[:, None])
        masses = [np.r_[0, np.cumsum(abs(row[1:] + row[:-1]))] for row in u]

        def run(rng):
            r = np.concatenate([np.interp(rng.uniform(0, m[-1], count // 3), m, x) for m in masses])
            return fit.fit_displacements(r * rng.choice([-1, 1], r.size), t)

        return run

    return experiment


def breakthrough(alpha):
    """The times span the front whatever alpha is. Each is the last step of a run of the solver."""
    t = np.geomspace(0.03, 1.5, 40) ** (1 / alpha)
    runs = [finite_differences(alpha, D, 6, end, inlet=True, v=V, steps=300) for end in t]
    clean = [u[-1, np.searchsorted(x, 0.9999)] for x, _, u in runs]
    return lambda rng: fit.fit_breakthrough(t, rng.normal(clean, 0.005), x=1)


def short_breakthrough(alpha):
    """v x / D = 30, and the times span a factor of 80 only."""
    t = np.linspace(0.05, 4, 80)
    clean = tracer_curve(3, t, alpha, V, D)
    return lambda rng: fit.fit_breakthrough(t, rng.normal(clean, 0.005), x=3)


def correlated_breakthrough(alpha):
    """300 rows, whose noise is a first-order autoregression with the coefficient 0.85."""
    t = np.linspace(0.005, 1.5, 300)
    clean = tracer_curve(2, t, alpha, V, D)

    def run(rng):
        noise = lfilter([1], [1, -0.85], rng.normal(0, 0.005, 400))[100:]
        return fit.fit_breakthrough(t, clean + noise, x=2)

    return run


def slug(alpha):
    t = np.geomspace(0.2, 50, 80)
    clean = AMPLITUDE * tracer_curve(2, t, alpha, V, D, CAPACITY, slug=True)
    options = {"x": 2, "slug": True, "model": "mobile_immobile", "residuals": "log"}
    return lambda rng: fit.fit_breakthrough(t, clean * rng.lognormal(0, 0.05, t.size), **options)


def tracks(count, frames):
    def experiment(alpha):
        t = np.arange(frames)
        return lambda rng: fit.fit_tracks(
            *detections(rng, paths(rng, count, t, alpha, D), t, NOISE)
        )

    return experiment


EXPERIMENTS = {
    "profile, green": (profile("green"), (0.2, 1.0, 1.8)),
    "profile, step_response": (profile("step_response"), (0.2, 1.0, 1.8)),
    "profile, signalling": (profile("signalling"), (0.2, 1.0, 1.8)),
    "displacements, 1-D": (displacements(1), (0.2, 1.0, 1.8)),
    "displacements, 2-D": (displacements(2), (0.2, 0.8)),
    "displacements, 3-D": (displacements(3), (0.2, 0.8)),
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
    truth |= {"noise": NOISE, "capacity": CAPACITY}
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


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--only", default="", help="run the experiments with this word")
    options = parser.parse_args()
    print(
        "| data | alpha | estimate | spread | stderr | coverage, % | alpha = 1 rejected, % "
        "| goodness < 0.05, % | converged, % |\n" + "|---" * 9 + "|"
    )
    for index, (name, (experiment, alphas)) in enumerate(EXPERIMENTS.items()):
        for alpha in alphas if options.only in name else ():
            run, rng = experiment(alpha), np.random.default_rng([index, round(10 * alpha)])
            results = [run(rng) for _ in range(options.repeats)]
            print(f"| {name} | {table_row(results, alpha)} |", flush=True)


if __name__ == "__main__":
    main()
