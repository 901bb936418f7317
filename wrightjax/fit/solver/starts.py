"""Starting values for a model of which only the ranges of the parameters are known.

Whatever the units, a scale is near a product of powers of the model's variables: a time near some
t, a rate near 1 / t, a diffusivity near x**2 / t. So candidates are such products at random rows.
The parameters in which the model is linear need no candidates, since least squares gives them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from wrightjax.fit._parameters import Known, Parameter

# The powers of a variable in the unit of a parameter. One in five is instead any from -2 to 2.
_POWERS, _ODDS = (1, -1, 2, -2, 0, 0.5, -0.5), (0.32, 0.28, 0.08, 0.08, 0.16, 0.04, 0.04)
_COUNTS = 1, 80, 300, 600, 1000  # of candidates, by the number of parameters sought
_ROUNDS, _PARENTS, _KEPT = 3, 4, 5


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


def random_search(
    completed: Callable[[Known], tuple[float, np.ndarray]],
    parameters: Sequence[Parameter],
    variables: Sequence[np.ndarray],
    y: np.ndarray,
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the best starts. Each later round redraws one parameter of the best so far."""
    count = _COUNTS[min(len(parameters), len(_COUNTS) - 1)]
    tried = list[tuple[float, np.ndarray, Known]]()
    for seed in range(_ROUNDS + 1 if len(parameters) > 1 else 1):
        drawn, parents = candidates(np, parameters, count, variables, y, seed), tried[:_PARENTS]
        for n in range(count // 4 if parents else count):
            p = {name: float(values[n]) for name, values in drawn.items()}
            if parents:
                name = parameters[n // len(parents) % len(parameters)].name
                p = parents[n % len(parents)][2] | {name: p[name]}
            cost, values = completed(p)
            tried += [(cost, values, p)] if np.isfinite(cost) else []
        tried.sort(key=lambda trial: trial[0])
        # The leaders of the first round differ in every parameter, and so lie in other valleys.
        if seed == 0:
            yield from ((cost, values) for cost, values, _ in tried[1:_KEPT])
    yield from ((cost, values) for cost, values, _ in tried[:1])
