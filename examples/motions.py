"""Simulate motions that a tracker may see, as positions[track, frame, axis]."""

import numpy as np

INSTANTS = 8
"""The moments simulated within each frame, over which a camera may blur."""


def brownian(rng, count, frames, dim=2):
    """Return paths with D = 1/2 a frame, at `INSTANTS` moments in each."""
    return np.cumsum(rng.normal(size=(count, frames * INSTANTS, dim)), axis=1) / INSTANTS**0.5


def filmed(paths, exposure=0.0):
    """Return the mean position over the first part of each frame."""
    moments = paths.reshape(len(paths), -1, INSTANTS, paths.shape[-1])
    return moments[:, :, : max(round(exposure * INSTANTS), 1)].mean(axis=2)


def relaxing(rng, count, steps, tau, dim=2):
    """Return a stationary Ornstein-Uhlenbeck process of variance 1."""
    x, keep = rng.normal(size=(count, steps, dim)), np.exp(-1 / tau)
    for n in range(1, steps):
        x[:, n] = keep * x[:, n - 1] + np.sqrt(1 - keep**2) * x[:, n]
    return x


def trapped(rng, count, frames, tau):
    """Return positions in a harmonic trap, with D = 1/2."""
    return relaxing(rng, count, frames, tau) * np.sqrt(tau / 2)


def boxed(rng, count, frames, side):
    """Return positions between reflecting walls."""
    free = filmed(brownian(rng, count, frames)) + rng.uniform(0, 2 * side, (count, 1, 2))
    return abs(free % (2 * side) - side)


def persistent(rng, count, frames, tau):
    """Return positions whose velocity, of variance 1, relaxes in the time tau."""
    velocity = relaxing(rng, count, frames * INSTANTS, tau * INSTANTS)
    return filmed(np.cumsum(velocity, axis=1) / INSTANTS)


def fractional_brownian(rng, count, frames, alpha, dim=2):
    """Return positions whose variance is t**alpha."""
    s, t = np.meshgrid(*[np.arange(1.0, frames + 1)] * 2)
    covariance = (s**alpha + t**alpha - abs(s - t) ** alpha) / 2
    return np.linalg.cholesky(covariance) @ rng.normal(size=(count, frames, dim))


def slow_walk(rng, count, frames, alpha):
    """Return a walk whose waits have a Pareto law and last at least a frame."""
    times = np.cumsum(rng.random((count, frames)) ** (-1 / alpha), axis=1)
    made = (times[:, None] < np.arange(frames)[:, None] + 1).sum(axis=2)
    places = np.cumsum(rng.normal(size=(count, frames + 1, 2)), axis=1)
    return np.take_along_axis(places, made[..., None], axis=1)


def scaled_brownian(rng, count, frames, alpha):
    """Return Brownian motion on the clock t**alpha."""
    variances = np.diff(np.arange(frames) ** alpha, prepend=0)
    return np.cumsum(rng.normal(size=(count, frames, 2)) * np.sqrt(variances)[:, None], axis=1)


def switching(rng, count, frames, dwell=10, ratio=10):
    """Return Brownian motion whose D switches between two values."""
    flips = rng.random((count, frames)) < 1 / dwell
    fast = (np.cumsum(flips, axis=1) + rng.integers(2, size=(count, 1))) % 2
    sizes = np.where(fast, 1, ratio**-0.5)[..., None]
    return np.cumsum(rng.normal(size=(count, frames, 2)) * sizes, axis=1)


def untidy_brownian(rng, count, frames):
    """Return rows of Brownian tracks, with a random mix of what real movies have."""
    has = dict(
        zip(
            ("noise", "blur", "spread", "two", "stuck", "bleach", "gaps"),
            rng.random(7) < 0.5,
            strict=True,
        )
    )
    D = rng.lognormal(0, 0.8 * has["spread"], count)
    D *= np.where(has["two"] & (rng.random(count) < 0.4), 0.1, 1)
    D *= ~(has["stuck"] & (rng.random(count) < 0.15))
    positions = filmed(brownian(rng, count, frames), 1.0 * has["blur"]) * np.sqrt(D)[:, None, None]
    positions = rng.normal(positions, 0.5 if has["noise"] else 0.05)
    last = 3 + rng.exponential(frames / 2, count) if has["bleach"] else np.full(count, frames)
    seen = (np.arange(frames) < last[:, None]) & (rng.random((count, frames)) > 0.05 * has["gaps"])
    track, frame = np.nonzero(seen)
    return track, frame, positions[seen]
