"""Tracer curves, after a step, a pulse or a slug."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wrightjax.fit._findings import NOT_COMPARED
from wrightjax.fit._result import FitResult
from wrightjax.fit.comparison.contest import Contest, concluded
from wrightjax.fit.comparison.curves import HANDICAP, judge
from wrightjax.fit.data.inputs import choice, columns, optional_names, real_array, require
from wrightjax.fit.models.knots import through_knots
from wrightjax.fit.models.responses import Injection, Response
from wrightjax.fit.models.transport import MODELS, Front, Transport
from wrightjax.fit.objectives.least_squares import AMPLITUDE, BACKGROUND, Curve
from wrightjax.fit.report import curves as _plots
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.solver.estimate import checked, estimate, rival_fit
from wrightjax.fit.solver.problem import Known, Parameter, Progress, Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVAL_STEPS = 30  # a rival starts from a fitted front, and one that needs more is running off
_FLOOR = 0.01  # of the peak: with absolute residuals, lower values need no relative accuracy
_POWER = 0.25  # the standard error of alpha at which 0.5 would be told from 1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Breakthrough(Curve):
    """A curve c(t) at one or several distances."""

    optional = AMPLITUDE, BACKGROUND
    symbol = "c"

    slug: bool = False
    pulse: float | None = None
    resident: bool = False
    front: Front | None = None  # as a classical fit has placed it, which saves a search

    @property
    def _transport(self) -> Transport:
        return MODELS[self.model]

    @property
    def essential(self) -> tuple[Parameter, ...]:
        return self._transport.parameters + (AMPLITUDE,) * self.slug

    @property
    def description(self) -> str:
        return super().description + ", slug" * self.slug + ", resident" * self.resident

    @property
    def held(self) -> Known:
        return self._transport.held

    @property
    def patience(self) -> int:
        return _RIVAL_STEPS if self.front else super().patience

    @property
    def classical(self) -> Known:
        return self._transport.plain

    def shape(self, p: Known, x: np.ndarray, t: np.ndarray) -> Response:
        own = {parameter.name: p[parameter.name] for parameter in self._transport.parameters}
        injection = Injection(self.slug, self.pulse, self.resident)
        response = functools.partial(self._transport.response, own, injection)
        if np.ptp(x) > 0:
            return response(x, t)
        at_times = functools.partial(response, np.ravel(x)[:1])
        return through_knots(at_times, t, floor=0 if self.logarithmic else _FLOOR)

    def _fronts_read_off(self) -> Iterator[Front]:
        running = self.t > 0
        x = self.x[running][np.argmax(abs(self.y - np.median(self.y))[running])]
        rows = np.flatnonzero(running & (self.x == x))
        rows = rows[np.argsort(self.t[rows])]
        t, c = self.t[rows], self.y[rows]
        # Either the first reading or, in a long record of a slug, the usual one is the baseline.
        for baseline in {c[0], np.median(c) if self.slug else c[0]}:
            rise = c - baseline if self.slug else abs(c - baseline)
            early, half, top = (t[np.argmax(rise >= q * rise.max())] for q in (0.15, 0.5, 0.99))
            peclet = 2 * (half / max(half - early, 1e-3 * half)) ** 2
            for factor in (1, 0.2):
                yield Front(x, top if self.slug else half, max(peclet * factor, 0.3))

    def _fronts(self) -> list[Front]:
        if self.front:
            return [self.front, *itertools.islice(self._fronts_read_off(), 2)]
        times = np.geomspace(self.t[self.t > 0].min() / 2, self.t.max() * 2, 10)
        grid = itertools.product([float(self.x.mean())], times, (1, 20))
        return [*self._fronts_read_off(), *itertools.starmap(Front, grid)]

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        starts = (p | known for x in self._fronts() for p in self._transport.starts(known, x))
        for start in {tuple(p.values()): p for p in starts}.values():
            yield self.completed(start)

    def twins(self, values: np.ndarray, known: Known) -> list[np.ndarray]:
        p = self.named(values)
        twins = [] if "alpha" in known else self._transport.twins(p, self.typical_time)
        return [self.ordered(p | twin | known) for twin in twins]

    def units(self, values: np.ndarray) -> Known:
        p, x = self.named(values), float(self.x.mean())
        speed, rate = abs(p["v"]) + p["D"] / x, self.typical_time ** (p["alpha"] - 1)
        small = {"v": 1e-2 * speed, "D": 1e-4 * speed * x, "capacity": 1e-3 * rate}
        if "space_order" in p:  # its D may not vanish, and has another unit
            small = {"v": 1e-2 * x / self.typical_time}
        return super().units(values) | small

    def box(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        return self._transport.box(self.named(values), self.typical_time)

    def limit(self, values: np.ndarray) -> str | None:
        return self._transport.limit(self.named(values), self.typical_time)

    def suggestions(self) -> list[str]:
        tail = ' To weigh the tail, try residuals="log" (--residuals).' * (not self.logarithmic)
        causes = (
            "A second flow path, a changing flow or a wrong time of injection would each change "
            "the curve."
        )
        return [f"Look at the residuals in the plot. {causes}{tail}"]

    def draw(self, figure: "Figure", fits: list[Shown]) -> None:
        _plots.draw_curve(figure, fits, with_tail=True)


def _front_of(classical: Fit, x: float) -> Front | None:
    v, D = (classical.result.params[name] for name in ("v", "D"))
    return Front(x, x / (v + D / x), np.clip(v * x / max(D, 1e-300), 0.3, 1e5)) if v > 0 else None


def _still_fixed(fixed: Known, own: Breakthrough, rival: Breakthrough) -> Known:
    """Return the user's values that mean the same in a rival model."""
    same = {"amplitude", "background", "v", "D"} & {
        x.name for x in own.parameters if x in rival.parameters
    }
    return {name: x for name, x in fixed.items() if name in same}


