"""Simulate fractional diffusion without the Wright function, and write the example tables.

python examples/simulate.py profile > examples/profile.csv
python examples/simulate.py tracks > examples/tracks.csv
python examples/simulate.py slug > examples/slug.csv
"""

import sys

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.stats import binom, levy_stable


def waits(rng, alpha, size):
    """Draw one-sided stable times, with the Laplace transform exp(-s**alpha)."""
    angle, draw = rng.uniform(0, np.pi, size), rng.exponential(size=size)
    wait = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    return wait * (np.sin((1 - alpha) * angle) / draw) ** (1 / alpha - 1)


def random_walk(rng, t, alpha, D, dim, steps=100):
    """Return where walkers are at the times t: Gaussian jumps between heavy-tailed waits.

    A walker makes about `steps` jumps. The waits are one-sided stable with index alpha <= 1.
    """
    tick = t**alpha / steps
    clock, jumps, waiting = np.zeros_like(t), np.full_like(t, 0.5), np.arange(t.size)
    while waiting.size:
        clock[waiting] += waits(rng, alpha, waiting.size) * tick[waiting] ** (1 / alpha)
        waiting = waiting[clock[waiting] < t[waiting]]
        jumps[waiting] += 1
    return rng.normal(size=(t.size, dim)) * np.sqrt(2 * D * tick * jumps)[:, None]


def levy_flight(rng, t, alpha, D, order, skew):
    """Return where flights with stable jumps are at the times t, after heavy-tailed waits."""
    clock = t if alpha == 1 else (t / waits(rng, alpha, t.size)) ** alpha
    return (D * clock) ** (1 / order) * levy_stable.rvs(order, skew, size=t.size, random_state=rng)


def paths(rng, count, t, alpha, D, dim=2, age=0.0, tick=0.01):
    """Return positions[walker, time, axis] of walks in continuous time that began `age` ago.

    Each jump has the variance 2 D tick, and each wait the scale tick**(1 / alpha).
    """
    clock, jumps, walking = np.zeros(count), np.zeros((count, t.size + 1)), np.arange(count)
    while walking.size:
        times = np.cumsum(waits(rng, alpha, (walking.size, 200)), axis=1) * tick ** (1 / alpha)
        times += clock[walking, None]
        np.add.at(jumps, (walking[:, None], np.searchsorted(t + age, times)), 1)
        clock[walking] = times[:, -1]
        walking = walking[clock[walking] < t[-1] + age]
    steps = rng.normal(size=(count, t.size, dim)) * np.sqrt(2 * D * tick * jumps[:, :-1, None])
    return np.cumsum(steps, axis=1)


def detections(rng, positions, t, noise):
    """Return the rows that a tracker would save: labels, times and noisy positions."""
    count, frames, dim = positions.shape
    seen = rng.normal(positions, noise) + rng.uniform(0, 100, (count, 1, dim))
    return np.repeat(np.arange(count), frames), np.tile(t, count), seen.reshape(-1, dim)


def tracer_curve(x, t, alpha, v, D, capacity=None, slug=False, rate=0.0):
    """Return the response to a step or a slug, by Abate and Whitt's inversion of its transform.

    With no alpha, the store is an exponential one.
    """
    k, t = np.arange(400), np.asarray(t, float)[..., None]
    s = (11 + 1j * np.pi * k) / t
    held = s / (1 + s / rate) if alpha is None else (s + rate) ** alpha - rate**alpha
    psi = held if capacity is None else s + capacity * held
    terms = np.exp(11 - 2 * x * psi / (v + np.sqrt(v * v + 4 * D * psi))) / t / (1 if slug else s)
    return terms.real @ ((-1.0) ** k * np.where(k, binom.sf(k - 360, 39, 0.5), 0.5))


