"""Curves of relaxation, creep and release, and the exponentials that rival them."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from wrightjax import diffusion
from wrightjax.fit._compiled import value_and_slopes
from wrightjax.fit._words import OFF_SCALE, only_if
from wrightjax.fit.curves.scaled import AMPLITUDE, BACKGROUND, ScaledShape
from wrightjax.fit.model.combinations import mixture
from wrightjax.fit.model.hints import Response
from wrightjax.fit.model.model import Model
from wrightjax.fit.model.parameters import (
    ALPHA_TO_ONE,
    SHARE,
    Known,
    Parameter,
    order,
    positive,
)
from wrightjax.special import mittag_leffler

_LEAST_SHARE, _LARGEST = 1e-4, 1e5
_REACH = 1e12  # of tau, beyond the times of the readings


def _power(t: Array, alpha: Array, tau: Array) -> Array:
    return jnp.where(t == 0, alpha == 0, (jnp.where(t == 0, tau, t) / tau) ** alpha)


def _fractional(t: Array, alpha: Array, tau: Array) -> Array:
    return mittag_leffler(alpha, 1, -_power(t, alpha, tau))


def _two_exponentials(t: Array, alpha: Array, tau: Array, tau2: Array, share: Array) -> Array:
    return share * jnp.exp(-t / tau) + (1 - share) * jnp.exp(-t / tau2)


def _maxwell(t: Array, alpha: Array, tau: Array) -> Array:
    """Invert 1 / (1 + s**(1 - alpha)). The exponential is taken out, so that the tail is exact."""

    def excess(s: Array) -> Array:
        change = s * jnp.expm1(-alpha * jnp.log(s))
        return -change / (1 + s) / (1 + s + change)

    later = diffusion.invert_laplace(excess, jnp.where(t == 0, 1, t / tau))
    return jnp.exp(-t / tau) + jnp.where(t == 0, jnp.where(alpha == 0, 0, jnp.inf), later)


def _creep(t: Array, alpha: Array, tau: Array) -> Array:
    return _power(t, alpha, tau) * jnp.exp(-gammaln(1.0 + alpha)) + t / tau


def _burgers(t: Array, tau: Array, tau2: Array, share: Array) -> Array:
    return 1 - share * jnp.exp(-t / tau2) + t / tau


def _rise(t: Array, tau: Array) -> Array:
    return -jnp.expm1(-t / tau)


def _release(shape: Any, t: Array, alpha: Array, tau: Array) -> Array:
    return diffusion.release(t / tau, alpha, shape=shape)


def _frap(t: Array, alpha: Array, tau: Array) -> Array:
    return diffusion.frap(t / tau, alpha)


class _Form(NamedTuple):
    """A function of t and its parameters."""

    shape: Callable[..., Array]
    parameters: tuple[Parameter, ...]
    classical: float | None = None  # the alpha at which it is
    simplest: str = "classical"  # its name at that alpha
    rival: str = ""  # a classical model that it must beat


_TAU, _SECOND = positive("tau"), (positive("tau2"), SHARE)
_PLAIN = ALPHA_TO_ONE, _TAU
_SPRINGPOT = order("0 <= alpha < 1", 0.0, 0.99), _TAU
RELAXATIONS = {
    "fractional": _Form(_fractional, _PLAIN, 1.0, "exponential", "two_exponentials"),
    "maxwell": _Form(_maxwell, _SPRINGPOT, 0.0, "exponential", "two_exponentials"),
    "creep": _Form(_creep, _SPRINGPOT, 0.0, rival="burgers"),
    **{
        shape: _Form(functools.partial(_release, shape), _PLAIN, 1.0, rival="exponential_rise")
        for shape in ("slab", "cylinder", "sphere")
    },
    "frap": _Form(_frap, _PLAIN, 1.0, rival="exponential_rise"),
    "two_exponentials": _Form(_two_exponentials, (*_PLAIN, *_SECOND), 1.0),
    "burgers": _Form(_burgers, (_TAU, *_SECOND)),
    "exponential_rise": _Form(_rise, (_TAU,)),
}


class Relaxation(ScaledShape):
    """One of the `RELAXATIONS`, as a function of t."""

    kind, variables, optional, has_tail = "relaxation", ("t",), (BACKGROUND,), True
    advice = (
        "Look at the residuals in the plot. A slow start of the load, or several processes, "
        "would each change the curve. `fit_curve` takes a model of your own."
    )

    def __init__(self, name: str, added: Sequence[str] = (), *, is_classical: bool = False) -> None:
        self._shape, self._own, alpha, _, rival = RELAXATIONS[name]
        classical = {} if alpha is None else {"alpha": alpha}
        self.fixed = {} if rival and not is_classical else classical
        self._exchangeable = (("tau", "tau2"),) if name == "two_exponentials" else ()
        options = {"is_classical": True} if is_classical else {}
        super().__init__(name, added, (*self._own, AMPLITUDE), classical, **options)

    def curve(self, p: dict[str, Any], *variables: Any) -> Array:
        return self._shape(*variables, *(p[x.name] for x in self._own))

    def shape(self, p: Known, *variables: np.ndarray) -> Response:
        names = [x.name for x in self._own]
        value, *slopes = value_and_slopes(
            self._shape, *variables, *(float(p[x]) for x in names), constants=1
        )
        return value, dict(zip(names, slopes, strict=True))

    def starts(self, x: Any, y: np.ndarray, known: Known) -> Iterator[Known]:
        (t,) = self.unpacked(x)
        times = np.geomspace(t[t > 0].min(), 3 * t.max(), 8).tolist()
        if self.name == "burgers":  # the flow may be far slower than the readings
            for tau in (0.1 * times[-1], 3 * times[-1]):
                yield from ({"tau": tau, "tau2": tau2, "share": 0.5} for tau2 in times)
        elif "tau2" in self.parameters:
            for tau, tau2 in itertools.combinations(times, 2):
                yield {"tau": tau, "tau2": tau2, "share": 0.5}
        elif "alpha" in self.parameters and not self.fixed:
            orders = (0.4, 0.8) if self.classical["alpha"] else (0.15, 0.5)
            for tau, alpha in itertools.product(times, orders):
                yield {"alpha": alpha, "tau": tau}
        else:
            yield from ({"tau": tau} for tau in times)

    def _unusable(self, x: Any, logarithmic: bool) -> dict[str, np.ndarray]:
        (t,) = self.unpacked(x)
        return {
            "readings before the step, at t < 0": t < 0,
            "readings at t = 0, where the model is infinite": (t == 0) & (self.name == "maxwell"),
        }

    def _challengers(self) -> dict[str, Model]:
        """A body may have two sizes or populations, and binding recovers exponentially."""
        if RELAXATIONS[self.name].rival != "exponential_rise":
            return {}
        plain, rise = (
            self.changed(is_classical=True).model,
            Relaxation("exponential_rise", self.added).model,
        )
        pairs = {
            "two_populations": (plain, plain),
            "diffusion_and_exponential": (plain, rise),
            "two_exponential_rises": (rise, rise),
        }
        return {name: mixture(*pair, name) for name, pair in pairs.items()}

    def _notes(self, x: Any, y: np.ndarray) -> tuple[str, ...]:
        """Suggest a start if the readings stay high, drop at once, and then recover."""
        rows = np.argsort(self.unpacked(x)[0])
        t, y, lowest = x[rows], y[rows], int(np.argmin(y[rows]))
        drop = int(np.argmin(np.diff(y))) + 1 if y.size > 5 else 0
        if drop < 2 or not drop <= lowest < y.size - 3:
            return ()
        low, extent = y[lowest], np.ptp(y)
        was_high = y[drop - 1] - y[drop] > extent / 2 and y[:drop].min() > low + extent / 2
        return only_if(
            was_high and np.median(y[(lowest + y.size) // 2 :]) > low + extent / 5,
            f"The readings drop at t = {t[drop]:.6g}, as at a bleach. Count the time from there: "
            f"subtract it from t, or give --start {t[drop]:.6g}.",
        )

    def bounds(self, x: Any, y: np.ndarray, p: Known) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(
            p.keys() & {"tau", "tau2"}, (x[x > 0].min() / _REACH, x.max() * _REACH)
        )

    def limit(self, x: Any, y: np.ndarray, p: Known) -> str | None:
        if abs(p["amplitude"]) > _LARGEST * abs(y).max():
            return OFF_SCALE
        if self.name == "burgers":  # without its flow it is still a classical solid
            return None if p["share"] > _LEAST_SHARE else "linear"
        if "share" in p:
            same = abs(np.log(p["tau"] / p["tau2"])) < 0.01
            return (
                "exponential" if same or not _LEAST_SHARE < p["share"] < 1 - _LEAST_SHARE else None
            )
        low, high = self.bounds(x, y, p)["tau"]
        return None if 2 * low < p["tau"] < high / 2 else "power-law"
