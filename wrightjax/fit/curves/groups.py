"""One model for several data sets, which share some of its parameters."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.readings import Readings, Variables
from wrightjax.fit.model.hints import Hints, Response
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.solver.optimise import Optimum, minimise
from wrightjax.fit.solver.problem import Effort
from wrightjax.fit.solver.search import search

_PILOTS = 5  # groups that are searched in full, and lend their optima to the others as starts
_WORSE = 3.0  # times their misfit: a group that fits so badly from those starts is searched too


def _quiet(_: str) -> None:
    """Report no progress."""


class Grouped(Model):
    """The first variable numbers the group. A parameter that is not shared is `name[label]`."""

    _effort = Effort(restarts=2)

    def __init__(self, base: Model, labels: Sequence[str], shared: Collection[str]) -> None:
        self.base, self._keys = base, base._keys + 1
        self._shared = [name for name in base.parameters if name in shared or name in base.fixed]
        self._names = [
            {name: name if name in self._shared else f"{name}[{label}]" for name in base.parameters}
            for label in labels
        ]
        ranges = {
            own[x.name]: x._replace(name=own[x.name]) for x in base._specs for own in self._names
        }
        hints = Hints()
        hints.has_complete_starts, hints.linear = True, ()  # each group's start solves for its own
        hints.description = f"{base.hints.description}, in {len(labels)} groups".removeprefix(", ")
        classical = self.spread(base.classical)
        super().__init__(
            base.function,
            ranges,
            classical=classical,
            name=base.name,
            fixed=base.fixed,
            hints=hints,
        )

    @property
    def _has_slopes(self) -> bool:
        return self.base._has_slopes

    def spread(self, given: Mapping[str, float] | None) -> Known:
        """Give a value under a plain name to each group that has none of its own."""
        given = dict(given or {})
        plain = {
            own[name]: x
            for name, x in given.items()
            if name in self.base.parameters
            for own in self._names
        }
        return plain | {name: x for name, x in given.items() if name not in self.base.parameters}

    def _of_group(self, number: int, p: Known) -> Known:
        return {name: p[own] for name, own in self._names[number].items() if own in p}

    def _by_group(self, variables: Variables) -> Iterator[tuple[int, np.ndarray, Variables]]:
        """Yield each group's number, rows and variables."""
        for number in np.unique(variables[0]):
            rows = np.flatnonzero(variables[0] == number)
            yield int(number), rows, tuple(x[rows] for x in variables[1:])

    def _response(self, variables: Variables, p: Known, padded: bool = False) -> Response:
        value, slopes = np.empty(variables[0].size), {x: np.zeros(variables[0].size) for x in p}
        for number, rows, own in self._by_group(variables):
            value[rows], found = self.base._response(own, self._of_group(number, p), padded)
            for name, full_name in self._names[number].items():
                slopes[full_name][rows] = found[name]
        return value, slopes

    def _values(self, variables: Variables, p: Known) -> np.ndarray:
        value = np.empty(variables[0].size)
        for number, rows, own in self._by_group(variables):
            value[rows] = self.base._values(own, self._of_group(number, p))
        return value

    def _refresh(self, variables: tuple[Any, ...]) -> None:
        for own in {x[0].size: x for *_, x in self._by_group(variables)}.values():
            self.base._refresh(own)

    def _is_elementwise(self, variables: Variables, trials: Sequence[Known]) -> bool:
        return self.base._is_elementwise(variables[1:], [self._of_group(0, p) for p in trials])

    def _stated_units(self, readings: Readings, p: Known) -> Known:
        return {
            names[name]: x
            for n, names in enumerate(self._names)
            for name, x in self.base._stated_units(readings.group(n), self._of_group(n, p)).items()
        }

    def _starts(self, readings: Readings, known: Known) -> Iterator[Known]:
        """Search a few groups alone. Then fit the others, with the shared values held at theirs."""
        groups = [LeastSquares(self.base, readings.group(n)) for n in range(len(self._names))]
        if groups[0].padded or self._has_slopes:
            for group in groups:
                vars(group).update(padded=groups[0].padded, linear=groups[0].linear)
        pilots = self._pilots(groups, known)
        found = [x.coordinates.problem.named(x.values) for x in pilots]
        shared = {name: float(np.median([p[name] for p in found])) for name in self._shared}
        usual = np.median([_mean_cost(x) for x in pilots])
        start: Known = {}
        for number, group in enumerate(groups):
            own = _group_start(
                group, shared | self._of_group(number, known), found, _WORSE**2 * usual
            )
            start |= {self._names[number][name]: x for name, x in own.items()}
        yield start

    def _pilots(self, groups: list[LeastSquares], known: Known) -> list[Optimum]:
        pilots: list[Any] = []
        for n in np.unique(np.linspace(0, len(groups) - 1, _PILOTS).astype(int)).tolist():
            last = not pilots and n == len(groups) - 1
            with contextlib.nullcontext() if last else contextlib.suppress(ValueError):
                pilots.append(search(groups[n], self._of_group(n, known), {}, _quiet)[0])
        return pilots


def _mean_cost(optimum: Optimum) -> float:
    return optimum.evaluation.cost / optimum.coordinates.problem.size


def _group_start(group: LeastSquares, held: Known, lent: list[Known], tolerable: float) -> Known:
    """Fit one group from the best of the optima that are lent to it, or else from a search."""
    with np.errstate(all="ignore"):
        trials = [{name: x for name, x in p.items() if name not in group.linear} for p in lent]
        cost, start = min((group.completed(p | held) for p in trials), key=lambda x: x[0])
    free = np.array([name not in held for name in group.names])
    best = minimise(group, start, free, _quiet) if math.isfinite(cost) else None
    if not (best and _mean_cost(best) <= tolerable):
        searched = search(group, held, {}, _quiet)[0]
        best = best if best and best.deviance < searched.deviance else searched
    return group.named(best.values)
