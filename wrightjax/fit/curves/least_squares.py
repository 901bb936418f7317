"""Least squares, for any model of a curve."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wrightjax.fit._compiled import in_float64
from wrightjax.fit._inputs import parameter_values
from wrightjax.fit.curves.readings import Readings, Variables
from wrightjax.fit.curves.residuals import Residuals, diagnose, misfit_of
from wrightjax.fit.model.hints import Hints, Response, exchanged
from wrightjax.fit.model.model import Model, named_by, packed, specs_of
from wrightjax.fit.model.parameters import Known, Real
from wrightjax.fit.model.tracing import Evaluator, linear_parameters
from wrightjax.fit.solver.blocks import Jacobian, Layout
from wrightjax.fit.solver.coordinates import unit_of
from wrightjax.fit.solver.intervals import Estimates, half_widths
from wrightjax.fit.solver.problem import (
    FULL_PRECISION,
    Diagnostics,
    Effort,
    Evaluation,
    Problem,
    State,
    geometric_mean,
)
from wrightjax.fit.solver.scores import centred, scored
from wrightjax.fit.solver.search import NoStartError
from wrightjax.fit.solver.starts import (
    between_readings,
    candidates,
    have_a_pattern,
    is_a_wave_between,
    is_aliased,
    polished,
    random_search,
    scans,
)

_LOG_FLOOR = 1e-9  # of the least reading: added to the model, so that its logarithm is finite
_EXTREME = 1e40  # beyond this size of a parameter, the squares of its slopes could leave the floats
_TRIALS = 6  # sets of parameters at which the padded model must agree with the plain one
_AT_ONCE, _UNUSABLE = 64, (math.inf, np.zeros(0))  # trials that are scored; the score of a bad one
_NEAR_BEST = 4.0  # times the least cost: only such starts are worth a test for an alias
# Of more than the first number of rows, a search runs on the second. With complete starts, it runs
# on few rows, and is refined by a factor at a time.
_MANY_ROWS, _SEARCHED_ROWS, _FEW_ROWS, _THINNING = 4000, 500, 240, 12


class Sampled(Hints):
    """What a stored result keeps of a user's model: the curve at a few sets of variables."""

    kind = "sampled"

    def __init__(self, name: str, names: Sequence[str], samples: Sequence[Any]) -> None:
        self._samples = samples
        self.model = Model(self.slopes, dict.fromkeys(names, Real()), name=name, hints=self)

    def slopes(self, x: Any, p: Known) -> Response:
        for points, values in self._samples:
            if all(map(np.array_equal, points, x if isinstance(x, tuple) else (x,))):
                return np.asarray(values), dict.fromkeys(p, np.array(np.nan))
        raise ValueError(
            "A stored result does not hold the function of your own model, and so predicts only "
            "at the x that was fitted. Call model(x, **result.params)."
        )

    def _state(self) -> State:
        names = [*self.model.parameters]
        return {
            "kind": self.kind,
            "name": self.model.name,
            "names": names,
            "samples": self._samples,
        }