def finite_differences(alpha, D, length, duration, *, inlet, v=0.0, cells=1500, steps=1000):
    """Solve D_t**alpha u = D u_xx - v u_x on 0 <= x <= length. Return x, t and u[t, x].

    With `inlet`, u is held at 1 at x = 0. Without, it starts as a unit point source there, on the
    whole line. Time steps are the convolution form of the second-order backward difference.
    """
    x, dx = np.linspace(0, length, cells + 1, retstep=True)
    t, dt = np.linspace(0, duration, steps + 1, retstep=True)
    k = np.arange(steps)
    binomial = np.cumprod(np.r_[1, (k - alpha) / (k + 1)])
    memory = (
        np.convolve(binomial, binomial * 3.0 ** -np.arange(steps + 1))[: steps + 1]
        * (1.5 / dt) ** alpha
    )
    below, above = D / dx**2 + v / (2 * dx), D / dx**2 - v / (2 * dx)
    bands = np.outer([-above, memory[0] + below + above, -below], np.ones(cells + 1))
    start, forcing = np.zeros(cells + 1), np.zeros(cells + 1)
    start[0] = 1 if inlet else 1 / dx
    bands[0, 1] = 0 if inlet else -(below + above)
    forcing[:2] = start[0] * np.array([0 if inlet else -(below + above), below])
    change = np.zeros((steps + 1, cells + 1))
    for n in range(1, steps + 1):
        history = memory[n - 1 : 0 : -1].copy() @ change[1:n]
        change[n] = solve_banded((1, 1), bands, forcing * (1.5 if n == 1 else 1) - history)
    return x, t, start + change


def solution(model, alpha, D):
    """Return u(x, t) for "green", "step_response" or "signalling".

    The solver is most accurate at its last step. The equation's scaling gives the other times.
    """
    x, t, u = finite_differences(alpha, D, 15, 4, inlet=model != "green", cells=1200, steps=800)
    last = np.gradient(u[-3:], t[-3:], axis=0, edge_order=2)[-1] if model == "signalling" else u[-1]
    decay = {"green": alpha / 2, "step_response": 0, "signalling": 1}[model]
    spline = CubicSpline(x, last)
    return lambda x, t: (4 / t) ** decay * spline(np.minimum(abs(x) * (4 / t) ** (alpha / 2), 15))


def print_profile(rng):
    u = solution("green", 0.6, 0.5)
    print("# Simulated by examples/simulate.py: alpha = 0.6, D = 0.5, amplitude = 2, noise 0.01")
    print("x,t,u")
    for t in (0.25, 1, 4):
        for x in np.linspace(-4.8, 4.8, 25):
            print(f"{x:.1f},{t:g},{rng.normal(2 * u(x, t), 0.01):.4f}")


def print_tracks(rng):
    frames = np.arange(12)
    rows = detections(rng, paths(rng, 100, frames, 0.6, 0.5), frames, 0.1)
    print("# Simulated by examples/simulate.py: alpha = 0.6, D = 0.5, noise 0.1")
    print("particle,frame,x,y")
    for particle, frame, (x, y) in zip(*rows, strict=True):
        print(f"{particle},{frame},{x:.3f},{y:.3f}")


def print_slug(rng):
    t = np.geomspace(600, 100_000, 80).round()
    c = 1e5 * tracer_curve(100, t, 0.4, 0.1, 0.2, capacity=0.005, slug=True)
    print("# Simulated by examples/simulate.py: a slug at x = 100, mobile-immobile, with 3% noise")
    print("# alpha = 0.4, v = 0.1, D = 0.2, capacity = 0.005, amplitude = 1e5")
    print("t,c")
    for time, reading in zip(t, c * rng.lognormal(0, 0.03, t.size), strict=True):
        print(f"{time:g},{reading:.4g}")


if __name__ == "__main__":
    tables = {"profile": print_profile, "tracks": print_tracks, "slug": print_slug}
    name = " ".join(sys.argv[1:]) or "profile"
    if name not in tables:
        sys.exit(__doc__)
    tables[name](np.random.default_rng(1))
