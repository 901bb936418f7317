"""Complex arithmetic on pairs of real arrays: XLA does not vectorise its own complex types."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Planar:
    """A complex array of moderate size. A real operand goes on the right."""

    real: Array
    imag: Array

    @staticmethod
    def of(x: Array) -> "Planar":
        """Split a real or complex array."""
        return Planar(x.real, x.imag)

    def __getitem__(self, index: int | None) -> "Planar":
        return Planar(self.real[index], self.imag[index])

    def __neg__(self) -> "Planar":
        return Planar(-self.real, -self.imag)

    def __add__(self, other: "Planar | Array | float") -> "Planar":
        if isinstance(other, Planar):
            return Planar(self.real + other.real, self.imag + other.imag)
        return Planar(self.real + other, self.imag)

    def __sub__(self, other: "Planar") -> "Planar":
        return Planar(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Planar | Array | float") -> "Planar":
        if isinstance(other, Planar):
            return Planar(
                self.real * other.real - self.imag * other.imag,
                self.real * other.imag + self.imag * other.real,
            )
        return Planar(self.real * other, self.imag * other)

    def __truediv__(self, other: "Planar") -> "Planar":
        return self * Planar(other.real, -other.imag) * (1 / other.dot(other))

    def __abs__(self) -> Array:
        return jnp.sqrt(self.dot(self))

    def dot(self, other: "Planar") -> Array:
        """Return the scalar product of two points of the plane."""
        return self.real * other.real + self.imag * other.imag

    def root(self) -> "Planar":
        """Return one of the two square roots."""
        larger = jnp.sqrt((abs(self) + abs(self.real)) / 2)
        smaller, right = self.imag / (2 * larger), self.real > 0
        return Planar(jnp.where(right, larger, smaller), jnp.where(right, smaller, larger))
