"""Relaxation curves: the Mittag-Leffler function, and the exponentials that rival it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wrightjax.fit._compiled import value_and_slopes
from wrightjax.fit._model import Response
from wrightjax.fit._parameters import ALPHA_TO_ONE, Known, Parameter, bounded, positive
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.models.scaled import AMPLITUDE, BACKGROUND, OFF_SCALE, ScaledShape
from wrightjax.special import mittag_leffler

_LEAST_SHARE, _LARGEST = 1e-4, 1e5
_REACH = 1e12  # of tau, beyond the times of the readings


def _fractional(t: Array, alpha: Array, tau: Array) -> Array:
    power = jnp.where(t == 0, 0, (jnp.where(t == 0, tau, t) / tau) ** alpha)
    return mittag_leffler(alpha, 1, -power)


def _two_exponentials(t: Array, alpha: Array, tau: Array, tau2: Array, share: Array) -> Array:
    return share * jnp.exp(-t / tau) + (1 - share) * jnp.exp(-t / tau2)


_PLAIN = ALPHA_TO_ONE, positive("tau")
RELAXATIONS: dict[str, tuple[Callable[..., Array], tuple[Parameter, ...]]] = {
    "fractional": (_fractional, _PLAIN),
    "two_exponentials": (_two_exponentials, (*_PLAIN, positive("tau2"), bounded("share", 0, 1))),
}


class Relaxation(ScaledShape):
    """One of the `RELAXATIONS`, as a function of t."""

    kind, optional, _has_tail = "relaxation", (BACKGROUND,), True

    def __init__(self, name: str, added: Sequence[str] = ()) -> None:
        self._shape, self._own = RELAXATIONS[name]
        self._held = {} if name == "fractional" else {"alpha": 1.0}
        super().__init__(name, added, (*self._own, AMPLITUDE), {"alpha": 1.0})

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        return self._shape(*variables, *(p[x.name] for x in self._own))

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        names = [x.name for x in self._own]
        value, *slopes = value_and_slopes(
            self._shape, *variables, *(float(p[x]) for x in names), constants=1
        )
        return value, dict(zip(names, slopes, strict=True))

    def _starts(self, readings: Readings, known: Known) -> Iterator[Known]:
        (t,) = readings.variables
        times = np.geomspace(t[t > 0].min(), 3 * t.max(), 8).tolist()
        for n, tau in enumerate(times):
            if "tau2" in self.parameters:
                yield from ({"tau": tau, "tau2": x, "share": 0.5} | known for x in times[n + 1 :])
            else:
                yield from ({"alpha": alpha, "tau": tau} | known for alpha in (0.4, 0.8))

    def _box(self, readings: Readings, p: Known) -> dict[str, tuple[float, float]]:
        (t,) = readings.variables
        return dict.fromkeys(("tau", "tau2"), (t[t > 0].min() / _REACH, t.max() * _REACH))

    def _limit(self, readings: Readings, p: Known) -> str | None:
        if abs(p["amplitude"]) > _LARGEST * abs(readings.y).max():
            return OFF_SCALE
        if "share" in p:
            same = abs(np.log(p["tau"] / p["tau2"])) < 0.01
            return (
                "exponential" if same or not _LEAST_SHARE < p["share"] < 1 - _LEAST_SHARE else None
            )
        low, high = self._box(readings, p)["tau"]
        return None if 2 * low < p["tau"] < high / 2 else "power-law"

    def _advice(self, readings: Readings) -> str:
        return (
            "Look at the residuals in the plot. A slow start of the load, or several processes, "
            "would each change the curve. `fit_curve` takes a model of your own."
        )
