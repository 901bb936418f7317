"""The laws of `wrightjax.stats` as models, and their likelihood for independent draws."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wrightjax import stats
from wrightjax.fit._compiled import in_float64, value_and_slopes
from wrightjax.fit._inputs import real_array
from wrightjax.fit.model.parameters import Known, Parameter, bounded, order, positive
from wrightjax.fit.solver.problem import Diagnostics, Effort, Evaluation, Problem, State
from wrightjax.fit.walks.distances import departures, explained
from wrightjax.fit.walks.evidence import sum_test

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
            order("0 < alpha <= 2", 0.05, 2),
            bounded("beta", -1, 1),
            _LOC,
            _SCALE,
        ),
        _stable_starts,
    ),
    "mwright": Law(
        (order("0 <= nu < 1", 0, 0.999), _LOC, _SCALE),
        _one_sided_starts("nu", (0.2, 0.5, 0.8)),
        True,
    ),
    "one_sided_stable": Law(
        (order("0 < alpha < 1", 0.01, 0.999), _LOC, _SCALE),
        _one_sided_starts("alpha", (0.2, 0.5, 0.8)),
        True,
    ),
    "tweedie": Law(
        (
            positive("mu"),
            order("1 < p < 2", 1.001, 1.999),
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


_BATCH, _MANY = 480, 10_000  # fewer draws than the second figure do not repay compiling a table


@functools.cache
def _function(law: str, name: str) -> Callable[..., Any]:
    """The stable law is always computed in S0, so that both forms share one program."""
    f = getattr(getattr(stats, law), name)
    return functools.partial(f, parameterization="S0") if law == "levy_stable" else f


class Draws(Problem):
    """The draws `x` from the law `name`. `s1` asks for the stable law's form S1."""

    classical = {}  # noqa: RUF012
    effort = Effort(restarts=4)

    def __init__(self, name: str, x: np.ndarray, s1: bool = False) -> None:
        self.name, self.x, self.s1, self.size, self.law = name, x, s1, x.size, LAWS[name]
        highest = float(x.min()) if self.law.starts_at_loc else math.inf
        self.parameters = tuple(
            p._replace(highest=highest) if p.name == "loc" else p for p in self.law.parameters
        )
        form = f" in the form {'S1' if s1 else 'S0'}" if name == "levy_stable" else ""
        self.description = f"{x.size} draws, law {name}{form}"

    def _arguments(self, values: np.ndarray) -> list[float]:
        p = self.named(values)
        return list((p | {"loc": p["loc"] + s0_shift(p)[0]} if self.s1 else p).values())

    def _scored(self, values: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log densities, and their slopes in the parameters."""
        f, size = _function(self.name, "logpdf"), _BATCH if self.size < _MANY else None
        log, *slopes = value_and_slopes(f, x, *self._arguments(values), constants=1, size=size)
        scores = dict(zip(self.names, slopes, strict=True))
        for name, slope in s0_shift(self.named(values))[1].items() if self.s1 else ():
            scores[name] = scores[name] + slope * scores["loc"]
        return log, np.column_stack(list(scores.values()))

    def evaluate(self, values: np.ndarray) -> Evaluation:
        log, scores = self._scored(values, self.x)
        return Evaluation(-log.sum(), -scores.sum(axis=0), scores.T @ scores)

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        starts = [self.ordered(start | known) for start in self.law.starts(self.x, known)]
        costs = [np.nan_to_num(self.evaluate(x).cost, nan=np.inf, posinf=np.inf) for x in starts]
        yield min(zip(costs, starts, strict=True), key=lambda trial: trial[0])

    def units(self, values: np.ndarray) -> Known:
        p = self.named(values)
        if self.law.starts_at_loc:
            return {"loc": max(self.x.min() - p["loc"], gap_above_least(self.x))}
        return {"loc": p.get("scale", 1.0)}

    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        """Make Neyman's smooth test. Draws in an atom at 0 are spread over its probability."""
        probabilities = in_float64(_function(self.name, "cdf"), self.x, *self._arguments(values))
        if self.name == "tweedie":
            zeros = np.cumsum(self.x == 0)
            probabilities = probabilities * np.where(
                self.x == 0, (zeros - 0.5) / max(zeros[-1], 1), 1
            )
        components = departures(probabilities, np.zeros(1))
        scores = self._scored(values, self.x)[1][:, varied]
        if varied.any():
            components = components - scores @ explained(components, scores, scores.T @ scores)
        p_value = sum_test(components)
        return Diagnostics(1.0 if math.isnan(p_value) else p_value)

    def predict(self, values: np.ndarray, x: Any) -> np.ndarray:
        points = real_array("x", x)
        return np.exp(self._scored(values, points.ravel())[0]).reshape(points.shape)

    def state(self, values: np.ndarray) -> State:
        return {"kind": "draws", "name": self.name, "x": self.x, "s1": self.s1}
