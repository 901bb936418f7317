"""A tracer curve c(x, t) after a step, a pulse or a slug, for each model of transport."""

import abc
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from wrightjax.fit._compiled import through_knots
from wrightjax.fit._inputs import choice, optional_names, real_array
from wrightjax.fit._words import OFF_SCALE, only_if
from wrightjax.fit.curves.injection import Flight, Injection, Path
from wrightjax.fit.curves.scaled import AMPLITUDE, BACKGROUND, ScaledShape
from wrightjax.fit.model.combinations import delayed
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import (
    ALPHA_TO_ONE,
    DELAY,
    SHARE,
    SKEW,
    Known,
    Parameter,
    order,
    positive,
    vanishing,
)
from wrightjax.fit.solver.problem import geometric_mean

# A store this many times the mobile water leaves that no part in the curve; from the second figure
# the model is said to have reached its limit.
_MOST_HELD, _ALL_HELD = 1e3, 2e2
_SLOWEST, _FASTEST = 1e-5, 1e4  # rates, over that of the typical time
_LEAST_SHARE = 1e-3  # of a flow path
STAGNANT = "stagnant-path"
"""The limit of two paths in which one does not flow. Its tail is a power law of order 1/2."""

_FLOOR = 0.01  # of the peak: with absolute residuals, lower values need no relative accuracy
_LARGEST = 1e5  # times the range of the readings: an amplitude beyond it is off their scale
_ADVICE = (
    "Look at the residuals in the plot. A third flow path, a changing flow or a wrong time "
    "of injection would each change the curve."
)
_ADVICE_FOR_THE_TAIL = ' To weigh the tail, try residuals="log" (--residuals).'

_Bounds = dict[str, tuple[float, float]]


class Front(NamedTuple):
    """Where and when the tracer arrives, and how sharply."""

    x: float
    arrival: float
    peclet: float

    def moving_at(self, v: float) -> Known:
        """Return v, and the D that keeps the Peclet number."""
        return {"v": v, "D": v * self.x / self.peclet}


def _velocity(time_power: int) -> Parameter:
    """The search keeps v >= 0, but it may be fixed at any value."""
    return Parameter("v", 0, by_factors=True, time_power=time_power)


def _tried(known: Known, name: str, *values: float) -> tuple[float, ...]:
    return (known[name],) if name in known else values


