"""The resolution to which displacements were rounded."""

import numpy as np

_NEGLIGIBLE = 0.02  # of the rms displacement: a finer rounding changes D by less than 1e-4
_ON_LATTICE = 0.02  # of a cell, which allows for a pixel size that was itself written rounded


def resolution_of(dx: np.ndarray) -> float:
    """Return the cell of the lattice that holds all coordinates, or 0 if none is coarse."""
    sizes = np.unique(abs(dx))
    if dx.size < 4 * sizes.size:  # on a coarse lattice, values repeat
        return 0.0
    rms = float(np.sqrt(np.mean(dx**2)))
    gaps = np.diff(sizes, prepend=0)
    gaps = gaps[gaps > _NEGLIGIBLE / 2 * rms]
    if not gaps.size:
        return 0.0
    cell = float(np.mean(gaps[gaps < 1.2 * gaps.min()]))
    on_lattice = abs(sizes / cell - np.round(sizes / cell)).max() < _ON_LATTICE
    return cell if on_lattice and cell > _NEGLIGIBLE * rms else 0.0
