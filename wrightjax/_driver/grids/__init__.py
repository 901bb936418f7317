"""Interpolation, for a grid: many real points that share their parameters.

The first attempt is one polynomial for the whole range of the call. Where its error estimate fails,
a table takes over.

There the bits of z name its piece. Its sign and exponent are an octave, and each octave that holds
many points is cut evenly by the leading bits of the mantissa. The function and each derivative are
computed at a piece's nodes, and the piece is used if its error estimate passes. An octave in which
that loses many points is cut finer, and what is still left is computed point by point.
"""

from wrightjax._driver.grids.columns import is_grid
from wrightjax._driver.grids.layout import SMALL_TILE, least_points
from wrightjax._driver.grids.loops import eager_grid, traced_grid

__all__ = ["SMALL_TILE", "eager_grid", "is_grid", "least_points", "traced_grid"]
