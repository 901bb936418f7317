"""A model with its data: what to minimise, and where to start."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wrightjax.fit._models import evaluate

# Beyond these orders the solutions are too flat or too sharp for data to tell them apart.
LOWEST_ALPHA, HIGHEST_ALPHA = 0.01, 1.99


class Evaluation(NamedTuple):
    """The cost at some parameters, with its gradient and the Gauss-Newton or Fisher information."""

    cost: float
    gradient: np.ndarray
    information: np.ndarray


@dataclasses.dataclass(frozen=True)
class Problem:
    """Measurements at places `x` and times `t`, and the model for them."""

    model: str | int
    names: tuple[str, ...]
    highest_alpha: float
    x: np.ndarray
    t: np.ndarray
    extras: tuple[np.ndarray, ...] = ()

    def output(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the model at the measurements, and its Jacobian."""
        return evaluate(self.model, values, self.x, self.t, *self.extras)

    def predict(self, values: np.ndarray, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the model at other points, in batches of the size that is already compiled."""
        x, t = np.broadcast_arrays(x, t)
        shape = (-(-x.size // self.t.size), self.t.size)
        batches = zip(np.resize(x, shape), np.resize(t, shape), strict=True)
        outputs = [evaluate(self.model, values, *batch, *self.extras)[0] for batch in batches]
        return np.concatenate(outputs)[: x.size].reshape(x.shape)

    @property
    def typical_time(self) -> float:
        """The geometric mean of the times."""
        return math.exp(np.log(self.t).mean())

    def evaluate(self, values: np.ndarray) -> Evaluation:
        """Return the cost and its derivatives."""
        raise NotImplementedError

    def guesses(self, known: dict[str, float]) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the costs and values of starting points that agree with what is `known`."""
        raise NotImplementedError

    def twins(self, values: np.ndarray, known: dict[str, float]) -> list[np.ndarray]:
        """Return distant values that give nearly the same model, as further starting points."""
        return []

    def variance(self, cost: float, free: int) -> float:
        """Return the factor that turns the inverse information into a covariance."""
        return 1.0

    def deviance(self, cost: float) -> float:
        """Return -2 log(likelihood), up to a constant."""
        return 2 * cost

    def _values(self, known: dict[str, float], *guessed: float) -> np.ndarray:
        return np.array([known.get(name, x) for name, x in zip(self.names, guessed, strict=True)])


@dataclasses.dataclass(frozen=True)
class Displacements(Problem):
    """Maximum likelihood for the distances `x` travelled in the times `t`."""

    def evaluate(self, values: np.ndarray) -> Evaluation:
        log, scores = self.output(values)
        return Evaluation(-log.sum(), -scores.sum(axis=0), scores.T @ scores)

    def guesses(self, known: dict[str, float]) -> Iterator[tuple[float, np.ndarray]]:
        alpha = known.get("alpha", 0.8)
        # The mean square displacement is 2 dim D t**alpha / Gamma(1 + alpha).
        squares = self.x**2 / self.t**alpha
        D = squares.mean() * math.gamma(1 + alpha) / (2 * int(self.model))
        if alpha > 1:  # start with every point behind the front, where the likelihood is not tiny
            D = max(D, squares.max() / (2 + 8 * (2 - alpha)))
        yield 0.0, self._values(known, alpha, D)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Curve(Problem):
    """Least squares for the measurements `y`. Without `sigma`, their noise is estimated."""

    y: np.ndarray
    sigma: np.ndarray | None

    @property
    def over_time(self) -> bool:
        """Whether the data are series in t at a few places, rather than in x at a few times."""
        return np.unique(self.t).size > np.unique(self.x).size

    @property
    def weights(self) -> np.ndarray:
        """What multiplies the residuals: 1 / sigma, or a constant that makes them of order one."""
        return np.full_like(self.y, 1 / abs(self.y).max()) if self.sigma is None else 1 / self.sigma

    def evaluate(self, values: np.ndarray) -> Evaluation:
        fitted, jacobian = self.output(values)
        residuals, jacobian = (fitted - self.y) * self.weights, jacobian * self.weights[:, None]
        return Evaluation(residuals @ residuals / 2, residuals @ jacobian, jacobian.T @ jacobian)

    def streakiness(self, values: np.ndarray) -> float:
        """Return the correlation of neighbouring residuals, in standard deviations of noise."""
        order = np.lexsort((self.t, self.x) if self.over_time else (self.x, self.t))
        residuals = ((self.output(values)[0] - self.y) * self.weights)[order]
        rounding = 1e-12 * np.sum((self.y * self.weights) ** 2)
        return residuals[1:] @ residuals[:-1] / (residuals @ residuals + rounding) * order.size**0.5

    def variance(self, cost: float, free: int) -> float:
        return 2 * cost / (self.y.size - free) if self.sigma is None else 1.0

    def deviance(self, cost: float) -> float:
        return self.y.size * math.log(max(cost, 1e-300)) if self.sigma is None else 2 * cost


@dataclasses.dataclass(frozen=True, kw_only=True)
class Profile(Curve):
    """A concentration profile, with a free amplitude."""

    def guesses(self, known: dict[str, float]) -> Iterator[tuple[float, np.ndarray]]:
        for alpha in [known["alpha"]] if "alpha" in known else [0.4, 1.0, 1.6]:
            reach = (self.x**2 / self.t**alpha)[self.x != 0]
            low, high = (np.quantile(reach, 0.02) / 10, reach.max() * 10) if reach.size else (1, 1)
            count = min(2 + int(2 * math.log10(high / low)), 40)
            for D in [known["D"]] if "D" in known else np.geomspace(low, high, count):
                shape = self.output(np.array([alpha, D, 1.0]))[0] * self.weights
                target = self.y * self.weights
                if shape @ shape > 0:
                    values = self._values(known, alpha, D, shape @ target / (shape @ shape))
                    yield np.sum((values[2] * shape - target) ** 2), values


@dataclasses.dataclass(frozen=True, kw_only=True)
class Breakthrough(Curve):
    """A breakthrough curve."""

    def guesses(self, known: dict[str, float]) -> Iterator[tuple[float, np.ndarray]]:
        alphas = [known["alpha"]] if "alpha" in known else [0.35, 0.75]
        arrivals, x = np.geomspace(self.t.min() / 2, self.t.max() * 2, 12), self.x.mean()
        seen = set()
        for alpha, arrival, peclet in itertools.product(alphas, arrivals, [1.0, 20.0]):
            v = x / arrival**alpha
            values = self._values(known, alpha, v, v * x / peclet)
            if tuple(values) not in seen:
                seen.add(tuple(values))
                yield self.evaluate(values).cost, values

    def twins(self, values: np.ndarray, known: dict[str, float]) -> list[np.ndarray]:
        """Advection at the order alpha looks like dispersion at 2 alpha, and so on in between.

        The Laplace transform is exp(-x psi) / s, with psi = v (q - 1) / (2 D) and q**2 = 1 +
        4 D s**alpha / v**2. The twin has the same log psi, slope and curvature in log s.
        """
        (alpha, v, D), s = values, 1 / self.typical_time
        if "alpha" in known or v <= 0:
            return []
        q = math.sqrt(1 + np.clip(4 * D * s**alpha / v**2, 1e-2, 1e6))
        psi = 2 * s**alpha / (v + math.sqrt(v * v + 4 * D * s**alpha))
        twin_q = 1 + 2 / (q - 1)
        twin_alpha = min(alpha * (1 + 1 / q) / (1 + 1 / twin_q), 1)
        twin_v = 2 * s**twin_alpha / (psi * (twin_q + 1))
        return [self._values(known, twin_alpha, twin_v, twin_v * (twin_q - 1) / (2 * psi))]
