"""Ordinary workloads for W, in which every point has its own a, b and z."""

import numpy as np


def workloads(rng, count):
    """Return (a, b, z) by name, the easiest first."""

    def box(*ranges):
        return [rng.uniform(low, high, count) for low, high in ranges]

    nu, size, turn, x, power = box((0.05, 0.95), (0, 20), (-np.pi, np.pi), (0, 200), (0, 1))
    return {
        "easiest": box((0.3, 1), (0.5, 2), (1, 50)),
        "SciPy's domain": box((0, 10), (0, 10), (0, 100)),
        "Tweedie": [*box((0.1, 9), (0, 0)), np.exp(17 * power - 5)],
        "z in [0, 1]": box((0.3, 1), (0.5, 2), (0, 1)),
        "Mainardi": [-nu, 1 - nu, *box((-4, 0))],
        "stable density": [-nu, 0 * nu, -np.exp(9 * power - 8)],
        "a < 0, z < 0": box((-0.95, -0.05), (-2, 3), (-10, 0)),
        "a > 0, z < 0": box((0.05, 3), (-2, 5), (-100, 0)),
        "Bessel J": [*box((1, 1), (1, 21)), -x * x / 4],
        "a < 0, z > 0": box((-0.95, -0.05), (-2, 3), (0, 20)),
        "complex z": [*box((-0.9, 2), (0, 3)), size * np.exp(1j * turn)],
    }
