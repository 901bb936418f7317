"""The models whose steps are normal. Each is its variogram, the mean squared displacement."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wrightjax.fit._parameters import ALPHA_TO_TWO, DIFFUSIVITY, Known, Parameter, positive

_TAU = positive("tau")
_SHORTEST_TAU, _LONGEST_TAU = 0.5, 2000.0  # in frames: beyond these, data see Brownian motion


class Variogram(NamedTuple):
    """Along one axis, the mean squared displacement in the time t is 2 D growth(t, p)."""

    growth: Callable[[np.ndarray, Known], np.ndarray]
    parameters: tuple[Parameter, ...]
    shape: str  # the parameter that sets how it grows
    starts: tuple[float, ...]  # of that: an order, or a time in frames
    classical: bool
    what: str
    brownian_at: float | None = None  # the tau, in frames, at which it has become Brownian motion

    @property
    def taus(self) -> tuple[float, float]:
        """The range of tau, in frames."""
        return _SHORTEST_TAU, _LONGEST_TAU


def _relaxed(t: np.ndarray, tau: float) -> np.ndarray:
    return np.asarray(-tau * np.expm1(-t / tau))


_PLAIN = ALPHA_TO_TWO, DIFFUSIVITY
VARIOGRAMS = {
    "brownian": Variogram(lambda t, p: t, _PLAIN, "alpha", (1,), True, "Brownian motion"),
    "confined": Variogram(
        lambda t, p: _relaxed(t, p["tau"]),
        (*_PLAIN, _TAU),
        "tau",
        (1, 3, 10, 50),
        True,
        "confined motion",
        _LONGEST_TAU,
    ),
    "persistent": Variogram(
        lambda t, p: t - _relaxed(t, p["tau"]),
        (*_PLAIN, _TAU),
        "tau",
        (0.7, 2, 6, 20),
        True,
        "persistent motion",
        _SHORTEST_TAU,
    ),
    "fractional_brownian": Variogram(
        lambda t, p: t ** p["alpha"],
        _PLAIN,
        "alpha",
        (0.3, 0.6, 1, 1.3, 1.7),
        False,
        "fractional Brownian motion",
    ),
}
