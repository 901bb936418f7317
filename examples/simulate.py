"""Simulate fractional diffusion without the Wright function, and write the example table.

python examples/simulate.py > examples/profile.csv
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded


def random_walk(rng, t, alpha, D, dim, steps=100):
    """Return where walkers are at the times t: Gaussian jumps between heavy-tailed waits.

    A walker makes about `steps` jumps. The waits are one-sided stable with index alpha <= 1.
    """
    tick = t**alpha / steps
    clock, jumps, waiting = np.zeros_like(t), np.full_like(t, 0.5), np.arange(t.size)
    while waiting.size:
        angle, draw = rng.uniform(0, np.pi, waiting.size), rng.exponential(size=waiting.size)
        wait = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
        wait *= (np.sin((1 - alpha) * angle) / draw) ** (1 / alpha - 1)
        clock[waiting] += wait * tick[waiting] ** (1 / alpha)
        waiting = waiting[clock[waiting] < t[waiting]]
        jumps[waiting] += 1
    return rng.normal(size=(t.size, dim)) * np.sqrt(2 * D * tick * jumps)[:, None]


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


if __name__ == "__main__":
    u, rng = solution("green", 0.6, 0.5), np.random.default_rng(1)
    print("# Simulated by examples/simulate.py: alpha = 0.6, D = 0.5, amplitude = 2, noise 0.01")
    print("x,t,u")
    for t in (0.25, 1, 4):
        for x in np.linspace(-4.8, 4.8, 25):
            print(f"{x:.1f},{t:g},{rng.normal(2 * u(x, t), 0.01):.4f}")
