"""The eigenfunctions of the second derivative along one axis of a box, sampled at cell centres.

They are Fourier modes, cosines between reflecting walls, and sines between absorbing ones. Each
transform takes n real values to n real coefficients through one real FFT: the real parts, and then
the imaginary parts that are not zero. For walls the values are reordered first, as in J. Makhoul,
A fast cosine transform in one and two dimensions (1980).
"""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Boundary = Literal["periodic", "reflecting", "absorbing"]


def _paired(count: int) -> slice:
    """Return the frequencies that have an imaginary part."""
    return slice(1, (count + 1) // 2)


def wave_numbers(boundary: Boundary, count: int) -> np.ndarray:
    """Return each mode's k for a spacing of 1. Of periodic ones, `repeated` gives the rest."""
    low = np.arange(count // 2 + 1)
    if boundary == "periodic":
        return 2 * np.pi / count * low
    cosines = np.r_[low, count - low[_paired(count)]]
    return np.pi / count * (cosines if boundary == "reflecting" else count - cosines)


def repeated(x: Array, axis: int, count: int) -> Array:
    """Extend a function of `wave_numbers` to all the modes of an axis."""
    if x.shape[axis] == count:
        return x
    return jnp.concatenate([x, lax.slice_in_dim(x, 1, (count + 1) // 2, axis=axis % x.ndim)], axis)


def mirrored(x: Array, axis: int, count: int) -> Array:
    """Like `repeated`, but in the order of a complex transform."""
    negative = lax.slice_in_dim(x, 1, (count + 1) // 2, axis=axis % x.ndim)
    return jnp.concatenate([x, jnp.flip(negative, axis)], axis)


def _twiddles(count: int, like: Array) -> np.ndarray:
    k = np.arange(count // 2 + 1)
    return np.where(2 * k == count, 1, np.exp(-0.5j * np.pi * k / count)).astype(like.dtype)


def _reordering(boundary: Boundary, count: int, like: Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the even places and then the odd ones backwards, and the sign of each place."""
    places = np.arange(count, dtype=np.int32)
    signs = (-1.0) ** places if boundary == "absorbing" else np.ones(count)
    return np.r_[places[::2], places[1::2][::-1]], signs.astype(like.dtype)


def to_modes(boundary: Boundary, axis: int, field: Array) -> Array:
    """Return the coefficients along one axis."""
    x, count = jnp.moveaxis(field, axis, -1), field.shape[axis]
    if boundary == "periodic":
        spectrum = jnp.fft.rfft(x)
    else:
        order, signs = _reordering(boundary, count, x)
        spectrum = jnp.fft.rfft(
            (x * signs).at[..., order].get(unique_indices=True, mode="promise_in_bounds")
        )
        spectrum *= _twiddles(count, spectrum)
    modes = jnp.concatenate([spectrum.real, spectrum.imag[..., _paired(count)]], -1)
    return jnp.moveaxis(modes, -1, axis)


def from_modes(boundary: Boundary, axis: int, modes: Array) -> Array:
    """Undo `to_modes`."""
    x, count = jnp.moveaxis(modes, axis, -1), modes.shape[axis]
    real, imag = jnp.split(x, [count // 2 + 1], -1)
    spectrum = lax.complex(real, jnp.pad(imag, [(0, 0)] * (x.ndim - 1) + [(1, 1 - count % 2)]))
    if boundary == "periodic":
        return jnp.moveaxis(jnp.fft.irfft(spectrum, count), -1, axis)
    order, signs = _reordering(boundary, count, x)
    values = jnp.fft.irfft(spectrum * _twiddles(count, spectrum).conj(), count)
    values = values.at[..., np.argsort(order)].get(unique_indices=True, mode="promise_in_bounds")
    return jnp.moveaxis(values * signs, -1, axis)