def _has_power(contest: Contest) -> bool:
    """Tell whether a power-law memory would have shown. A tempered one can always hide."""
    best = contest.preferred(contest.classical)
    if best == "classical":
        return (
            "fractional" in contest.fits
            and contest.fits["fractional"].result.stderr["alpha"] < _POWER
        )
    untempered = [name for name in ("fractional", "mobile_immobile") if name in contest.fits]
    return all(contest.p_value(name, best) < 0.1 for name in untempered)


def _compared(
    problem: Breakthrough, own: Fit, classical: Fit, fixed: Known, progress: Progress | None
) -> FitResult:
    def fitted(name: str, front: Front | None) -> dict[str, Fit]:
        rival = dataclasses.replace(problem, model=name, front=front)
        fit = rival_fit(rival, _still_fixed(fixed, problem, rival), progress)
        return {name: fit} if fit else {}

    fits, front = {problem.model: own}, _front_of(classical, float(problem.x.mean()))
    for name, model in MODELS.items():
        if name not in fits and (model.has_inlet or not problem.resident):
            fits |= fitted(name, front)
    contest = Contest(fits, [name for name in fits if MODELS[name].is_classical], HANDICAP)
    leader = contest.preferred()
    if front and leader != problem.model and not fits[leader].result.converged:
        fits |= fitted(leader, None)  # it was cut short, and has earned a whole search
        contest = contest._replace(fits=fits)
    return concluded(own, fits, contest.rows(), judge(contest, _has_power(contest), progress))


def _pulse_length(pulse: float | None, slug: bool) -> float | None:
    if pulse is None:
        return None
    if slug:
        raise ValueError("A slug is instantaneous, so it has no pulse. Give one or the other.")
    length = real_array("pulse", pulse)
    if not (length.ndim == 0 and 0 < length < np.inf):
        raise ValueError(f"pulse is {pulse}, but must be one positive number.")
    return float(length)


def fit_breakthrough(
    t: ArrayLike,
    c: ArrayLike,
    *,
    x: ArrayLike,
    pulse: float | None = None,
    sigma: ArrayLike | None = None,
    slug: bool = False,
    model: str = "fractional",
    residuals: str = "absolute",
    concentration: str = "flux",
    free: Iterable[str] = (),
    compare: bool = True,
    initial: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit c = breakthrough(x, t, alpha, v, D) by least squares, for 0 < alpha <= 1 and v, D >= 0.

    Args:
        t, c: the times since the injection began, and the concentrations. Without an amplitude,
            those are relative to the inlet's. Rows at t <= 0 are readings of the baseline.
        x: the distance from the inlet, one for all or one for each c.
        pulse: how long the inlet was open. Without it, the input is a step.
        sigma: the standard deviation of each c. Without it, one is estimated from the residuals.
        slug: the injection was instantaneous. The fit is then of amplitude * `diffusion.slug`.
        model: "classical"; "storage", with an exponential store of some `capacity` and `rate`;
            "fractional"; "mobile_immobile", with a power-law store of some `capacity`; "tempered",
            in which that ends at some `rate`; or "space_fractional", with `space_order` and `skew`.
        concentration: "flux", as in an outflow, or "resident", as a probe in the medium sees it.
        residuals: "absolute", or "log" to give the tail its weight. Readings that are not positive
            are then left out, and so are those at t <= 0 unless there is a background.
        free: further parameters. "amplitude" multiplies the curve, and "background" is added.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    essential = MODELS[choice("model", model, MODELS)].parameters
    logarithmic = choice("residuals", residuals, ("absolute", "log")) == "log"
    added = optional_names(free, fixed, Breakthrough.optional, essential)
    c, t, x, noise = columns(("sigma",), c=c, t=t, x=x, sigma=1.0 if sigma is None else sigma)
    require("x", x, x > 0, "must be positive")
    unusable = {
        "readings that are not positive": logarithmic & (c <= 0),
        "readings at t <= 0, where the model is zero": (logarithmic and "background" not in added)
        & (c > 0)
        & (t <= 0),
    }
    used = ~np.any(list(unusable.values()), axis=0)
    if t.size and not (t[used] > 0).any():
        kind = "positive reading" if logarithmic else "reading"
        raise ValueError(f"There is no {kind} after the injection at t = 0.")
    problem = Breakthrough(
        model=model,
        x=x[used],
        t=t[used],
        y=c[used],
        sigma=None if sigma is None else noise[used],
        added=added,
        logarithmic=logarithmic,
        slug=bool(slug),
        resident=choice("concentration", concentration, ("flux", "resident")) == "resident",
        pulse=_pulse_length(pulse, slug),
        unused=tuple((why, int(rows.sum())) for why, rows in unusable.items() if rows.any()),
    )
    initial, fixed = checked(problem, initial, fixed)
    own, classical = estimate(problem, initial, fixed, progress)
    if not compare:
        return concluded(own, {}, [], NOT_COMPARED)
    return _compared(problem, own, classical, fixed, progress)
