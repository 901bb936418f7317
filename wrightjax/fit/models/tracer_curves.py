"""A tracer curve c(x, t), after a step, a pulse or a slug."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from wrightjax.fit._hints import Response
from wrightjax.fit._parameters import Known
from wrightjax.fit.data.inputs import choice, optional_names, real_array
from wrightjax.fit.models.responses import Injection
from wrightjax.fit.models.scaled import AMPLITUDE, BACKGROUND, OFF_SCALE, ScaledShape
from wrightjax.fit.models.splines import through_knots
from wrightjax.fit.models.transport import MODELS, Front
from wrightjax.fit.solver.problem import geometric_mean

_FLOOR = 0.01  # of the peak: with absolute residuals, lower values need no relative accuracy
_LARGEST = 1e5  # times the range of the readings: an amplitude beyond it is off their scale
_ADVICE = (
    "Look at the residuals in the plot. A third flow path, a changing flow or a wrong time "
    "of injection would each change the curve."
)
_ADVICE_FOR_THE_TAIL = ' To weigh the tail, try residuals="log" (--residuals).'


class Breakthrough(ScaledShape):
    """One of the models of transport. `front` is where a classical fit has placed the front.

    It is a function of x and t, or of t alone if it is given its `x`.
    """

    kind, optional, has_tail = "breakthrough", (AMPLITUDE, BACKGROUND), True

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
        self.transport, self.injection = MODELS[name], Injection(slug, pulse, resident)
        self.washout, self.front = washout, Front(*front) if front else None
        self._floor, self.fixed = 0 if logarithmic else _FLOOR, self.transport.held
        self.advice = _ADVICE if logarithmic else _ADVICE + _ADVICE_FOR_THE_TAIL
        flags = {"slug": slug, "resident": resident, "washout": washout}
        self.description = ", ".join(word for word, on in flags.items() if on)
        essential = (*self.transport.parameters, AMPLITUDE) if slug else self.transport.parameters
        options = {"pulse": pulse, "logarithmic": logarithmic, "front": front and tuple(front)}
        options |= {"x": x} if x else {}
        super().__init__(name, added, essential, self.transport.plain, **flags, **options)

    def _placed(self, variables: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return x and t."""
        return (self.x + 0 * variables[0], *variables) if self.x else variables

    def _typical(self, x: Any) -> tuple[float, float]:
        """Return the typical time and distance."""
        x, t = self._placed(self.unpacked(x))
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
        starts = (p | known for front in fronts for p in self.transport.starts(known, front))
        return {tuple(p.values()): p for p in starts}.values()

    def equivalents(self, x: Any, y: np.ndarray, p: Known) -> list[Known]:
        return self.transport.equivalents(p, self._typical(x)[0])

    def units(self, x: Any, y: np.ndarray, p: Known) -> Known:
        time, distance = self._typical(x)
        speed, rate = abs(p["v"]) + p["D"] / distance, time ** (p["alpha"] - 1)
        small = {"v": 1e-2 * speed, "D": 1e-4 * speed * distance, "capacity": 1e-3 * rate}
        if "space_order" in p or "v2" in p:  # their D may not vanish
            small = dict.fromkeys(("v", "v2"), 1e-2 * distance / time)
        return {name: unit for name, unit in small.items() if name in p}

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> dict[str, tuple[float, float]]:
        return self.transport.box(p, self._typical(x)[0])

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        end = self.unpacked(x)[-1].max()
        duration = end if self.injection.slug else 1
        if self.injection.pulse:
            duration = max(end / self.injection.pulse, 1)
        if abs(p.get("amplitude", 0)) > _LARGEST * (np.ptp(y) or abs(y).max()) * duration:
            return OFF_SCALE
        return self.transport.limit(p, *self._typical(x))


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
