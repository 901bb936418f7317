"""Whether a curve describes its readings, and how large the errors are if they are dependent.

The noise is a first-order autoregression along each series. A cosine transform makes its covariance
diagonal, with the spectrum on the diagonal. A misfit is a smooth curve, and so an excess in a band
of the lowest frequencies. Each spectrum is judged by its restricted likelihood, which allows for
what the fit has taken from the residuals.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from wrightjax.fit._words import only_if
from wrightjax.fit.curves.readings import Readings
from wrightjax.fit.solver.blocks import Arrow, Jacobian, Layout
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Diagnostics, combined

_CORRELATED = 3.84  # the gain in deviance that independent noise exceeds in one fit of 40
_UNEVEN = 12.0  # and that which shows a noise level that depends on the signal
_UNEQUAL = 0.02  # the p-value below which groups have their own levels
_MEMORY = 1 / 8  # of a series: a correlation that lasts longer is structure, not noise
_FIRST_BAND, _BAND_GROWTH, _MAX_BAND = 3, 3, 0.4  # modes left by the fit; a factor; a share of all
_MAX_EXCESS = 25.0  # the logarithm of a band's power over that of the noise
_UNSEEN = 3.0  # the factor by which a band's power may exceed what its residuals show
_FEWEST_DEGREES = 3.0


class Noise(NamedTuple):
    """The findings."""

    structure: float | None  # the p-value of the test for it, if there are enough residuals
    scatter: Arrow | None  # the covariance of residuals @ jacobian, unless the noise is plain
    degrees: float  # of freedom, with which that is known
    correlation: float  # of neighbouring residuals
    independent_share: float  # of the degrees of freedom of a sum of squares


def _levels(residuals: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Return the relative noise level: even, or rising or falling with the signal."""
    size = np.maximum(abs(signal) / (abs(signal).max() + 1e-300), 1e-12)
    trials = [np.ones_like(size)]
    trials += [1 + (size / knee) ** 2 for knee in (1, 0.3, 0.1, 0.03, 0.01)]
    trials += [1 + np.minimum(knee / size, 30) ** 2 for knee in (0.1, 1e-2, 1e-3, 1e-4)]
    squares = np.diff(residuals) ** 2 + 1e-300
    costs = [
        np.log(pair).sum() + squares.size * math.log(np.mean(squares / pair))
        for pair in (trial[1:] + trial[:-1] for trial in trials)
    ]
    return np.sqrt(trials[int(np.argmin(costs)) if costs[0] - min(costs) > _UNEVEN else 0])


