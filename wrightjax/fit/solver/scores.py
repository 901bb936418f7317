"""How near each candidate for a start comes to the readings, with its best linear parameters.

A candidate's curve is a base plus multiples of some columns. What does not depend on the readings
is prepared once, so that a batch of curves shares it. `xp` is the module of the arrays: NumPy for a
single fit or a group, and `jax.numpy` for a batch.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wrightjax.fit.model.parameters import Parameter
from wrightjax.fit.solver.iteration import inverse

_LEAST = 1e-3  # of the range of the readings: the part that a positive linear parameter has


class Curves(NamedTuple):
    """The curves of some candidates, along the first axis."""

    height: Any  # of the readings. In this unit, no square leaves the floats.
    base: Any  # less its mean
    level: Any  # that mean
    columns: Any  # each with a largest element of 1, and less its `means`
    means: Any  # 0, unless there is an offset, which can make up for them
    is_offset: Any  # for each column, whether it is the first constant one
    sizes: Any  # by which they were divided
    faults: Any  # 1 at the readings where any of that is not finite


def centred(xp: Any, rows: Any, height: Any) -> Curves:
    """Take the means out of the curves, for a large offset would swamp their products.

    `rows` has, for each candidate, the base and then the columns.
    """
    finite = xp.isfinite(rows).all(axis=1)
    rows = xp.where(finite[:, None], rows, 0)
    base, sizes = rows[:, 0] / height, abs(rows[:, 1:]).max(axis=-1)
    columns, level = rows[:, 1:] / sizes[..., None], base.mean(axis=-1)
    constant = (columns == 1).all(axis=(0, -1))
    is_offset = constant & (xp.cumsum(constant) == 1)
    means = xp.where(is_offset.any() & ~is_offset, columns.mean(axis=-1), 0)
    base, columns = base - level[:, None], columns - means[..., None]
    return Curves(
        height, base, level, columns, means, is_offset, sizes, (~finite).astype(base.dtype)
    )


def scored(
    xp: Any, curves: Curves, linear: Sequence[Parameter], y: Any, weights: Any, extent: Any
) -> tuple[Any, Any]:
    """Return each candidate's sum of squares, up to a factor, and its `linear` parameters.

    `extent` is the range of the readings y.
    """
    base, columns, y = curves.base, curves.columns, y / curves.height
    is_positive = np.array([x.lowest == 0 for x in linear], bool)
    least = xp.where(is_positive, _LEAST * extent / curves.height, -np.inf)
    squares = (weights / weights.max()) ** 2
    mean = squares @ y / squares.sum()
    y, rise = y - mean, mean - curves.level
    gap = xp.where(curves.is_offset.any(), 0, rise)  # between the means, which is left to fit
    gram = (columns[:, :, None] * columns[:, None]) @ squares
    overlap = columns @ (squares * y) - (columns * base[:, None]) @ squares
    overlap += gap[:, None] * (columns @ squares)
    factors = xp.sum(inverse(xp, gram) * overlap[:, None], axis=-1)
    factors = xp.where(curves.is_offset, factors, xp.maximum(factors, least))
    slack = xp.sum(gram * factors[:, None], axis=-1) - 2 * overlap
    cost = squares @ y**2 + base**2 @ squares - 2 * base @ (squares * y)
    cost += gap * (gap * squares.sum() - 2 * base @ squares) + xp.sum(factors * slack, axis=-1)
    # Rounding could make a cost of large terms look small.
    cost = abs(cost) + np.finfo(y.dtype).eps * xp.sum(factors**2, axis=-1) * squares.sum()
    offset = rise - xp.sum(factors * curves.means, axis=-1)
    factors = xp.maximum(factors + curves.is_offset * offset[:, None], least)
    usable = xp.isfinite(cost) & (curves.faults @ squares == 0)
    return xp.where(usable, cost, xp.inf), factors * curves.height / curves.sizes
