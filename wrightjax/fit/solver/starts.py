"""Starting values for a model of which only the ranges of the parameters are known.

Whatever the units, a scale is near a product of powers of the model's variables: a time near some
t, a rate near 1 / t, a diffusivity near x**2 / t. So candidates are such products at random rows.
The parameters in which the model is linear need no candidates, since least squares gives them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from wrightjax.fit.model.parameters import Known, Parameter

# The powers of a variable in the unit of a parameter. One in five is instead any from -2 to 2.
_POWERS, _ODDS = (1, -1, 2, -2, 0, 0.5, -0.5), (0.32, 0.28, 0.08, 0.08, 0.16, 0.04, 0.04)
_COUNTS = 1, 80, 300, 600, 1000  # of candidates, by the number of parameters sought
_ROUNDS, _PARENTS, _KEPT = 3, 4, 5
_IRREGULAR = 0.7549, 0.5698  # their multiples give shares of a gap, in step with no period
_MOST_DETOUR = 1.8  # in the total variation. A wave at Nyquist's limit has pi / 2 on average.
# In standard errors of a correlation. One right fit in a hundred is searched again.
_SMOOTH, _WAVY = 2.0, 3.0

CLEARLY_BETTER = 0.1
"""The gain in deviance that makes another optimum the better one."""
Completed = Callable[[Sequence[Known]], Iterable[tuple[float, np.ndarray]]]
"""Gives the cost and all the values of each candidate, with its best linear parameters."""


def _magnitudes(
    xp: Any, rng: np.random.Generator, count: int, variables: Sequence[Any], y: Any
) -> Any:
    """Return products of powers of the variables, or of their differences, and at times of y."""
    log = rng.normal(0, 1, count)
    for x in variables:
        first, second = (x[rng.integers(x.size, size=count)] for _ in range(2))
        size = abs(xp.where(rng.random(count) < 0.3, first - second, first))
        size = xp.where(size > 0, size, xp.nanmax(abs(x)))
        power = np.where(
            rng.random(count) < 0.2, rng.uniform(-2, 2, count), rng.choice(_POWERS, count, p=_ODDS)
        )
        log = log + power * xp.log(xp.where(size > 0, size, 1))
    height = xp.nanmax(abs(y))
    log = log + rng.choice([0, 1, -1], count, p=[0.85, 0.1, 0.05]) * xp.log(
        xp.where(height > 0, height, 1)
    )
    return xp.exp(log)


def candidates(
    xp: Any,
    parameters: Sequence[Parameter],
    count: int,
    variables: Sequence[Any],
    y: Any,
    seed: int = 0,
) -> dict[str, Any]:
    """Return `count` values for each parameter. `xp` is the module of the flat arrays of data."""
    rng, drawn = np.random.default_rng(seed), {}
    for parameter in parameters:
        size, kind = _magnitudes(xp, rng, count, variables, y), rng.random(count)
        low, high = parameter.lowest, parameter.highest
        if parameter.by_factors:
            drawn[parameter.name] = size
        elif parameter.unit:
            even = low + (high - low) * rng.uniform(0.05, 0.98, count)
            drawn[parameter.name] = xp.where(
                (kind < 0.3) & (size > low) & (size < high), size, even
            )
        else:
            places = xp.concatenate(variables)
            place = places[rng.integers(places.size, size=count)]
            others = xp.where(
                kind < 0.5, rng.normal(0, 1.5, count), size * rng.choice([-1, 1], count)
            )
            drawn[parameter.name] = xp.where(kind < 0.35, place, others)
    return drawn


def between_readings(xp: Any, x: Any) -> tuple[Any, Any]:
    """Return in two rows, for each x, points on the way to the next larger one; and the order of x.

    Only readings on a lattice have aliases. Any others are returned as they are.
    """
    order = xp.argsort(x)
    gaps = xp.concatenate([x[order][1:], x[order][-1:]])[xp.argsort(order)] - x
    counts = gaps / xp.where(gaps > 0, gaps, xp.inf).min()
    shares = np.array([[0.2], [0.6]]) + 0.3 * (np.outer(_IRREGULAR, np.arange(x.size)) % 1)
    is_lattice = (abs(counts - xp.round(counts)) < 0.02).all()
    return x + shares.astype(x.dtype) * gaps * is_lattice, order


def _legs(xp: Any, at_readings: Any, between: Any, order: Any) -> tuple[Any, Any]:
    """Return a curve's values, and its three changes on the way from each to the next."""
    own, (first, second) = at_readings[..., order], between[..., order][..., :-1]
    return own, xp.stack([first - own[..., :-1], second - first, own[..., 1:] - second])


