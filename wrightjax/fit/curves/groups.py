"""One model for several data sets, which share some of its parameters."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.model import Model, packed, specs_of
from wrightjax.fit.model.parameters import Known
from wrightjax.fit.model.wrappers import Wrapping
from wrightjax.fit.solver.optimise import Optimum, minimise
from wrightjax.fit.solver.problem import Effort
from wrightjax.fit.solver.search import search

_PILOTS = 5  # groups that are searched in full, and lend their optima to the others as starts
_WORSE = 3.0  # times their misfit: a group that fits so badly from those starts is searched too
_FOR_A_START = Effort(steps=100, closeness=0.03, restarts=2)


def _quiet(_: str) -> None:
    """Report no progress."""


class Groups(Wrapping):
    """The first variable numbers the group. A parameter that is not shared is `name[label]`."""

    def __init__(self, base: Model, readings: Readings, shared: Collection[str]) -> None:
        super().__init__(base)
        self.readings, self._asked, labels = readings, shared, readings.keys[0]
        self.shared = [name for name in base.parameters if name in shared or name in base.fixed]
        self.names = [
            {name: name if name in self.shared else f"{name}[{label}]" for name in base.parameters}
            for label in labels
        ]
        self._in_groups = {
            name: [own[name] for own in self.names]
            for name in base.parameters
            if name not in self.shared
        }
        self.groups = [LeastSquares(base, x, effort=_FOR_A_START) for x in readings.groups()]
        for group in self.groups:  # what is found by tracing is found once
            group.evaluator, group.linear = self.groups[0].evaluator, self.groups[0].linear
        self.has_complete_starts, self.linear = True, ()  # each group's start solves for its own
        self._exchangeable = ()
        self.baseline, self._keys, self._effort = None, self._keys + 1, Effort(restarts=2)
        self.description = f"{self.description}, in {len(labels)} groups".removeprefix(", ")
        ranges = {
            own[x.name]: x._replace(name=own[x.name]) for x in specs_of(base) for own in self.names
        }
        classical = self.spread(base.classical)
        self.model = self.model_of(self.function, ranges, classical=classical, guess=None)

    def wrapped(self, base: Model) -> Model:
        added = base.parameters.keys() - self.base.parameters.keys()
        return Groups(base, self.readings, {*self._asked, *added}).model

    def _challengers(self) -> dict[str, Model]:
        """The second part of a mixture is shared as the first is."""
        shared = {*self._asked, *(f"{name}2" for name in self._asked)}
        own = self.base.hints._challengers()
        return {name: Groups(x, self.readings, shared).model for name, x in own.items()}

    def spread(self, given: Mapping[str, float] | None) -> Known:
        """Give a value under a plain name to each group that has none of its own."""
        given, plain = dict(given or {}), self.base.parameters
        own = {names[name]: given[name] for name in given if name in plain for names in self.names}
        return own | {name: x for name, x in given.items() if name not in plain}

    def _of_group(self, number: int, p: Mapping[str, Any]) -> Known:
        return {name: p[own] for name, own in self.names[number].items() if own in p}

    def _at(self, p: Known) -> Iterator[tuple[LeastSquares, np.ndarray, dict[str, str]]]:
        """Yield each group's problem, its values, and the full names of those."""
        for number, group in enumerate(self.groups):
            yield group, group.ordered(self._of_group(number, p)), self.names[number]

    def function(self, x: tuple[Array, ...], /, **p: Any) -> Array:
        """Return the curve of each reading's own group."""
        curves = (self.base(packed(x[1:]), **self._of_group(n, p)) for n in range(len(self.names)))
        return jnp.select([x[0] == n for n in range(len(self.names))], list(curves))

    def slopes(self, x: Any, p: Known) -> Response:
        """Return each slope under its plain name, in the parameter of the reading's own group."""
        found, order = (
            np.empty((1 + len(self.base.parameters), x[0].size)),
            np.argsort(x[0], stable=True),
        )
        numbers, starts = np.unique(x[0][order].astype(int), return_index=True)
        for number, rows in zip(numbers, np.split(order, starts[1:]), strict=True):
            own = tuple(variable[rows] for variable in x[1:])
            value, slopes = self.groups[number].respond(self._of_group(number, p), own)
            found[:, rows] = value, *slopes.values()
        return found[0], dict(zip(self.base.parameters, found[1:], strict=True))

    def equivalents(self, x: Any, y: np.ndarray, p: Known) -> list[Known]:
        return []  # the search of each group has tried them

    def units(self, x: Any, y: np.ndarray, p: Known) -> Known:
        return {
            names[name]: unit
            for group, values, names in self._at(p)
            for name, unit in group.units(values).items()
        }

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> dict[str, tuple[float, float]]:
        """A shared parameter may go wherever any group lets it."""
        found: dict[str, tuple[float, float]] = {}
        for group, values, names in self._at(p):
            for name, (low, high) in group.bounds(values).items():
                others = found.get(names[name], (low, high))
                found[names[name]] = min(low, others[0]), max(high, others[1])
        return found

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        return next(filter(None, (group.limit(values) for group, values, _ in self._at(p))), None)

    def _experiments(self, x: Any, y: np.ndarray) -> list[tuple[Any, np.ndarray]]:
        """Return the readings of each group, or of all as one if they differ only by factors."""
        if self.base.parameters.keys() <= {*self.shared, *self.groups[0].linear}:
            return [(packed(x[1:]), y)]
        return [group.given for group in self.groups]

    def cautions(self, x: Any, y: np.ndarray) -> Collection[str]:
        own = (self.base.hints.cautions(*given) for given in self._experiments(x, y))
        return dict.fromkeys(text for texts in own for text in texts)

    def _objections(self, x: Any, y: np.ndarray) -> Sequence[tuple[str, Any]]:
        """One experiment is enough, if the readings alone leave no objection to it."""
        each = (self.base.hints._objections(*given) for given in self._experiments(x, y))
        found = min(each, key=lambda own: sum(unless is None for _, unless in own))
        return [(reason, unless and self.wrapped(unless)) for reason, unless in found]

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterator[Known]:
        """Search a few groups alone. Then fit the others, with the shared values held at theirs."""
        pilots = self._pilots(known)
        found = [x.coordinates.problem.named(x.values) for x in pilots]
        shared = {name: float(np.median([p[name] for p in found])) for name in self.shared}
        usual = np.median([_mean_cost(x) for x in pilots])
        start: Known = {}
        for number, group in enumerate(self.groups):
            held = shared | self._of_group(number, known)
            own = _group_start(group, held, found, _WORSE**2 * usual)
            start |= {self.names[number][name]: x for name, x in own.items()}
        yield start

    def _pilots(self, known: Known) -> list[Optimum]:
        pilots: list[Any] = []
        for n in np.unique(np.linspace(0, len(self.groups) - 1, _PILOTS).astype(int)).tolist():
            last = not pilots and n == len(self.groups) - 1
            with contextlib.nullcontext() if last else contextlib.suppress(ValueError):
                pilots.append(search(self.groups[n], self._of_group(n, known), {}, _quiet)[0])
        return pilots


def _mean_cost(optimum: Optimum) -> float:
    return optimum.evaluation.cost / optimum.coordinates.problem.size


def _group_start(group: LeastSquares, held: Known, lent: list[Known], tolerable: float) -> Known:
    """Fit one group from the best of the optima that are lent to it, or else from a search."""
    with np.errstate(all="ignore"):
        trials = [{name: x for name, x in p.items() if name not in group.linear} for p in lent]
        cost, start = min(group.completed({}, [p | held for p in trials]), key=lambda x: x[0])
    free = np.array([name not in held for name in group.names])
    best = minimise(group, start, free, _quiet) if math.isfinite(cost) else None
    if not (best and _mean_cost(best) <= tolerable):
        searched = search(group, held, {}, _quiet)[0]
        best = best if best and best.deviance < searched.deviance else searched
    return group.named(best.values)