class LeastSquares(Problem):
    """A model and the readings of its curve."""

    def __init__(
        self, model: Model, readings: Readings, name: str = "", effort: Effort | None = None
    ) -> None:
        self.model, self.hints, self.readings = model, model.hints, readings
        self.name, self.parameters, self.size = name or model.name, specs_of(model), readings.y.size
        self.classical, self.held, self.left_out = model.classical, model.fixed, readings.left_out
        self.trusts_initial = not self.hints.has_complete_starts
        self.effort = (
            effort or self.hints._effort or (FULL_PRECISION if self.trusts_initial else Effort())
        )
        self.given = packed(readings.variables), readings.y  # as a guess and the hints get them
        self.evaluator = Evaluator(model, readings.variables, self._trials)
        self.has_one_order = self.order is None or self.order in self._layout.shared
        self.typical_time = geometric_mean(readings.variables[-1])
        self.logarithmic = readings.logarithmic
        named = "" if self.name == "model" else f"model {self.name}"
        residuals = "log residuals" if readings.logarithmic else ""
        words = f"{self.size} points", named, residuals, self.hints.description
        self.description = ", ".join(filter(None, words))
        self._least_faults: np.ndarray | None = None  # the rows that are not finite, at any start
        self._least_cost = math.inf  # of any start that is no alias
        self._searching = False  # a start that the user gave is never refused as an alias

    @functools.cached_property
    def _layout(self) -> Layout:
        if not (in_groups := self.hints._in_groups):
            return Layout.plain(len(self.names))
        places = {name: n for n, name in enumerate(self.names)}
        own = np.array([[places[name] for name in names] for names in in_groups.values()]).T
        return Layout(np.setdiff1d(np.arange(len(places)), own), own)

    def _jacobian(self, variables: Variables, slopes: dict[str, np.ndarray]) -> Jacobian:
        groups = variables[0] if self.hints._in_groups else np.zeros(variables[0].size)
        return Jacobian(self._layout, groups.astype(int), np.stack([*slopes.values()], axis=-1))

    def _trials(self) -> list[Known]:
        readings = self.readings
        with np.errstate(all="ignore"):
            drawn = candidates(np, self.parameters, _TRIALS, readings.measured, readings.y)
        return [self.named(x) for x in np.transpose([*drawn.values()])]

    def respond(self, p: Known, variables: Variables | None = None) -> Response:
        """Return the curve and its slopes, at the readings or at other points."""
        return self.evaluator.response(variables or self.readings.variables, p)

    def scales(self, values: np.ndarray) -> np.ndarray:
        sizes = abs(values)
        return np.where(((sizes > 0) & (sizes < 1 / _EXTREME)) | (sizes > _EXTREME), sizes, 1)

    def misses(self, fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted residuals, and their slopes in the fitted values."""
        y, weights = self.readings.y, self.readings.weights
        if not self.readings.logarithmic:
            return (fitted - y) * weights, weights
        floor = _LOG_FLOOR * y.min()
        raised = np.maximum(fitted, 0) + floor
        return np.log(raised / (y + floor)) * weights, np.where(fitted > 0, weights / raised, 0)

    def _residuals(self, values: np.ndarray) -> Residuals:
        p = self.named(values)
        fitted, slopes = self.respond(p)
        residuals, factors = self.misses(fitted)
        jacobian = self._jacobian(self.readings.variables, slopes)
        jacobian = jacobian.scaled(self.scales(values)).weighted(factors)
        level = p[self.hints.baseline] if self.hints.baseline and not self.logarithmic else 0
        return Residuals(residuals, jacobian, fitted - level)

    def evaluate(self, values: np.ndarray) -> Evaluation:
        residuals, jacobian, _ = self._residuals(values)
        return Evaluation(
            residuals @ residuals / 2, jacobian.pulled_back(residuals), jacobian.gram()
        )

    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        found = diagnose(self.readings, self._residuals(values), varied)
        order_varied = self.order is not None and varied[self.order]
        cautions = self.hints.cautions(*self.given) if order_varied else ()
        return found._replace(warnings=(*found.warnings, *cautions))

    @functools.cached_property
    def linear(self) -> list[str]:  # type: ignore[override]
        found: list[str] = []
        in_float64(lambda: found.extend(linear_parameters(self.model, self.readings.variables)))
        return found

    def _usable(self, trials: Sequence[Known], linear: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of the trials that can be scored, and the base and columns of each."""
        responses = (self.respond(p | dict.fromkeys(linear, 0.0)) for p in trials)
        rows = np.array([[base, *map(slopes.get, linear)] for base, slopes in responses])
        faults = ~np.isfinite(rows).all(axis=1)
        known = [] if self._least_faults is None else [self._least_faults]
        self._least_faults = min([*known, faults[faults.sum(axis=1).argmin()]], key=np.sum)
        sizes = abs(rows[:, 1:] if linear else rows).max(axis=-1).min(axis=-1)
        places = np.flatnonzero(~faults.any(axis=1) & (sizes >= 1e-250))
        return places, rows[places]

    def _best_factors(self, rows: np.ndarray, linear: list[str]) -> np.ndarray:
        """With log residuals an offset lies just under the readings, or the peak would set it."""
        readings, y = self.readings, self.readings.y
        weights = np.ones_like(y) * (
            np.sqrt(readings.counts) if self.logarithmic else readings.weights
        )
        offsets = np.flatnonzero((rows[:, 1:] == 1).all(axis=(0, -1)))[: int(self.logarithmic)]
        level = 0.9 * np.quantile(y, 0.1) if offsets.size else 0.0
        solved_for = [self.parameters[self.names.index(x)] for x in np.delete(linear, offsets)]
        curves = centred(np, np.delete(rows, offsets + 1, axis=1), abs(y).max() or 1.0)
        factors = scored(np, curves, solved_for, y - level, weights, readings.range)[1]
        return np.insert(factors, offsets, level, axis=1)

    def _penalty(self, terms: np.ndarray) -> np.ndarray:
        """Return a factor from 1 to 2 on the cost: terms that cancel could fit by rounding."""
        sizes = abs(terms).max(axis=(1, 2), initial=0) / (abs(self.readings.y).max() or 1.0)
        return 1 + np.minimum(np.finfo(float).eps * sizes**2, 1)

    def _some_completed(self, trials: Sequence[Known]) -> list[tuple[float, np.ndarray]]:
        """The cost comes from the residuals, which may be logarithmic, and which round less."""
        linear = [name for name in self.linear if name not in trials[0]]
        (places, rows), found = self._usable(trials, linear), [_UNUSABLE] * len(trials)
        factors = self._best_factors(rows, linear) if linear else np.zeros((len(rows), 0))
        terms = factors[..., None] * rows[:, 1:]
        fitted = rows[:, 0] + terms.sum(axis=1)
        costs = (np.sum(self.misses(fitted)[0] ** 2, axis=-1) * self._penalty(terms)).tolist()
        for n, cost, own, curve in zip(places, costs, factors.tolist(), fitted, strict=True):
            p = trials[n] | dict(zip(linear, own, strict=True))
            is_alias = cost < _NEAR_BEST * self._least_cost and self._is_alias(p, curve)
            if math.isfinite(cost) and not is_alias:
                self._least_cost, found[n] = min(self._least_cost, cost), (cost, self.ordered(p))
        return found

    def completed(self, known: Known, trials: Sequence[Known]) -> list[tuple[float, np.ndarray]]:
        """Return the cost and the values of each trial, with the best linear parameters.

        What is `known` stands in for the names that the trials leave out.
        """
        parts = (trials[n : n + _AT_ONCE] for n in range(0, len(trials), _AT_ONCE))
        return [x for part in parts for x in self._some_completed([known | p for p in part])]

    @functools.cached_property
    def _between(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The points at which an alias shows, for a user's model of one variable on a lattice."""
        x, *others = self.readings.variables
        if others or not self.trusts_initial:
            return None
        points, order = between_readings(np, x)
        return None if (points == x).all() else (points, order)

    def _is_alias(self, p: Known, fitted: np.ndarray, test: Any = is_aliased) -> bool:
        if not (self._between and self._searching):
            return False
        points, order = self._between
        between = np.array([self.respond(p, (x,))[0] for x in points])
        return bool(test(np, fitted, between, order))

    def is_alias(self, values: np.ndarray) -> bool:
        p = self.named(values)
        return self._is_alias(p, self.respond(p)[0], is_a_wave_between)

    def has_patterned_residuals(self, values: np.ndarray) -> bool:
        misses = self._residuals(values).values[self.readings.order]
        is_exact = np.allclose(misses / self.readings.weights, 0, atol=1e-9 * self.readings.range)
        return not is_exact and have_a_pattern(np, misses, self.size)

    def further_starts(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        sought = [x for x in self.parameters if x.name not in (*known, *self.linear)]
        p = {name: x for name, x in self.named(values).items() if name not in self.linear}
        p |= {name: self.named(values)[name] for name in known}
        if not sought:
            return []

        def best_of(trials: list[Known]) -> Known:
            return trials[np.argmin([cost for cost, _ in self.completed({}, trials)])]

        with np.errstate(all="ignore"):
            starts = [
                polished(functools.partial(self.completed, q), sought, q)
                for q in [p, *map(best_of, scans(sought, p))]
            ]
        return [start for cost, start in starts if math.isfinite(cost)]

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        self._least_faults, self._least_cost = None, math.inf
        guess = self.model.guess(*self.given) if self.model.guess else {}
        guessed = parameter_values("guess", guess, self.parameters)
        for hinted in self.hints.starts(*self.given, dict(known)):
            start = guessed | named_by(self.model, "starts", hinted) | known
            settled = {*start, *self.linear}
            sought = [x for x in self.parameters if x.name not in settled]
            self._searching = bool(sought)
            completed = functools.partial(self.completed, start)
            yield from random_search(completed, sought, self.readings.measured, self.readings.y)
        if self._least_faults is not None and self._least_faults.any():
            raise NoStartError(self._fault(int(np.argmax(self._least_faults))))

    def _fault(self, row: int) -> str:
        pairs = zip(self.readings.labels, self.readings.variables, strict=False)
        place = ", ".join(f"{label} = {x[row]:g}" for label, x in pairs)
        return (
            f"The model is not finite at row {self.readings.rows[row]}, where {place}, for any "
            "starting point. Leave that row out, or check the function and any given values."
        )

    def units(self, values: np.ndarray) -> Known:
        p, readings = self.named(values), self.readings
        level = float(np.median(readings.y)) if readings.logarithmic else readings.range
        units = {self.hints.baseline: level} if self.hints.baseline else {}
        units |= named_by(self.model, "units", self.hints.units(*self.given, p))
        real = [x for x in self.parameters if not (x.by_factors or x.unit or x.name in units)]
        slopes, extent = self.respond(p)[1] if real else {}, self.readings.range
        with np.errstate(all="ignore"):
            read = {x.name: float(unit_of(np, x, p[x.name], slopes[x.name], extent)) for x in real}
        return units | read

    def bounds(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        return named_by(self.model, "bounds", self.hints.bounds(*self.given, self.named(values)))

    def limit(self, values: np.ndarray) -> str | None:
        return self.hints.limit(*self.given, self.named(values))

    def equivalents(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        if self.order is not None and self.names[self.order] in known:
            return []
        p = self.named(values)
        twins = self.hints.equivalents(*self.given, p)
        return [self.ordered(p | named_by(self.model, "equivalents", x) | known) for x in twins]

    def in_order(self, values: np.ndarray, known: Known) -> np.ndarray | None:
        p, places = self.named(values), exchanged(self.hints, known)
        if not places or p[first := next(iter(places))] <= p[places[first]]:
            return None
        return self.ordered(p | {x: p[y] for x, y in places.items()} | {"share": 1 - p["share"]})

    def coarser(self) -> "LeastSquares | None":
        readings, most, wanted = self.readings, _MANY_ROWS, _SEARCHED_ROWS
        if self.hints.has_complete_starts:
            most, wanted = _FEW_ROWS, max(self.size // _THINNING, _FEW_ROWS)
        part = readings.thinned(wanted) if self.size > most else None
        if not (part and self._can_be_searched(part)):
            return None
        return LeastSquares(self.model, part, self.name, self.effort)

    def _can_be_searched(self, part: Readings) -> bool:
        if part.variables[-1].max() <= 0 < self.readings.variables[-1].max():
            return False  # it has only the times before an experiment began
        return self.evaluator.takes(part.variables)

    def variance(self, cost: float, free: int) -> float:
        return 1.0 if self.readings.has_known_noise else 2 * cost / (self.size - free)

    def precision(self, cost: float) -> float:
        return 2 * cost / self.size

    def deviance(self, cost: float) -> float:
        return (
            2 * cost if self.readings.has_known_noise else self.size * math.log(max(cost, 1e-300))
        )

    def predict(self, values: np.ndarray, x: Any) -> np.ndarray:
        variables = self.readings.variables_at(x)
        if not variables[0].size:
            return np.zeros(variables[0].shape)
        flat = tuple(v.ravel() for v in variables)
        return self.evaluator.values(flat, self.named(values)).reshape(variables[0].shape)

    def band(self, fit: Estimates, x: Any, level: float) -> np.ndarray:
        """Return the lower and the upper curve. With log residuals they are factors of the fit."""
        variables = self.readings.variables_at(x)
        if not variables[0].size:
            return np.zeros((2, *variables[0].shape))
        flat = tuple(v.ravel() for v in variables)
        value, slopes = self.respond(self.named(fit.values), flat)
        half = half_widths(fit, self._jacobian(flat, slopes), level)
        ends = value + np.array([-half, half])
        if self.logarithmic:
            with np.errstate(all="ignore"):
                ends = np.where(value > 0, value * np.exp(np.array([-half, half]) / value), ends)
        return ends.reshape(2, *variables[0].shape)

    def misfit(self, values: np.ndarray) -> float:
        """Return the size of the residuals, as `FitResult.misfit` has it."""
        return misfit_of(self.readings, self._residuals(values).values)

    def lines(self, values: np.ndarray) -> np.ndarray:
        """Return the curve on the readings' grid, or NaN if the model takes no other points."""
        grid = self.readings.grid()
        try:
            return self.predict(values, grid)
        except (TypeError, ValueError):
            return np.full(grid[0].shape, np.nan)

    def state(self, values: np.ndarray) -> State:
        variables, grid = self.readings.variables, tuple(x.ravel() for x in self.readings.grid())
        if (model := self.hints._state()) is None:
            samples = [
                (variables, self.predict(values, variables)),
                (grid, self.lines(values).ravel()),
            ]
            model = Sampled(self.name, self.names, samples)._state()
        fields = dataclasses.fields(self.readings)
        readings = {field.name: getattr(self.readings, field.name) for field in fields}
        return {"kind": "curve", "model": model, "readings": readings}
