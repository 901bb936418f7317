"""Maximum likelihood for independent draws from one of the laws."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wrightjax import stats
from wrightjax.fit._compiled import in_float64, value_and_slopes
from wrightjax.fit._parameters import Known
from wrightjax.fit.checks.evidence import sum_test
from wrightjax.fit.data.inputs import real_array
from wrightjax.fit.models.laws import LAWS, gap_above_least, s0_shift
from wrightjax.fit.objectives.distances import departures, explained
from wrightjax.fit.solver.problem import Diagnostics, Effort, Evaluation, Problem, State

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
