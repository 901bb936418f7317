"""The modes of a line whose cells are split between devices, for use inside `shard_map`.

With m cells on each device, the line is the rows of a matrix. Its Fourier transform is one down the
columns, a twiddle, and one along the rows (D. H. Bailey, FFTs in external or hierarchical memory,
1990). With q rows, the mode k + q j is then in row k and column j, and is left there. Between
walls the line is continued by its mirror image, which doubles the rows.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from wrightjax._backend import MeshAxes, devices_along, own_part, with_whole_axis
from wrightjax.diffusion._fields.transforms import Boundary


def _turned(angle: Array) -> Array:
    return lax.complex(jnp.cos(angle), jnp.sin(angle))


class SplitLine(NamedTuple):
    """A line, and the mesh axes that split it."""

    boundary: Boundary
    cells: int
    mesh_axes: MeshAxes

    @property
    def _shape(self) -> tuple[int, int]:
        """The rows and columns of the whole matrix."""
        devices = devices_along(self.mesh_axes)
        return devices * (1 if self.boundary == "periodic" else 2), self.cells // devices

    def _places(self) -> tuple[Array, Array]:
        """Return the rows that this device holds, as a column, and the columns."""
        rows, columns = (jnp.arange(n, dtype=np.int32) for n in self._shape)
        return own_part(rows, 0, self.mesh_axes)[:, None], columns

    def _twiddles(self, dtype: DTypeLike) -> Array:
        row, column = self._places()
        return _turned((row * column).astype(dtype) * (-2 * math.pi / math.prod(self._shape)))

    def wave_numbers(self, dtype: DTypeLike) -> list[Array]:
        """Return k from -pi to pi, for a spacing of 1, for each mode on this device."""
        (row, column), count = self._places(), math.prod(self._shape)
        mode = (row + self._shape[0] * column).ravel()
        signed = jnp.where(mode > count // 2, mode - count, mode)
        return [signed.astype(dtype) * (2 * math.pi / count)]

    def spread(self, x: Array) -> Array:
        """Return x, since each mode has its own wave number."""
        return x

    def to_modes(self, field: Array) -> Array:
        """Return the complex coefficients of this device's modes."""
        down_columns = functools.partial(jnp.fft.fft, n=self._shape[0], axis=-2)
        matrix = with_whole_axis(down_columns, field[None], -2, self.mesh_axes)
        modes = jnp.fft.fft(matrix * self._twiddles(field.dtype)).ravel()
        if self.boundary == "periodic":
            return modes
        # About the wall, half a cell before the first, the mirror image has the conjugate modes.
        image = modes.conj() * _turned(*self.wave_numbers(field.dtype))
        return modes + image if self.boundary == "reflecting" else modes - image

    def from_modes(self, modes: Array) -> Array:
        """Undo `to_modes`, along the last axis."""

        def down_columns(matrix: Array) -> Array:
            return jnp.fft.ifft(matrix, axis=-2).real[..., : devices_along(self.mesh_axes), :]

        matrix = jnp.fft.ifft(modes.reshape(*modes.shape[:-1], -1, self._shape[1]))
        matrix *= self._twiddles(matrix.real.dtype).conj()
        return with_whole_axis(down_columns, matrix, -2, self.mesh_axes)[..., 0, :]
