"""The laws of `wrightjax.stats` as models: their parameters, and where to start."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wrightjax.fit._parameters import Known, Parameter, bounded, order, positive

_LOC, _SCALE = Parameter("loc"), positive("scale")


class Law(NamedTuple):
    """A law's parameters in the order of its arguments, and its starts from the data."""

    parameters: tuple[Parameter, ...]
    starts: Callable[[np.ndarray, Known], Iterator[Known]]
    starts_at_loc: bool = False  # whether its support does


def _stable_starts(x: np.ndarray, known: Known) -> Iterator[Known]:
    """In the form S0, the quartiles are about one scale from loc."""
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75])
    for alpha in (0.6, 1.1, 1.7):
        yield {"alpha": alpha, "beta": 0.0, "loc": middle, "scale": (high - low) / 2 or np.std(x)}


def gap_above_least(x: np.ndarray) -> float:
    """Return how far the least few draws are spread."""
    distinct = np.unique(x)
    return float(distinct[min(max(2, x.size // 100), distinct.size - 1)] - distinct[0])


def _one_sided_starts(name: str, orders: tuple[float, ...]) -> Callable[..., Iterator[Known]]:
    def starts(x: np.ndarray, known: Known) -> Iterator[Known]:
        for gap in (0.1, 1, 10):
            loc = known.get("loc", x.min() - gap * gap_above_least(x))
            yield from ({name: own, "loc": loc, "scale": np.median(x) - loc} for own in orders)

    return starts


def _tweedie_starts(x: np.ndarray, known: Known) -> Iterator[Known]:
    for p in [known["p"]] if "p" in known else (1.2, 1.5, 1.8):
        yield {"mu": x.mean(), "p": p, "phi": x.var() / x.mean() ** p}


LAWS = {
    "levy_stable": Law(
        (
            order("alpha", 0.05, 2, lambda x: 0 < x <= 2, "0 < alpha <= 2"),
            bounded("beta", -1, 1),
            _LOC,
            _SCALE,
        ),
        _stable_starts,
    ),
    "mwright": Law(
        (order("nu", 0, 0.999, lambda x: 0 <= x < 1, "0 <= nu < 1"), _LOC, _SCALE),
        _one_sided_starts("nu", (0.2, 0.5, 0.8)),
        True,
    ),
    "one_sided_stable": Law(
        (order("alpha", 0.01, 0.999, lambda x: 0 < x < 1, "0 < alpha < 1"), _LOC, _SCALE),
        _one_sided_starts("alpha", (0.2, 0.5, 0.8)),
        True,
    ),
    "tweedie": Law(
        (
            positive("mu"),
            order("p", 1.001, 1.999, lambda x: 1 < x < 2, "1 < p < 2"),
            positive("phi"),
        ),
        _tweedie_starts,
    ),
}


def s0_shift(p: Known) -> tuple[float, Known]:
    """Return the stable law's loc in S0 less that in S1, and its slopes."""
    alpha, beta, scale = p["alpha"], p["beta"], p["scale"]
    if alpha == 1:  # S1 jumps here, so it has no slope in alpha
        tangent = 2 / math.pi * math.log(scale)
        return beta * scale * tangent, {
            "beta": scale * tangent,
            "scale": beta * (tangent + 2 / math.pi),
        }
    tangent = math.tan(math.pi / 2 * alpha)
    in_alpha = beta * scale * math.pi / 2 * (1 + tangent**2)
    return beta * scale * tangent, {
        "alpha": in_alpha,
        "beta": scale * tangent,
        "scale": beta * tangent,
    }
