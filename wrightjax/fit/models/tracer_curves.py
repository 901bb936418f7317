"""A tracer curve c(x, t), after a step, a pulse or a slug."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from wrightjax.fit._model import Response
from wrightjax.fit._parameters import Known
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
    """One of the models of transport. `front` is where a classical fit has placed the front."""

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
    ) -> None:
        self.transport, self.injection = MODELS[name], Injection(slug, pulse, resident)
        self.washout, self.front = washout, Front(*front) if front else None
        self._floor, self._held = 0 if logarithmic else _FLOOR, self.transport.held
        self._effort = _RIVAL_EFFORT if front else Effort()
        flags = {"slug": slug, "resident": resident, "washout": washout}
        self._detail = "".join(f", {word}" for word, on in flags.items() if on)
        essential = (*self.transport.parameters, AMPLITUDE) if slug else self.transport.parameters
        options = {"pulse": pulse, "logarithmic": logarithmic, "front": front and tuple(front)}
        super().__init__(name, added, essential, self.transport.plain, **flags, **options)

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        (x, t), own = variables, {x.name: p[x.name] for x in self.transport.parameters}
        response = functools.partial(self.transport.response, own, self.injection)
        if np.ptp(x) > 0:
            value, slopes = response(x, t)
        else:
            value, slopes = through_knots(functools.partial(response, x[:1]), t, self._floor)
        if self.washout:
            return 1 - value, {name: -slope for name, slope in slopes.items()}
        return value, slopes

    def _fronts_read_off(self, readings: Readings) -> Iterator[Front]:
        (places, times), y, slug = readings.variables, readings.y, self.injection.slug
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
        x, t = readings.variables
        times = np.geomspace(t[t > 0].min() / 2, t.max() * 2, 10)
        grid = itertools.product([float(x.mean())], times, (1, 20))
        return [*self._fronts_read_off(readings), *itertools.starmap(Front, grid)]

    def _starts(self, readings: Readings, known: Known) -> Iterator[Known]:
        starts = (
            p | known for x in self._fronts(readings) for p in self.transport.starts(known, x)
        )
        yield from {tuple(p.values()): p for p in starts}.values()

    def _equivalents(self, readings: Readings, p: Known) -> list[Known]:
        return self.transport.equivalents(p, _typical(readings)[0])

    def _units(self, readings: Readings, p: Known) -> Known:
        time, x = _typical(readings)
        speed, rate = abs(p["v"]) + p["D"] / x, time ** (p["alpha"] - 1)
        small = {"v": 1e-2 * speed, "D": 1e-4 * speed * x, "capacity": 1e-3 * rate}
        if "space_order" in p or "v2" in p:  # their D may not vanish
            small = dict.fromkeys(("v", "v2"), 1e-2 * x / time)
        return super()._units(readings, p) | small

    def _box(self, readings: Readings, p: Known) -> dict[str, tuple[float, float]]:
        return self.transport.box(p, _typical(readings)[0])

    def _limit(self, readings: Readings, p: Known) -> str | None:
        duration = readings.variables[1].max() if self.injection.slug else 1
        if self.injection.pulse:
            duration = max(readings.variables[1].max() / self.injection.pulse, 1)
        if abs(p.get("amplitude", 0)) > _LARGEST * readings.range * duration:
            return OFF_SCALE
        return self.transport.limit(p, *_typical(readings))

    def _advice(self, readings: Readings) -> str:
        advice = (
            "Look at the residuals in the plot. A third flow path, a changing flow or a wrong time "
            "of injection would each change the curve."
        )
        tail = ' To weigh the tail, try residuals="log" (--residuals).'
        return advice if readings.logarithmic else advice + tail


def _typical(readings: Readings) -> tuple[float, float]:
    """Return the typical time and distance."""
    return geometric_mean(readings.variables[1]), float(readings.variables[0].mean())
