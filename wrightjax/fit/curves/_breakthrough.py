"""Tracer curves, after a step, a pulse or a slug."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from wrightjax import diffusion
from wrightjax._backend import FEW
from wrightjax.fit._inputs import choice, columns, optional_names, real_array, require
from wrightjax.fit._problem import Known, Parameter, Progress
from wrightjax.fit._result import FitResult
from wrightjax.fit.curves import _plots
from wrightjax.fit.curves._least_squares import AMPLITUDE, BACKGROUND, Curve
from wrightjax.fit.curves._transport import MODELS, Transport
from wrightjax.fit.solver import estimate, with_slopes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH = 80  # rows computed at once, unless there are many: these are costly, and padding is waste


@functools.cache
def _solution(slug: bool, names: tuple[str, ...]) -> Callable[..., Array]:
    f: Callable[..., Array] = diffusion.slug if slug else diffusion.breakthrough
    return lambda *arguments: f(**dict(zip(names, arguments, strict=True)))


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Breakthrough(Curve):
    """A curve c(t) at one or several distances."""

    optional = AMPLITUDE, BACKGROUND
    symbol = "c"

    slug: bool = False
    pulse: float | None = None
    unused: tuple[tuple[str, int], ...] = ()

    @property
    def _transport(self) -> Transport:
        return MODELS[self.model]

    @property
    def essential(self) -> tuple[Parameter, ...]:
        return self._transport.parameters + (AMPLITUDE,) * self.slug

    @property
    def description(self) -> str:
        label = self._transport.label + ", slug" * self.slug
        return super().description.replace(self.model, label)

    @property
    def classical(self) -> Known:
        return self._transport.classical

    @property
    def left_out(self) -> dict[str, int]:
        return dict(self.unused)

    def shape(
        self, p: Known, x: np.ndarray, t: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        given = {"x": x, "t": np.maximum(t, 0)} | ({"pulse": self.pulse} if self.pulse else {})
        own = {parameter.name: p[parameter.name] for parameter in self._transport.parameters}
        solution = _solution(self.slug, (*given, *own))
        value, *slopes = with_slopes(
            solution,
            *(given | own).values(),
            constants=len(given),
            size=_BATCH if np.size(t) <= FEW else 0,
        )
        return value, dict(zip(own, slopes, strict=True))

    def _fronts(self) -> Iterator[tuple[float, float, float]]:
        """Yield a distance, a time of arrival and a Peclet number: read off, and on a grid."""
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
                yield x, top if self.slug else half, max(peclet * factor, 0.3)
        for arrival, peclet in itertools.product(np.geomspace(t[0] / 2, t[-1] * 2, 10), (1, 20)):
            yield float(self.x.mean()), arrival, peclet

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        starts = (p | known for x in self._fronts() for p in self._transport.starts(known, *x))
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
        return super().units(values) | small

    def suggestions(self, values: np.ndarray) -> list[str]:
        tail = ' To weigh the tail, try residuals="log" (--residuals).' * (not self.logarithmic)
        return [f"Look at the residuals in the plot. {self._transport.alternative}{tail}"]

    def draw(self, figure: "Figure", fits: list[np.ndarray]) -> None:
        _plots.draw_curve(figure, self, fits, with_tail=True)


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
    free: Iterable[str] = (),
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
        model: "fractional", or "mobile_immobile", which has the further parameter `capacity`.
        residuals: "absolute", or "log" to give the tail its weight. Readings that are not positive
            are then left out, and so are those at t <= 0 unless there is a background.
        free: further parameters. "amplitude" multiplies the curve, and "background" is added.

    Raises:
        ValueError: for NaN, mismatched lengths or too few points.
    """
    own = MODELS[choice("model", model, MODELS)].parameters
    logarithmic = choice("residuals", residuals, ("absolute", "log")) == "log"
    added = optional_names(free, fixed, Breakthrough.optional, own)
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
        pulse=_pulse_length(pulse, slug),
        unused=tuple((why, int(rows.sum())) for why, rows in unusable.items() if rows.any()),
    )
    return estimate(problem, initial, fixed, progress)
