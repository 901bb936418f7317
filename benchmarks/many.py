"""`fit_many` beside a loop of SciPy's `curve_fit`: python -m benchmarks.many [CURVES]

The peer starts from the middle of the true values, and has no bounds, which is its quickest way.
`fit_many` is given no start. Each case runs in a process of its own, for its memory.
"""

import resource
import subprocess
import sys
import time
import warnings

import jax
import numpy as np
from scipy import optimize, special

import wrightjax
from wrightjax import diffusion, fit

NOISE, PEER_CURVES = 0.01, 400
RANGES = {"alpha": fit.Between(0, 1), "D": fit.Positive(), "S": fit.Positive()}
RATIO, MEGABYTES, CONVERGED, COVERAGE = 50, 2000, 0.995, (0.93, 0.97)


def decay(b, alpha, D, S):
    return S * wrightjax.special.mittag_leffler(alpha, 1, -((b * D) ** alpha))


def peer_decay(b, alpha, D, S):
    import pymittagleffler

    return S * pymittagleffler.mittag_leffler(-((b * D) ** alpha), alpha, 1.0).real


def profile(x, alpha, D, S):
    return S * diffusion.green(x, 1.0, alpha, D)


def peer_profile(x, alpha, D, S):
    """SciPy has no Wright function for a < 0. Its series is right this near to the source."""
    k = np.arange(60)[:, None]
    terms = (-x / np.sqrt(D)) ** k * special.rgamma(k + 1) * special.rgamma(1 - alpha * (k + 1) / 2)
    return S * terms.sum(axis=0) / (2 * np.sqrt(D))


CASES = {
    "Mittag-Leffler": (decay, peer_decay, np.linspace(0, 6, 24)),
    "Green function": (profile, peer_profile, np.linspace(0, 4, 24)),
}


def peer_seconds(peer, x, y):
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for curve in y[:PEER_CURVES]:
            optimize.curve_fit(peer, x, curve, [0.7, 1.0, 1.0])
    return (time.perf_counter() - start) / PEER_CURVES


def measure(name, count):
    """Print one row, and return whether it meets the goals."""
    function, peer, x = CASES[name]
    rng = np.random.default_rng(0)
    truth = {
        "alpha": rng.uniform(0.5, 0.9, count),
        "D": rng.uniform(0.5, 2, count),
        "S": rng.uniform(0.8, 1.2, count),
    }
    y = np.asarray(function(x, *(value[:, None] for value in truth.values())))
    y = y + NOISE * y.max(axis=1, keepdims=True) * rng.standard_normal(y.shape)
    model, seconds = fit.Model(function, RANGES), []
    for _ in range(2):
        start = time.perf_counter()
        fits = jax.block_until_ready(fit.fit_many(model, x, y))
        seconds.append(time.perf_counter() - start)
    theirs, ours = peer_seconds(peer, x, y), seconds[1] / count
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    covered = [np.mean(abs(fits.params[k] - x) < 1.96 * fits.stderr[k]) for k, x in truth.items()]
    converged = float(fits.converged.mean())
    print(
        f"| {name} | {seconds[0]:.1f} s | {1e6 * ours:.0f} us | {1e6 * theirs:.0f} us "
        f"| {theirs / ours:.0f} | {megabytes:.0f} MB | {converged:.2%} "
        f"| {min(covered):.1%} to {max(covered):.1%} |"
    )
    fast = theirs / ours >= RATIO
    covers = COVERAGE[0] <= min(covered) and max(covered) <= COVERAGE[1]
    return fast and covers and megabytes < MEGABYTES and converged >= CONVERGED


def main(count="100000", name=None):
    if name:
        jax.config.update("jax_enable_x64", True)
        return not measure(name, int(count))
    print("| Curve | First call | A curve | In SciPy | Ratio | Memory | Converged | Coverage |")
    print("|---" * 8 + "|", flush=True)
    return max(subprocess.call([sys.executable, "-m", __spec__.name, count, x]) for x in CASES)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
