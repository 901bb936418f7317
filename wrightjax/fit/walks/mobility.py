"""The likelihood of normal steps, when each track has its own mobility.

The steps of a piece have the covariance m K + noise**2 T, where K comes from the variogram with a
variance of 1 at one frame. The mobility m is 0 for a stuck track, and else log-normal. It is
summed over on a logarithmic grid. All lengths are in units of the rms step.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from wrightjax.fit.walks.detections import Pieces, Stacks

_GRID_STEP = 0.125  # in log m. Steps of 0.5 give false optima.
_LEAST_VARIANCE = 1e-6  # added to the noise, so that steps of exactly zero have a density
_LEAST_STUCK = 1e-4
Growth = Callable[[np.ndarray], np.ndarray]


class Spectrum(NamedTuple):
    """K for the stacks of one length, made diagonal."""

    levels: np.ndarray  # (stack, mode)
    axes: np.ndarray  # (stack, step, mode)
    modes: np.ndarray  # the steps along those axes: (stack, piece, coordinate, mode)

    @classmethod
    def of(cls, stacks: Stacks, variogram: Growth) -> "Spectrum":
        """Decompose the covariance of each pattern."""
        levels, axes = (x[stacks.pattern] for x in np.linalg.eigh(stacks.covariances(variogram)))
        flat = stacks.steps.reshape(len(axes), -1, axes.shape[-1])
        return cls(np.maximum(levels, 0), axes, (flat @ axes).reshape(stacks.steps.shape))

    def variances(self, mobility: np.ndarray, noise: float) -> np.ndarray:
        """Return the variance of each mode, for mobilities of the shape (stack or 1, k)."""
        return np.asarray(mobility[..., None] * self.levels[:, None] + (noise + _LEAST_VARIANCE))


def mobility_grid(pieces: Pieces) -> np.ndarray:
    """Return the logarithms of mobilities that span those of the tracks."""
    low, high = np.log(np.maximum(np.quantile(pieces.squares, [0.01, 1]), 1e-4))
    return np.arange(low - 4, high + 2, _GRID_STEP)


def log_likelihoods(
    pieces: Pieces, spectra: list[Spectrum], log_nodes: np.ndarray, noise: float
) -> np.ndarray:
    """Return them by unit, for m = 0 and then each node. `noise` is a variance."""
    terms = []
    for spectrum in spectra:
        inverse = 1 / spectrum.variances(np.r_[0, np.exp(log_nodes)][None], noise).swapaxes(1, 2)
        volume = pieces.walks.dim * np.log(inverse).sum(axis=1, keepdims=True)
        terms.append(volume - np.einsum("spdm,spdm->spm", spectrum.modes, spectrum.modes) @ inverse)
    return pieces.by_unit(terms) / 2


def _width(spread: float) -> float:
    """Return the spread of log m, kept wide enough for the grid to resolve."""
    return float(np.hypot(spread, 0.7 * _GRID_STEP))


def prior(log_nodes: np.ndarray, log_median: float, spread: float, stuck: float) -> np.ndarray:
    """Return the probability of m = 0 and of each node. The last ones hold the tails."""
    z = (np.r_[-np.inf, log_nodes[1:] - _GRID_STEP / 2, np.inf] - log_median) / _width(spread)
    masses = np.where(z[1:] < 0, np.diff(special.ndtr(z)), -np.diff(special.ndtr(-z)))
    return np.r_[stuck + _LEAST_STUCK, (1 - stuck) * masses] + 1e-250


def _fisher(
    stacks: Stacks, spectrum: Spectrum, changes: list[Growth], m: np.ndarray, noise: float
) -> np.ndarray:
    """Return each piece's information on the changes of K, the noise and log m, flattened."""
    axes, identity = spectrum.axes, np.eye(spectrum.axes.shape[-1])
    turned = [axes.swapaxes(1, 2) @ stacks.covariances(f)[stacks.pattern] @ axes for f in changes]
    matrices = [*turned, identity[None], identity * spectrum.levels[:, None]]
    factors, inverse = [*[m] * len(changes), np.ones_like(m), m], 1 / spectrum.variances(m, noise)
    fisher = np.zeros((*m.shape, len(matrices), len(matrices)))
    for i, j in itertools.combinations_with_replacement(range(len(matrices)), 2):
        trace = np.sum(inverse @ (matrices[i] * matrices[j]) * inverse, axis=-1)
        fisher[..., i, j] = fisher[..., j, i] = factors[i] * factors[j] * trace
    return fisher.reshape(*m.shape, -1) * stacks.steps.shape[2] / 2


def information(
    pieces: Pieces,
    spectra: list[Spectrum],
    changes: list[Growth],
    mobility: np.ndarray,
    noise: float,
    spread: float,
) -> np.ndarray:
    """Return Fisher's information on the changes of K, the noise, the log median and spread**2.

    Each unit's own log m is taken at its estimate, and then eliminated as a random effect.
    """
    pairs, size = zip(pieces.stacks, spectra, strict=True), len(changes) + 2
    terms = [_fisher(x, spectrum, changes, mobility[x.unit], noise) for x, spectrum in pairs]
    own = pieces.by_unit(terms).reshape(-1, size, size)
    shrink = 1 / (1 + _width(spread) ** 2 * own[:, -1, -1])
    total = np.zeros((size + 1, size + 1))
    total[:-1, :-1] = own.sum(axis=0) - _width(spread) ** 2 * (own[:, -1].T * shrink) @ own[:, -1]
    total[-1, -1] = np.sum((own[:, -1, -1] * shrink) ** 2) / 2
    return total


def innovations(
    pieces: Pieces, spectra: list[Spectrum], mobility: np.ndarray, noise: float
) -> np.ndarray:
    """Return the steps with their correlation taken out, which are independent in the model."""
    result = np.zeros((pieces.counts.sum() + 1, pieces.walks.dim))  # the last row takes the padding
    for stacks, spectrum in zip(pieces.stacks, spectra, strict=True):
        scaled = (
            spectrum.modes / np.sqrt(spectrum.variances(mobility[stacks.unit], noise))[:, :, None]
        )
        result[stacks.places] = (scaled @ spectrum.axes.swapaxes(1, 2)[:, None]).swapaxes(2, 3)
    return result[:-1]