class Breakthrough(ScaledShape):
    """One of the models of transport. `front` is where a classical fit has placed the front.

    It is a function of x and t, or of t alone if it is given its `x`.
    """

    kind, optional, has_tail = "breakthrough", (AMPLITUDE, BACKGROUND), True
    own: tuple[Parameter, ...]
    plain: Known = {"alpha": 1.0}  # the values that make it the classical model  # noqa: RUF012
    has_inlet = True  # without one, it cannot tell a resident concentration from a flux

    def __init__(
        self,
        name: str,
        added: Sequence[str] = (),
        *,
        slug: bool = False,
        pulse: float | None = None,
        resident: bool = False,
        washout: bool = False,
        logarithmic: bool = False,
        front: Sequence[float] | None = None,
        x: float | None = None,
    ) -> None:
        self.x, self.variables = x, ("t",) if x else ("x", "t")
        self.injection = Injection(slug, pulse, resident)
        self.washout, self.front = washout, Front(*front) if front else None
        self._floor = 0 if logarithmic else _FLOOR
        self.advice = _ADVICE if logarithmic else _ADVICE + _ADVICE_FOR_THE_TAIL
        flags = {"slug": slug, "resident": resident, "washout": washout}
        self.description = ", ".join(word for word, on in flags.items() if on)
        essential = (*self.own, AMPLITUDE) if slug else self.own
        options = {"pulse": pulse, "logarithmic": logarithmic, "front": front and tuple(front)}
        options |= {"x": x} if x else {}
        super().__init__(name, added, essential, self.plain, **flags, **options)

    @abc.abstractmethod
    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        """Yield values for which the tracer arrives at about this front."""

    def paths(self, p: dict[str, Any]) -> list[Any]:
        """Return the ways on which the tracer travels. This is the one definition of the model."""
        return [Path(p["v"], p["D"], p["alpha"], p.get("capacity"), p.get("rate"))]

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        """Return the model that this one has become, given the typical time and distance."""
        return "classical" if p["alpha"] == 1 and not self.fixed else None

    def _placed(self, variables: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return x and t."""
        return (self.x + 0 * variables[0], *variables) if self.x else variables

    def _typical(self, x: Any) -> tuple[float, float]:
        """Return the typical time and distance."""
        x, t = self._placed(self.unpacked(x))
        return geometric_mean(t), float(x.mean())

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        points: tuple[Any, ...] = (self.x, *variables) if self.x else variables
        value = self.injection.curve(self.paths(p), *points)
        return 1 - value if self.washout else value

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        (x, t), own = self._placed(variables), {x.name: p[x.name] for x in self.own}
        response = functools.partial(self.injection.response, self.paths, own)
        if np.ptp(x) > 0:
            value, slopes = response(x, t)
        else:
            value, slopes = through_knots(functools.partial(response, x[:1]), t, self._floor)
        if self.washout:
            return 1 - value, {name: -slope for name, slope in slopes.items()}
        return value, slopes

    def _fronts_read_off(
        self, places: np.ndarray, times: np.ndarray, y: np.ndarray
    ) -> Iterator[Front]:
        running, slug = times > 0, self.injection.slug
        x = places[running][np.argmax(abs(y - np.median(y))[running])]
        rows = np.flatnonzero(running & (places == x))
        rows = rows[np.argsort(times[rows])]
        t, c = times[rows], y[rows]
        # Either the first reading or, in a long record of a slug, the usual one is the baseline.
        for baseline in {c[0], np.median(c) if slug else c[0]}:
            rise = c - baseline if slug else abs(c - baseline)
            early, half, top = (t[np.argmax(rise >= q * rise.max())] for q in (0.15, 0.5, 0.99))
            peclet = 2 * (half / max(half - early, 1e-3 * half)) ** 2
            for factor in (1, 0.2):
                yield Front(x, top if slug else half, max(peclet * factor, 0.3))

    def _fronts(self, x: np.ndarray, t: np.ndarray, y: np.ndarray) -> list[Front]:
        read_off = [*self._fronts_read_off(x, t, y)]
        if self.front:
            return [self.front, *read_off[:2]]
        times = np.geomspace(t[t > 0].min() / 2, t.max() * 2, 10)
        grid = itertools.product([float(x.mean())], times, (1, 20))
        return [*read_off, *itertools.starmap(Front, grid)]

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterable[Known]:
        x, t = self._placed(self.unpacked(x))
        fronts = self._fronts(x, t, y)
        starts = (p | known for front in fronts for p in self.arriving(known, front))
        return {tuple(p.values()): p for p in starts}.values()

    def units(self, x: Any, y: np.ndarray, p: Known) -> Known:
        time, distance = self._typical(x)
        speed, rate = abs(p["v"]) + p["D"] / distance, time ** (p["alpha"] - 1)
        small = {"v": 1e-2 * speed, "D": 1e-4 * speed * distance, "capacity": 1e-3 * rate}
        if "space_order" in p or "v2" in p:  # their D may not vanish
            small = dict.fromkeys(("v", "v2"), 1e-2 * distance / time)
        return {name: unit for name, unit in small.items() if name in p}

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        end = self.unpacked(x)[-1].max()
        duration = end if self.injection.slug else 1
        if self.injection.pulse:
            duration = max(end / self.injection.pulse, 1)
        if abs(p.get("amplitude", 0)) > _LARGEST * (np.ptp(y) or abs(y).max()) * duration:
            return OFF_SCALE
        return self.reduced(p, *self._typical(x))

    def _unusable(self, x: Any, logarithmic: bool) -> dict[str, np.ndarray]:
        is_zero = logarithmic and not (self.washout or "background" in self.added)
        return {
            "readings at t <= 0, where the model is zero": is_zero & (self.unpacked(x)[-1] <= 0)
        }

    def _variant(
        self, logarithmic: bool, classical: Known | None = None, x: Any = None
    ) -> Model | None:
        if classical is None:
            return self.changed(logarithmic=True).model if logarithmic else None
        v, D, distance = classical.get("v", -1), classical.get("D", 0), self._typical(x)[1]
        if v < 0 or v == D == 0:
            return None
        peclet = np.clip(v * distance / max(D, 1e-300), 0.3, 1e5)
        return self.changed(front=Front(distance, distance / (v + D / distance), peclet)).model

    def _challengers(self) -> dict[str, Model]:
        """Tubing before a column or a detector delays the curve."""
        options = self.options | {"front": None}
        plain = (
            tracer_curve(x, self.added, **options) for x in ("classical", "storage", "two_paths")
        )
        return {f"{x.name}_delayed": delayed(x.model) for x in plain}

    def _notes(self, x: Any, y: np.ndarray) -> tuple[str, ...]:
        """Suggest a washout if the readings start at their top and end far below it."""
        y, tenth, extent = y[np.argsort(self.unpacked(x)[-1])], max(y.size // 10, 1), np.ptp(y)
        first, last = np.median(y[:tenth]), np.median(y[-tenth:])
        falls = first > y.max() - 0.2 * extent and last < first - 0.5 * extent
        return only_if(
            falls and not (self.washout or self.injection.slug or self.injection.pulse),
            "The readings fall from the start. If the medium began full and was flushed, try "
            "washout=True, or --washout.",
        )


class _Classical(Breakthrough):
    own = ALPHA_TO_ONE, _velocity(0), vanishing("D")
    fixed = Breakthrough.plain

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        yield self.fixed | front.moving_at(front.x / front.arrival)


class _Storage(Breakthrough):
    own = *_Classical.own, vanishing("capacity"), positive("rate")
    fixed = Breakthrough.plain
    plain = {"alpha": 1.0, "capacity": 0.0, "rate": 1.0}  # noqa: RUF012

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        for capacity in _tried(known, "capacity", 0.15, 0.7):
            for visits in (0.3, 1.5, 6):
                rate = visits / (max(capacity, 0.01) * front.arrival)
                v = front.x / front.arrival * (1 + capacity * visits / (1 + visits))
                yield (
                    self.fixed
                    | front._replace(peclet=2 * front.peclet).moving_at(v)
                    | {"capacity": capacity, "rate": rate}
                )

    def paths(self, p: dict[str, Any]) -> list[Path]:
        return [Path(p["v"], p["D"], None, p["capacity"], p["rate"])]

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> _Bounds:
        time = self._typical(x)[0]
        return {"capacity": (0, _MOST_HELD), "rate": (_SLOWEST / time, _FASTEST / time)}

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        if p["capacity"] == 0 or p["rate"] * time > _FASTEST / 2:
            return "classical"
        return "store-only" if p["capacity"] > _ALL_HELD else None


class _TwoPaths(Breakthrough):
    """A `share` of the tracer moves with v and D, and the rest with v2 and D2."""

    own = (
        ALPHA_TO_ONE,
        _velocity(0),
        positive("D"),
        _velocity(0)._replace(name="v2"),
        positive("D2"),
        SHARE,
    )
    fixed = Breakthrough.plain
    plain = {"alpha": 1.0, "v2": 1.0, "D2": 1.0, "share": 1.0}  # noqa: RUF012
    _exchangeable = ("v2", "v"), ("D2", "D")

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        if known.get("share") == 1:
            yield self.fixed | front.moving_at(front.x / front.arrival)
            return
        sharper = front._replace(peclet=3 * front.peclet)
        for share, fast, slow in (
            (0.5, 1.3, 0.7),
            (0.2, 2.0, 0.9),
            (0.8, 1.1, 0.45),
            (0.5, 1.0, 0.3),
        ):
            first, second = (sharper.moving_at(k * front.x / front.arrival) for k in (fast, slow))
            yield self.fixed | first | {"v2": second["v"], "D2": second["D"], "share": share}

    def paths(self, p: dict[str, Any]) -> list[Path]:
        return [
            Path(p["v"], p["D"], 1.0, share=p["share"]),
            Path(p["v2"], p["D2"], 1.0, share=1 - p["share"]),
        ]

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        if not _LEAST_SHARE < p["share"] < 1 - _LEAST_SHARE:
            return "classical"
        return STAGNANT if min(p["v"] / p["D"], p["v2"] / p["D2"]) * x < 1 else None


class _Fractional(Breakthrough):
    own = ALPHA_TO_ONE, _velocity(-1), vanishing("D", -1)

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        for alpha in _tried(known, "alpha", 0.35, 0.75, 0.95):
            yield {"alpha": alpha} | front.moving_at(front.x / front.arrival**alpha)

    def equivalents(self, x: Any, y: np.ndarray, p: Known) -> list[Known]:
        """Advection at the order alpha looks like dispersion at 2 alpha, and so on in between.

        The Laplace transform is exp(-x psi) / s, with psi = v (q - 1) / (2 D) and q**2 = 1 +
        4 D s**alpha / v**2. The twin has the same log psi, slope and curvature in log s.
        """
        alpha, v, D, s = p["alpha"], p["v"], p["D"], 1 / self._typical(x)[0]
        if v < 0 or v == D == 0:
            return []
        q = math.sqrt(1 + np.clip(4 * D * s**alpha / max(v * v, 1e-300), 1e-2, 1e6))
        psi = 2 * s**alpha / (v + math.sqrt(v * v + 4 * D * s**alpha))
        twin_q = 1 + 2 / (q - 1)
        twin_alpha = min(alpha * (1 + 1 / q) / (1 + 1 / twin_q), 1)
        twin_v = 2 * s**twin_alpha / (psi * (twin_q + 1))
        return [{"alpha": twin_alpha, "v": twin_v, "D": twin_v * (twin_q - 1) / (2 * psi)}]


class _MobileImmobile(Breakthrough):
    own: tuple[Parameter, ...] = *_Classical.own, vanishing("capacity", 1)
    # At alpha = 1 a capacity only slows the clock, as a smaller v and D would.
    plain = {"alpha": 1.0, "capacity": 0.0}  # noqa: RUF012

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        for alpha in _tried(known, "alpha", 0.3, 0.7):
            for held in [0.0] if known.get("capacity") == 0 else [0.15, 1.0]:
                moving = front.moving_at(front.x / front.arrival * (1 + held * alpha))
                yield {"alpha": alpha, **moving, "capacity": held * front.arrival ** (alpha - 1)}

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> _Bounds:
        time = self._typical(x)[0]
        return {"capacity": (0, _MOST_HELD * time ** (p["alpha"] - 1))}

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        if p["capacity"] == 0 or p["alpha"] == 1:
            return "classical"
        return "fractional" if p["capacity"] * time ** (1 - p["alpha"]) > _ALL_HELD else None


class _Tempered(_MobileImmobile):
    own = *_MobileImmobile.own, positive("rate")
    plain, _can_hide = _MobileImmobile.plain | {"rate": 1.0}, True

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        for start in super().arriving(known, front):
            for cuts in (0.1, 2):
                yield start | {"rate": cuts / front.arrival}

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> _Bounds:
        time = self._typical(x)[0]
        return super().bounds(x, y, p) | {"rate": (_SLOWEST / time, _FASTEST / time)}

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        if p["capacity"] == 0 or p["alpha"] == 1:
            return "classical"
        if p["rate"] * time < 2 * _SLOWEST:
            return super().reduced(p, time, x) or "mobile_immobile"
        return "storage" if p["alpha"] <= ALPHA_TO_ONE.lowest else None


class _SpaceFractional(Breakthrough):
    """FracFit's model: the stable law of x - v t, with the scale (D t)**(1 / space_order)."""

    own = (
        ALPHA_TO_ONE,
        order("1 < space_order <= 2", 1.02, 2.0),
        SKEW,
        _velocity(0),
        positive("D"),
    )
    fixed, has_inlet, _can_hide = Breakthrough.plain, False, True
    plain = {"alpha": 1.0, "space_order": 2.0, "skew": 0.0}  # noqa: RUF012

    def arriving(self, known: Known, front: Front) -> Iterator[Known]:
        width = front.x / math.sqrt(front.peclet)
        for mu in _tried(known, "space_order", 1.3, 1.6, 1.9):
            skew = known.get("skew", -0.9)
            mode = front.x - width * skew * math.tan(math.pi * mu / 2)
            moving = {
                "v": max(mode, front.x / 5) / front.arrival,
                "D": width**mu / front.arrival,
            }
            yield self.fixed | {"space_order": mu, "skew": skew} | moving

    def paths(self, p: dict[str, Any]) -> list[Any]:
        return [Flight(p["v"], p["D"], p["space_order"], p["skew"])]

    def reduced(self, p: Known, time: float, x: float) -> str | None:
        return "classical" if p["space_order"] == 2 else None


MODELS: dict[str, type[Breakthrough]] = {
    "classical": _Classical,
    "storage": _Storage,
    "two_paths": _TwoPaths,
    "fractional": _Fractional,
    "mobile_immobile": _MobileImmobile,
    "tempered": _Tempered,
    "space_fractional": _SpaceFractional,
}


def tracer_curve(name: str, added: Sequence[str] = (), **options: Any) -> Breakthrough:
    """Return the model of transport that has this name."""
    return MODELS[name](name, added, **options)


def _pulse_length(pulse: float | None, slug: bool) -> float | None:
    if pulse is None:
        return None
    if slug:
        raise ValueError("A slug is instantaneous, so it has no pulse. Give one or the other.")
    length = real_array("pulse", pulse)
    if not (length.ndim == 0 and 0 < length < np.inf):
        raise ValueError(f"pulse is {pulse}, but must be one positive number.")
    return float(length)


def checked_breakthrough(
    model: str,
    free: Iterable[str],
    fixed: Mapping[str, float] | None,
    pulse: float | None,
    slug: bool,
    washout: bool,
    concentration: str,
    **options: Any,
) -> Model:
    """Return the model with the optional parameters that are `free` or `fixed`."""
    essential = MODELS[choice("model", model, MODELS)].own
    added = optional_names(free, fixed, (*Breakthrough.optional, DELAY), essential)
    if slug and washout:
        raise ValueError(
            "A slug enters a clean medium, so it is no washout. Give one or the other."
        )
    curve = tracer_curve(
        model,
        tuple(x for x in added if x != "delay"),
        slug=bool(slug),
        pulse=_pulse_length(pulse, slug),
        resident=choice("concentration", concentration, ("flux", "resident")) == "resident",
        washout=bool(washout),
        **options,
    )
    return delayed(curve.model) if "delay" in added else curve.model