def is_aliased(xp: Any, at_readings: Any, between: Any, order: Any) -> Any:
    """Tell which curves, along the last axis, have far more between the readings than at them.

    At even readings a fast wave fits exactly as well as the slower one that it is an alias of. It
    shows by its greater total variation. If the slower one is itself near Nyquist's limit that
    differs little, but the fast one turns more often than there are readings.
    """
    own, legs = _legs(xp, at_readings, between, order)
    rounding = 1e-4 * abs(own)
    direct, detour = abs(legs.sum(axis=0)).sum(axis=-1), abs(legs).sum(axis=(0, -1))
    signs = xp.sign(legs) * (abs(legs) > rounding[..., 1:])
    turns = (signs[:-1] * signs[1:] < 0).sum(axis=(0, -1))
    turns += (signs[-1, ..., :-1] * signs[0, ..., 1:] < 0).sum(axis=-1)
    return (detour > _MOST_DETOUR * direct + rounding.sum(axis=-1)) | (turns >= own.shape[-1])


def is_a_wave_between(xp: Any, at_readings: Any, between: Any, order: Any) -> Any:
    """Tell which optima are aliases. A narrow peak is none: it turns in only one gap or two."""
    legs = _legs(xp, at_readings, between, order)[1]
    detour = abs(legs).sum(axis=0)
    turns = detour - abs(legs.sum(axis=0)) > 1e-2 * detour.max(axis=-1, keepdims=True)
    return is_aliased(xp, at_readings, between, order) & (turns.sum(axis=-1) > 2)


def have_a_pattern(xp: Any, residuals: Any, count: Any) -> Any:
    """Tell whether residuals are smooth, or a fast wave, as they are at a wrong optimum."""
    first, second = (xp.sum(residuals[lag:] * residuals[:-lag]) for lag in (1, 2))
    error = xp.sum(residuals**2) / count**0.5
    return (first > _SMOOTH * error) | (xp.minimum(first, second) < -_WAVY * error)


def scans(parameters: Sequence[Parameter], p: Known) -> Iterator[list[Known]]:
    """Yield, for each parameter in turn, trials in which it alone takes other values.

    Its size may have nothing to do with that of the data, and so runs over many decades.
    """
    for x in parameters:
        if x.unit:
            values = np.linspace(x.lowest, x.highest, 41)[1:-1]
        else:
            sizes = np.r_[
                10 ** np.arange(-60, 60, 0.5), abs(p[x.name]) * 10 ** np.arange(-2, 2, 0.02)
            ]
            values = sizes if x.by_factors else np.r_[sizes, -sizes]
        yield [p | {x.name: value} for value in values.tolist()]


def random_search(
    completed: Completed,
    parameters: Sequence[Parameter],
    variables: Sequence[np.ndarray],
    y: np.ndarray,
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the best starts. Each later round redraws one parameter of the best so far."""
    count = _COUNTS[min(len(parameters), len(_COUNTS) - 1)]
    tried = list[tuple[float, np.ndarray, Known]]()
    for seed in range(_ROUNDS + 1 if len(parameters) > 1 else 1):
        drawn, parents = candidates(np, parameters, count, variables, y, seed), tried[:_PARENTS]
        trials = []
        for n in range(count // 4 if parents else count):
            p = {name: float(values[n]) for name, values in drawn.items()}
            if parents:
                name = parameters[n // len(parents) % len(parameters)].name
                p = parents[n % len(parents)][2] | {name: p[name]}
            trials.append(p)
        found = zip(completed(trials), trials, strict=True)
        tried += [(cost, values, p) for (cost, values), p in found if np.isfinite(cost)]
        tried.sort(key=lambda trial: trial[0])
        # The leaders of the first round differ in every parameter, and so lie in other valleys.
        if seed == 0:
            yield from ((cost, values) for cost, values, _ in tried[1:_KEPT])
    yield from ((cost, values) for cost, values, _ in tried[:1])


def polished(
    completed: Completed,
    parameters: Sequence[Parameter],
    p: Known,
) -> tuple[float, np.ndarray]:
    """Minimise over these parameters alone, with the best linear ones at each trial.

    Where a linear parameter must change by many factors to make up for another, as the amplitude of
    an exponential far from x = 0 must, the valley is too curved for steps in all of them.
    """

    def at(move: np.ndarray) -> tuple[float, np.ndarray]:
        trial = {}
        for x, step in zip(parameters, move.tolist(), strict=True):
            value = p[x.name] + x.unit * step if x.unit else p[x.name] * np.exp(step)
            trial[x.name] = float(np.clip(value, x.lowest, x.highest))
        (found,) = completed([trial])
        return found

    start, count = np.zeros(len(parameters)), len(parameters)
    options = {"initial_simplex": np.vstack([start, 0.1 * np.eye(count)]), "maxfev": 80 * count}
    found = optimize.minimize(
        lambda move: at(move)[0], start, method="Nelder-Mead", tol=1e-7, options=options
    )
    return at(found.x)
