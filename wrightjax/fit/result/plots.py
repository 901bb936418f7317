"""Which picture each kind of fit gets."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from wrightjax.fit.curves.least_squares import LeastSquares
from wrightjax.fit.curves.plots import draw_curve
from wrightjax.fit.laws.draws import Draws
from wrightjax.fit.result.figures import (
    Shown,
    draw_distances,
    draw_law,
    label_short_logarithmic_axes,
)
from wrightjax.fit.walks.displacements import Displacements
from wrightjax.fit.walks.plots import draw_tracks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES: dict[type, Callable[..., None]] = {
    LeastSquares: draw_curve,
    Displacements: draw_distances,
    Draws: draw_law,
}


def draw(figure: "Figure", fits: list[Shown]) -> None:
    """Draw the data with these fits, and the residuals of the first."""
    with np.errstate(all="ignore"):
        _PICTURES.get(type(fits[0].problem), draw_tracks)(figure, fits)
    for axes in figure.axes:
        label_short_logarithmic_axes(axes)
