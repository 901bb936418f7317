"""Check that fits recover the truth from data simulated without wrightjax.

    python -m benchmarks.recovery [--repeats 200] [--only WORD]

Prints how often the 95% intervals cover the truth, and the time of a fit to 10,000 displacements.
"""

import argparse
import time

import jax
import numpy as np

from examples.simulate import finite_differences, random_walk, solution
from wrightjax import fit

D, V, AMPLITUDE = 0.5, 5.0, 2.0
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


EXPERIMENTS = {
    "profile, green": (profile("green"), (0.2, 0.6, 1.0, 1.4, 1.8)),
    "profile, step_response": (profile("step_response"), (0.2, 1.0, 1.8)),
    "profile, signalling": (profile("signalling"), (0.2, 1.0, 1.8)),
    "displacements, 1-D": (displacements(1), (0.2, 0.6, 1.0, 1.4, 1.8)),
    "displacements, 2-D": (displacements(2), (0.2, 0.8)),
    "displacements, 3-D": (displacements(3), (0.2, 0.8)),
    "breakthrough": (breakthrough, (0.2, 0.6, 0.9)),
}


def time_large_fits(rng):
    compiles = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiles.append(event) if "backend_compile" in event else None
    )
    t = rng.choice(LAGS, 10_000)
    for dim in (1, 2, 3):
        times = []
        for _ in range(2):
            dx = random_walk(rng, t, 0.7, D, dim)
            compiles.clear()
            start = time.perf_counter()
            fit.fit_displacements(dx, t)
            times.append(time.perf_counter() - start)
        print(
            f"10,000 displacements in {dim}-D: {times[0]:.1f} s, "
            f"then {times[1]:.1f} s with {len(compiles)} compilations"
        )


def table_row(results, alpha):
    truth = {"alpha": alpha, "D": D, "v": V, "amplitude": AMPLITUDE}
    coverage = []
    for key in results[0].params:
        covered = [abs(r.params[key] - truth[key]) < 1.96 * r.stderr[key] for r in results]
        coverage.append(f"{key} {100 * np.mean(covered):g}")
    estimates, errors = np.array([(r.params["alpha"], r.stderr["alpha"]) for r in results]).T
    return (
        f"{alpha} | {estimates.mean():.3f} | {estimates.std():.4f} | {errors.mean():.4f} "
        f"| {', '.join(coverage)} | {sum(r.converged for r in results)}"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument(
        "--only", default="", help="run the experiments with this word, or 'timing'"
    )
    options = parser.parse_args()
    if options.only in ("", "timing"):
        time_large_fits(np.random.default_rng(0))
    print(
        "\n| data | alpha | mean estimate | spread | mean stderr | coverage, % | converged |\n"
        + "|---" * 7
        + "|"
    )
    for index, (name, (experiment, alphas)) in enumerate(EXPERIMENTS.items()):
        for alpha in alphas if options.only in name else ():
            run, rng = experiment(alpha), np.random.default_rng([index, round(10 * alpha)])
            results = [run(rng) for _ in range(options.repeats)]
            print(f"| {name} | {table_row(results, alpha)} |", flush=True)


if __name__ == "__main__":
    main()
