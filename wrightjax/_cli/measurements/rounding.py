"""Even times that a file has rounded until some repeat."""

import decimal

import numpy as np

_FEWEST_REPEATS = 3  # fewer are more likely rows that were written twice
_SLACK = 0.65  # of the last digit: half for the rounding, and the rest for the fitted line


def _last_digits(t: np.ndarray) -> np.ndarray:
    """Return the unit of each time's last digit, with fixed decimals or significant digits."""
    written = [decimal.Decimal(f"{x:.15g}").normalize().as_tuple() for x in np.unique(t[t != 0])]
    finest = min((int(x.exponent) for x in written), default=0)
    digits = max((len(x.digits) for x in written), default=1)
    leading = np.floor(np.log10(np.maximum(abs(t), 1e-300)))
    return np.asarray(10.0 ** np.maximum(finest, leading + 1 - digits))


def _is_one_path(position: np.ndarray, repeats: np.ndarray) -> bool:
    """Several particles, listed frame by frame, have such times too, but their rows jump about."""
    steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
    step, spread = np.median(steps[repeats]), np.sqrt(position.var(axis=0).sum())
    longer = (np.linalg.norm(position[n:] - position[:-n], axis=1) for n in range(2, 9))
    return bool(step < spread and all(step <= 1.5 * np.median(x) for x in longer if x.size))


def _fitted_lines(
    own: np.ndarray, counts: np.ndarray, times: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return each track's line of times, their common step, and the error of each line's level.

    With significant digits the first rows are by far the most precise, and so weigh the most.
    """
    weights = (units.min() / units) ** 2
    total = np.bincount(own, weights)[own]
    counts = counts - np.bincount(own, weights * counts)[own] / total
    step = float((weights * counts) @ times / ((weights * counts) @ counts))
    even = np.bincount(own, weights * times)[own] / total + step * counts
    return even, step, units.min() / np.sqrt(total)


def even_times(
    track: np.ndarray, t: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """Return the even times that round to t, and their step, if some repeat and such exist."""
    order = np.argsort(track, kind="stable")
    _, first, own = np.unique(track[order], return_index=True, return_inverse=True)
    times, within = t[order], np.diff(own) == 0
    repeats = within & (np.diff(times) == 0)
    if repeats.sum() < _FEWEST_REPEATS or not _is_one_path(position[order], repeats):
        return None
    units = _last_digits(times)
    even, step, error = _fitted_lines(own, np.arange(t.size) - first[own], times, units)
    if not (step > 0 and np.all(abs(even - times) <= _SLACK * units + error)):
        return None
    frames = np.round((even - even[0]) / step)
    return (even[0] + step * frames)[np.argsort(order)], step
