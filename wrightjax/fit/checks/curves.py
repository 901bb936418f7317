"""Whether a curve describes its readings, and how large the errors are if they are dependent."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from wrightjax.fit._words import only_if
from wrightjax.fit.checks.residuals import Noise, examine
from wrightjax.fit.data.readings import Readings
from wrightjax.fit.solver.problem import GOODNESS_LEVEL, Diagnostics, combined

_EXACT = 1e-6  # residuals below this share of the signal are rounding, not noise
_TOLERABLE, _TOLERABLE_IN_LOG = 0.02, 0.1  # misfits that are adequate, whatever the test finds
_NOTABLE = 0.3  # the correlation of neighbouring residuals that is worth a note


class Residuals(NamedTuple):
    """Weighted residuals, their Jacobian, and the height of the curve above its background."""

    values: np.ndarray
    jacobian: np.ndarray
    signal: np.ndarray


def _against_sigma(
    noise: Noise, jacobian: np.ndarray, squares: float, degrees: int
) -> tuple[float, np.ndarray | None]:
    """Return chi-square's p-value, and errors that are those of `sigma` at least."""
    share = noise.independent_share
    p_value = float(special.chdtrc(degrees * share, squares * share))
    if noise.scatter is not None:
        return p_value, noise.scatter * max(degrees / squares, 1)
    widened = jacobian.T @ jacobian * (squares / degrees)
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

    jacobian = np.nan_to_num(residuals.jacobian, posinf=0, neginf=0)
    starts = np.unique(readings.series[order], return_index=True)[1]
    noise = examine(values[order], jacobian[order], varied, residuals.signal[order], starts)
    p_values, scatter = [] if noise.structure is None else [noise.structure], noise.scatter
    warnings = only_if(
        not p_values and readings.sigma is None,
        "There are too few points to test the model without sigma.",
    )
    if readings.sigma is not None:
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
