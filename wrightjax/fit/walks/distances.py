"""What displacements and tracks share: a law for the distance from the start, and its test.

The test is Neyman's smooth test (Skand. Aktuarietidskr. 20, 1937).
"""

import abc
import math
from typing import Any

import numpy as np

from wrightjax.fit._inputs import real_array
from wrightjax.fit.solver.blocks import Arrow
from wrightjax.fit.solver.problem import Problem


class Distances(Problem):
    """Displacements `dx`, one a row, over the times `t`."""

    dx: np.ndarray
    t: np.ndarray

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return int(self.dx.shape[1])

    @abc.abstractmethod
    def distances(self, values: np.ndarray) -> np.ndarray:
        """Return the lengths of the displacements, less any drift."""

    @abc.abstractmethod
    def log_density(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the logarithm of the density of a displacement of length r."""

    @abc.abstractmethod
    def mean_square(self, values: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the mean squared displacement, less any drift."""

    def predict(self, values: np.ndarray, x: Any) -> np.ndarray:
        t = real_array("x", x)
        return self.mean_square(values, t.ravel()).reshape(t.shape)

    def shell(self, r: np.ndarray) -> np.ndarray:
        """Return the size of the sphere of radius r."""
        return (2, 2 * math.pi, 4 * math.pi)[self.dim - 1] * r ** (self.dim - 1)

    def moment_guess(self, alpha: float) -> float:
        """Return D from the mean square displacement, 2 dim D t**alpha / Gamma(1 + alpha)."""
        return float(np.mean(self.dx**2 / self.t[:, None] ** alpha)) * math.gamma(1 + alpha) / 2


def departures(probabilities: np.ndarray, log_t: np.ndarray) -> np.ndarray:
    """Return the components of Neyman's smooth test, which have mean 0 for uniform probabilities.

    They are Legendre polynomials 1 to 4, and the first two times the standardised log t.
    """
    polynomials = np.polynomial.legendre.legvander(2 * probabilities - 1, 4)[:, 1:]
    if np.ptp(log_t) < 1e-6:
        return polynomials
    trend = (log_t - log_t.mean()) / log_t.std()
    return np.column_stack([polynomials, polynomials[:, :2] * trend[:, None]])


def explained(components: np.ndarray, scores: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Return the matrix that turns scores into the part of the components which a fit removes."""
    return Arrow.of(information).partial_inverse()[0].dense() @ scores.T @ components
