"""The models of a tracer's transport: their parameters, and where to start."""

import abc
import math
from collections.abc import Iterator

import numpy as np

from wrightjax.fit._problem import ALPHA_TO_ONE, Known, Parameter, vanishing


def _velocity(time_power: int) -> Parameter:
    """The search keeps v >= 0, but it may be fixed at any value."""
    return Parameter("v", 0, by_factors=True, time_power=time_power)


class Transport(abc.ABC):
    """A model whose parameters are arguments of `diffusion.slug` and `diffusion.breakthrough`."""

    label: str
    parameters: tuple[Parameter, ...]
    classical: Known
    alternative: str  # what to try when it fails

    @abc.abstractmethod
    def starts(self, known: Known, x: float, arrival: float, peclet: float) -> Iterator[Known]:
        """Yield values for which the tracer arrives at x at about this time."""

    def twins(self, p: Known, time: float) -> list[Known]:
        """Return distant values that give nearly the same curve around this time."""
        return []


class _Fractional(Transport):
    label = "breakthrough"
    parameters = ALPHA_TO_ONE, _velocity(-1), vanishing("D", -1)
    classical = {"alpha": 1.0}  # noqa: RUF012
    alternative = 'For a sharp front with a long tail, try model="mobile_immobile" (--model).'

    def starts(self, known: Known, x: float, arrival: float, peclet: float) -> Iterator[Known]:
        for alpha in [known["alpha"]] if "alpha" in known else [0.35, 0.75]:
            v = x / arrival**alpha
            yield {"alpha": alpha, "v": v, "D": v * x / peclet}

    def twins(self, p: Known, time: float) -> list[Known]:
        """Advection at the order alpha looks like dispersion at 2 alpha, and so on in between.

        The Laplace transform is exp(-x psi) / s, with psi = v (q - 1) / (2 D) and q**2 = 1 +
        4 D s**alpha / v**2. The twin has the same log psi, slope and curvature in log s.
        """
        alpha, v, D, s = p["alpha"], p["v"], p["D"], 1 / time
        if v < 0 or v == D == 0:
            return []
        q = math.sqrt(1 + np.clip(4 * D * s**alpha / max(v * v, 1e-300), 1e-2, 1e6))
        psi = 2 * s**alpha / (v + math.sqrt(v * v + 4 * D * s**alpha))
        twin_q = 1 + 2 / (q - 1)
        twin_alpha = min(alpha * (1 + 1 / q) / (1 + 1 / twin_q), 1)
        twin_v = 2 * s**twin_alpha / (psi * (twin_q + 1))
        return [{"alpha": twin_alpha, "v": twin_v, "D": twin_v * (twin_q - 1) / (2 * psi)}]


class _MobileImmobile(Transport):
    label = "mobile_immobile"
    parameters = ALPHA_TO_ONE, _velocity(0), vanishing("D"), vanishing("capacity", 1)
    # At alpha = 1 a capacity only slows the clock, as a smaller v and D would.
    classical = {"alpha": 1.0, "capacity": 0.0}  # noqa: RUF012
    alternative = "A second flow path or a changing flow would each change the curve."

    def starts(self, known: Known, x: float, arrival: float, peclet: float) -> Iterator[Known]:
        for alpha in [known["alpha"]] if "alpha" in known else [0.25, 0.5, 0.75]:
            for held in [0.0] if known.get("capacity") == 0 else [0.15, 1.0]:
                v = x / arrival * (1 + held * alpha)
                capacity = held * arrival ** (alpha - 1)
                yield {"alpha": alpha, "v": v, "D": v * x / peclet, "capacity": capacity}


MODELS: dict[str, Transport] = {"fractional": _Fractional(), "mobile_immobile": _MobileImmobile()}
