"""An array as columns, each of which is one grid with its own parameters."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


def is_grid(shape: Sequence[int], shared: tuple[int, ...], dtype: Any, least: int) -> bool:
    """Tell whether enough real points share their parameters."""
    if any(map(jax.export.is_symbolic_dim, shape)) or jnp.issubdtype(dtype, jnp.complexfloating):
        return False
    return 0 not in shape and math.prod(shape[n] for n in shared) >= least


class Columns(NamedTuple):
    """The way between a shape and (columns, points), for NumPy or JAX arrays."""

    shape: tuple[int, ...]
    shared: tuple[int, ...]

    @property
    def _order(self) -> list[int]:
        return [n for n in range(len(self.shape)) if n not in self.shared] + list(self.shared)

    def points(self, z: Any) -> Any:
        """Lay out the variable."""
        return z.transpose(self._order).reshape(-1, math.prod(self.shape[n] for n in self.shared))

    def parameter(self, x: Any) -> Any:
        """Return the value of a broadcast parameter in each column."""
        return x[tuple(0 if n in self.shared else slice(None) for n in range(x.ndim))].reshape(-1)

    def restored(self, result: Any) -> Any:
        """Undo `points`."""
        moved = result.reshape([self.shape[n] for n in self._order])
        return moved.transpose(np.argsort(self._order).tolist())