def _levels_of_groups(
    residuals: np.ndarray, fitted: Jacobian, groups: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return each row's noise level by its group, and the fewest degrees of freedom of one.

    They are pooled unless Bartlett's test tells them apart.
    """
    even = np.ones_like(residuals), math.inf
    if not groups.any():
        return even
    degrees = np.bincount(groups, 1 - np.sum(fitted.orthonormal().slopes ** 2, axis=1))
    squares, is_known = np.bincount(groups, residuals**2), degrees > 0.5
    pooled = squares.sum() / degrees.sum()
    variances = np.where(
        is_known, np.maximum(squares / np.maximum(degrees, 0.5) / pooled, 1e-12), 1
    )
    count, known = int(is_known.sum()), degrees[is_known]
    if count < 2:
        return even
    correction = 1 + (np.sum(1 / known) - 1 / known.sum()) / (3 * (count - 1))
    if special.chdtrc(count - 1, -degrees @ np.log(variances) / correction) > _UNEQUAL:
        return even
    return np.sqrt(variances[groups]), float(known.min())


def _smoothness_p_value(residuals: np.ndarray, length: float) -> float:
    """Return the p-value for residuals that change so little from one to the next.

    Shelves between a few jumps have the spectrum of a wandering noise, but not its many steps.
    """
    memory = _MEMORY * length
    ratio = (abs(residuals).mean() / max(abs(np.diff(residuals)).mean(), 1e-150)) ** 2
    degrees = min(residuals.size / memory, 1 / _MEMORY)
    return float(special.chdtrc(degrees, degrees * ratio * -2 * math.expm1(-1 / memory)))


class _Spectrum:
    """The residuals, and the directions that were fitted, in bins of rising frequency."""

    def __init__(self, residuals: np.ndarray, fitted: Jacobian, starts: np.ndarray) -> None:
        self.starts, self.count = starts, residuals.size
        lengths = np.diff([*starts, self.count])
        frequencies = np.concatenate([np.pi * np.maximum(np.arange(n), 0.4) / n for n in lengths])
        self.order = np.argsort(frequencies, kind="stable")
        self.length = lengths @ lengths / self.count
        self.edges = np.unique(np.geomspace(1, self.count + 1, 80).round().astype(int) - 1)
        self.sizes = np.diff(self.edges)
        self.cosines = np.cos(
            np.add.reduceat(frequencies[self.order], self.edges[:-1]) / self.sizes
        )
        basis = self.transformed(fitted.orthonormal())
        self.leverages = np.add.reduceat(np.sum(basis.slopes**2, axis=1), self.edges[:-1])
        self.degrees = self.count - round(self.leverages.sum())
        self.products = self._binned(basis, self._modes(residuals))
        self.unused = np.eye(basis.own.shape[1]) - self.products.blocks.sum(axis=0).round()

    def _modes(self, x: np.ndarray) -> np.ndarray:
        parts = [fft.dct(part, norm="ortho", axis=0) for part in np.split(x, self.starts[1:])]
        return np.concatenate(parts)[self.order]

    def transformed(self, columns: Jacobian) -> Jacobian:
        """Return a row for each mode. A series, and so each of its modes, is within one group."""
        return Jacobian(columns.layout, columns.groups[self.order], self._modes(columns.slopes))

    def _binned(self, basis: Jacobian, residuals: np.ndarray) -> Arrow:
        """Return the products of the columns by bin, with the residuals as the last shared one."""
        shared = np.column_stack([basis.shared[:, basis.shared.any(axis=0)], residuals])
        count, own = shared.shape[1], basis.layout.own
        layout = Layout(np.arange(count), count + np.arange(own.size).reshape(own.shape))
        columns = Jacobian(layout, basis.groups, np.hstack([shared, basis.own]))
        bins = [
            columns.rows(x).gram()[1:] for x in np.split(np.arange(self.count), self.edges[1:-1])
        ]
        return Arrow(layout, *map(np.stack, zip(*bins, strict=True)))

    def power(self, strength: float, excess: float = 0, band: int = 0) -> np.ndarray:
        """Return the spectrum for the correlation tanh(strength), with an excess in `band` bins."""
        rho = math.tanh(strength)
        noise = (1 - rho * rho) / (1 - 2 * rho * self.cosines + rho * rho)
        return np.asarray(noise * np.exp(excess * (np.arange(noise.size) < band)))

    def judge(self, power: np.ndarray) -> tuple[float, float]:
        """Return the restricted deviance of a spectrum, and its best factor."""
        schur, of_groups = np.tensordot(1 / power, self.products.corner, 1), 0.0
        if self.unused.size:
            products = self.products.each(lambda x: np.tensordot(1 / power, x, 1))
            blocks = products.blocks + self.unused  # 1 for each column of zeros
            schur = products.eliminated(np.linalg.inv(blocks))[0]
            of_groups = np.linalg.slogdet(blocks)[1].sum()
        shared = np.linalg.slogdet(schur[:-1, :-1])[1]
        fitted, log_rest = shared + of_groups, np.linalg.slogdet(schur)[1] - shared
        deviance = self.sizes @ np.log(power) + fitted + self.degrees * log_rest
        return float(deviance), math.exp(log_rest) / self.degrees

    def best(self, band: int = 0) -> tuple[float, np.ndarray]:
        """Return the least deviance, and the strength and excess that give it."""

        def deviance(point: np.ndarray) -> float:
            return self.judge(self.power(point[0], point[1], band))[0]

        strongest = math.atanh(math.exp(-1 / (_MEMORY * self.length)))
        starts = np.array(
            [(x * strongest, y) for x in (0, 0.4, 0.9) for y in (0, 3, 8)[: band + 1]]
        )
        found = optimize.minimize(
            deviance,
            min(starts, key=deviance),
            method="L-BFGS-B",
            bounds=[(-1, strongest), (-3, _MAX_EXCESS)],
            options={"eps": 1e-6},
        )
        return found.fun, found.x

    def within_what_is_seen(self, power: np.ndarray, left: float, most: float) -> np.ndarray:
        """Limit the power of a band by that of the residuals in the modes that the fit `left`.

        The restricted likelihood may instead read the parameters from the high frequencies alone,
        and put any error of theirs down to a vast misfit.
        """
        seen = min(self.products.corner[: power.size, -1, -1].sum(), most) / left
        mean = np.average(power, weights=self.sizes[: power.size])
        return np.asarray(power * min(_UNSEEN * seen / mean, 1))

    def bands(self) -> dict[int, float]:
        """Return the bands to test, as numbers of bins, and the modes that the fit left there."""
        left = np.cumsum(self.sizes - self.leverages)
        wanted = _FIRST_BAND * _BAND_GROWTH ** np.arange(12)
        ends = np.searchsorted(left, wanted[wanted <= _MAX_BAND * self.degrees] - 0.5)
        return {int(end) + 1: float(left[end]) for end in ends}


def examine(
    residuals: np.ndarray,
    jacobian: Jacobian,
    varied: np.ndarray,
    signal: np.ndarray,
    starts: np.ndarray,
    groups: np.ndarray,
) -> Noise:
    """Examine residuals that are sorted into series, which begin at the indices `starts`."""
    fitted = jacobian.scaled(varied)
    of_groups, fewest = _levels_of_groups(residuals, fitted, groups)
    levels = of_groups * _levels(residuals / of_groups, signal)
    spectrum = _Spectrum(residuals / levels, fitted.weighted(1 / levels), starts)
    bands = spectrum.bands()
    if not bands:
        return Noise(None, None, math.inf, 0, 1)
    plain, (strength, _) = spectrum.best()
    share = 1 / math.cosh(2 * max(strength, 0))
    p_values = {}
    for band in bands:
        deviance, (_, excess) = spectrum.best(band)
        z = math.copysign(math.sqrt(max(plain - deviance, 0)), excess)
        p_values[band] = float(special.ndtr(-z))
    structure = min(
        combined(list(p_values.values())), _smoothness_p_value(residuals / levels, spectrum.length)
    )

    band = min(p_values, key=lambda band: p_values[band]) if structure < GOODNESS_LEVEL else 0
    deviance, (strength, excess) = spectrum.best(band)
    gain = (spectrum.judge(spectrum.power(0))[0] - deviance) * (strength > 0)
    if not band and gain < _CORRELATED:
        if np.ptp(levels) == 0:
            return Noise(structure, None, math.inf, 0, 1)
        strength = 0
    power = spectrum.power(strength, max(excess, 0), band)
    power *= spectrum.judge(power)[1]
    if band:
        most = residuals @ residuals / np.mean(levels**2)  # a misfit need not follow the levels
        power[:band] = spectrum.within_what_is_seen(power[:band], bands[band], most)
    modes = spectrum.transformed(jacobian.weighted(levels))
    scatter = modes.weighted(np.sqrt(power).repeat(spectrum.sizes)).gram()
    # The variance of the estimated spectrum at low frequencies sets its degrees of freedom.
    degrees = min(
        spectrum.degrees / (1 + 2 * math.exp(2 * strength)), bands.get(band, math.inf), fewest
    )
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    return Noise(structure, scatter, max(degrees, _FEWEST_DEGREES), correlation, share)


_EXACT = 1e-6  # residuals below this share of the signal are rounding, not noise
_TOLERABLE, _TOLERABLE_IN_LOG = 0.02, 0.1  # misfits that are adequate, whatever the test finds
_NOTABLE = 0.3  # the correlation of neighbouring residuals that is worth a note


class Residuals(NamedTuple):
    """Weighted residuals, their Jacobian, and the height of the curve above its background."""

    values: np.ndarray
    jacobian: Jacobian
    signal: np.ndarray


def _against_sigma(
    noise: Noise, jacobian: Jacobian, squares: float, degrees: int
) -> tuple[float, Arrow | None]:
    """Return chi-square's p-value, and errors that are those of `sigma` at least."""
    share = noise.independent_share
    p_value = float(special.chdtrc(degrees * share, squares * share))
    if noise.scatter is not None:
        return p_value, noise.scatter.each(lambda x: x * max(degrees / squares, 1))
    widened = jacobian.gram().each(lambda x: x * (squares / degrees))
    return p_value, widened if p_value < GOODNESS_LEVEL else None


def _remarks(found: Diagnostics, logarithmic: bool, noise: Noise) -> tuple[str, ...]:
    assert found.misfit is not None
    if found.goodness >= GOODNESS_LEVEL:
        return only_if(
            noise.correlation > _NOTABLE,
            f"The residuals run in streaks (neighbours have correlation {noise.correlation:.2f}). "
            "The errors and the tests allow for that.",
        )
    size = (
        f"{found.misfit:.2g} in the logarithm"
        if logarithmic
        else f"{100 * found.misfit:.2g}% of their range"
    )
    return only_if(
        found.tolerable,
        f"The curve misses the readings by {size}. That is more than noise, but small "
        "enough for the model to be adequate, and the errors are widened for it.",
    )


def misfit_of(readings: Readings, residuals: np.ndarray) -> float:
    """Return the rms of the plain residuals, over the readings' range unless they are logs."""
    size = math.sqrt(np.mean((residuals / readings.weights) ** 2))
    return size if readings.logarithmic else size / readings.range


def diagnose(readings: Readings, residuals: Residuals, varied: np.ndarray) -> Diagnostics:
    """Test the residuals at an optimum, to which the `varied` parameters have adapted."""
    values, order = residuals.values, readings.order
    misfit = misfit_of(readings, values)
    if misfit <= _EXACT:
        return Diagnostics(1.0, misfit=misfit)

    slopes = np.nan_to_num(residuals.jacobian.slopes, posinf=0, neginf=0)
    jacobian = residuals.jacobian._replace(slopes=slopes)
    starts = np.unique(readings.series[order], return_index=True)[1]
    noise = examine(
        values[order],
        jacobian.rows(order),
        varied,
        residuals.signal[order],
        starts,
        readings.group_numbers[order],
    )
    p_values, scatter = [] if noise.structure is None else [noise.structure], noise.scatter
    warnings = only_if(
        not p_values and not readings.has_known_noise,
        "There are too few points to test the model without sigma.",
    )
    if readings.has_known_noise:
        squares, degrees = values @ values, values.size - int(varied.sum())
        p_value, scatter = _against_sigma(noise, jacobian, squares, degrees)
        p_values.append(p_value)
        warnings += only_if(
            p_value < GOODNESS_LEVEL / 2,
            f"chi-square is {squares / degrees:.3g} per degree of freedom: the model "
            "misfits, or sigma is too small.",
        )
    tolerable = misfit < (_TOLERABLE_IN_LOG if readings.logarithmic else _TOLERABLE)
    found = Diagnostics(combined(p_values), scatter, noise.degrees, warnings, misfit, tolerable)
    return found._replace(warnings=warnings + _remarks(found, readings.logarithmic, noise))
