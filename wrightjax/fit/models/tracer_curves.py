"""A tracer curve c(x, t), after a step, a pulse or a slug."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from wrightjax.fit._model import Response
from wrightjax.fit._parameters import Known
from wrightjax.fit.data.inputs import choice, optional_names, real_array
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.models.responses import Injection
from wrightjax.fit.models.scaled import AMPLITUDE, BACKGROUND, OFF_SCALE, ScaledShape
from wrightjax.fit.models.splines import through_knots
from wrightjax.fit.models.transport import MODELS, Front
from wrightjax.fit.solver.problem import Effort, geometric_mean

_RIVAL_EFFORT = Effort(steps=30)  # from a fitted front, a rival that needs more is running off
_FLOOR = 0.01  # of the peak: with absolute residuals, lower values need no relative accuracy
_LARGEST = 1e5  # times the range of the readings: an amplitude beyond it is off their scale


class Breakthrough(ScaledShape):
    """One of the models of transport. `front` is where a classical fit has placed the front.

    It is a function of x and t, or of t alone if it is given its `x`.
    """

    kind, optional, _has_tail = "breakthrough", (AMPLITUDE, BACKGROUND), True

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
        self.x = x
        self.transport, self.injection = MODELS[name], Injection(slug, pulse, resident)
        self.washout, self.front = washout, Front(*front) if front else None
        self._floor, self._held = 0 if logarithmic else _FLOOR, self.transport.held
        self._effort = _RIVAL_EFFORT if front else Effort()
        flags = {"slug": slug, "resident": resident, "washout": washout}
        self._detail = "".join(f", {word}" for word, on in flags.items() if on)
        essential = (*self.transport.parameters, AMPLITUDE) if slug else self.transport.parameters
        options = {"pulse": pulse, "logarithmic": logarithmic, "front": front and tuple(front)}
        options |= {"x": x} if x else {}
        super().__init__(name, added, essential, self.transport.plain, **flags, **options)

    def _placed(self, variables: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return x and t."""
        return (self.x + 0 * variables[0], *variables) if self.x else variables

    def _typical(self, readings: Readings) -> tuple[float, float]:
        """Return the typical time and distance."""
        x, t = self._placed(readings.variables)
        return geometric_mean(t), float(x.mean())

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        points: tuple[Any, ...] = (self.x, *variables) if self.x else variables
        value = self.transport.curve(p, self.injection, *points)
        return 1 - value if self.washout else value

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        (x, t), own = (
            self._placed(variables),
            {x.name: p[x.name] for x in self.transport.parameters},
        )
        response = functools.partial(self.transport.response, own, self.injection)
        if np.ptp(x) > 0:
            value, slopes = response(x, t)
        else:
            value, slopes = through_knots(functools.partial(response, x[:1]), t, self._floor)
        if self.washout:
            return 1 - value, {name: -slope for name, slope in slopes.items()}
        return value, slopes

    def _fronts_read_off(self, readings: Readings) -> Iterator[Front]:
        (places, times), y, slug = self._placed(readings.variables), readings.y, self.injection.slug
        running = times > 0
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

    def _fronts(self, readings: Readings) -> list[Front]:
        if self.front:
            return [self.front, *itertools.islice(self._fronts_read_off(readings), 2)]
        x, t = self._placed(readings.variables)
        times = np.geomspace(t[t > 0].min() / 2, t.max() * 2, 10)
        grid = itertools.product([float(x.mean())], times, (1, 20))
        return [*self._fronts_read_off(readings), *itertools.starmap(Front, grid)]

    def _starts(self, readings: Readings, known: Known) -> Iterator[Known]:
        starts = (
            p | known for x in self._fronts(readings) for p in self.transport.starts(known, x)
        )
        yield from {tuple(p.values()): p for p in starts}.values()

    def _equivalents(self, readings: Readings, p: Known) -> list[Known]:
        return self.transport.equivalents(p, self._typical(readings)[0])

    def _units(self, readings: Readings, p: Known, respond: Any) -> Known:
        time, x = self._typical(readings)
        speed, rate = abs(p["v"]) + p["D"] / x, time ** (p["alpha"] - 1)
        small = {"v": 1e-2 * speed, "D": 1e-4 * speed * x, "capacity": 1e-3 * rate}
        if "space_order" in p or "v2" in p:  # their D may not vanish
            small = dict.fromkeys(("v", "v2"), 1e-2 * x / time)
        return super()._units(readings, p, respond) | small

    def _box(self, readings: Readings, p: Known) -> dict[str, tuple[float, float]]:
        return self.transport.box(p, self._typical(readings)[0])

    def _limit(self, readings: Readings, p: Known) -> str | None:
        duration = readings.variables[-1].max() if self.injection.slug else 1
        if self.injection.pulse:
            duration = max(readings.variables[-1].max() / self.injection.pulse, 1)
        if abs(p.get("amplitude", 0)) > _LARGEST * readings.range * duration:
            return OFF_SCALE
        return self.transport.limit(p, *self._typical(readings))

    def _advice(self, readings: Readings) -> str:
        advice = (
            "Look at the residuals in the plot. A third flow path, a changing flow or a wrong time "
            "of injection would each change the curve."
        )
        tail = ' To weigh the tail, try residuals="log" (--residuals).'
        return advice if readings.logarithmic else advice + tail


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
) -> Breakthrough:
    """Return the model with the optional parameters that are `free` or `fixed`."""
    essential = MODELS[choice("model", model, MODELS)].parameters
    added = optional_names(free, fixed, Breakthrough.optional, essential)
    if slug and washout:
        raise ValueError(
            "A slug enters a clean medium, so it is no washout. Give one or the other."
        )
    return Breakthrough(
        model,
        added,
        slug=bool(slug),
        pulse=_pulse_length(pulse, slug),
        resident=choice("concentration", concentration, ("flux", "resident")) == "resident",
        washout=bool(washout),
    )
