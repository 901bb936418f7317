"""Complex arithmetic on pairs of real arrays: XLA does not vectorise its own complex types."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax._backend import custom_jvp, reused, without_derivative
from wrightjax._mathematics.elementary import (
    cos_pi,
    primal_angle,
    primal_exp,
    primal_expm1,
    primal_log,
    primal_log1p,
    sin_pi,
    unit_atan,
)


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

    @staticmethod
    def where(condition: Array, x: "Planar", otherwise: "Planar | float" = 0.0) -> "Planar":
        """Choose, element by element."""
        real, imag = (otherwise.real, otherwise.imag)
        return Planar(jnp.where(condition, x.real, real), jnp.where(condition, x.imag, imag))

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

    def norm(self) -> Array:
        """Return |Re| + |Im|, which cannot overflow in between."""
        return abs(self.real) + abs(self.imag)

    def dot(self, other: "Planar") -> Array:
        """Return the scalar product of two points of the plane."""
        return self.real * other.real + self.imag * other.imag

    def map(self, f: Callable[[Array], Array]) -> "Planar":
        """Apply a function to each part."""
        return Planar(f(self.real), f(self.imag))

    def joined(self) -> Array:
        """Return the complex array."""
        return lax.complex(*jnp.broadcast_arrays(self.real, self.imag))

    def root(self) -> "Planar":
        """Return one of the two square roots."""
        larger = jnp.sqrt((abs(self) + abs(self.real)) / 2)
        smaller, right = self.imag / (2 * larger), self.real > 0
        return Planar(jnp.where(right, larger, smaller), jnp.where(right, smaller, larger))


def planar_horner(x: Planar, coefficients: Sequence[float]) -> Planar:
    """Evaluate a real polynomial, whose coefficients rise in degree, with real steps.

    It is divided by the quadratic that has x as a root (Knuth, TAOCP 2, section 4.6.4).
    """
    twice_real, square = 2 * x.real, x.dot(x)
    linear = coefficients[-2] + twice_real * coefficients[-1]
    constant = coefficients[-3] - square * coefficients[-1]
    for coefficient in coefficients[-4::-1]:
        linear, constant = constant + twice_real * linear, coefficient - square * linear
    return x * linear + constant


@custom_jvp
@jax.jit
def planar_exp(x: Planar) -> Planar:
    """Return exp(x)."""
    half_turns = x.imag * (1 / math.pi)
    return Planar(cos_pi(half_turns), sin_pi(half_turns)) * primal_exp(x.real)


@custom_jvp
def reused_exp(x: Planar) -> Planar:
    """Return exp(x), computed once on a CPU for all the kernels that use it or its slopes."""
    return planar_exp(x).map(reused)


def expm1_of_parts(grown: Array, half_sine: Array, sine: Array) -> Planar:
    """Return exp(x + i y) - 1, given exp(x) - 1, sin(y / 2) and sin y."""
    return Planar(grown - 2 * (grown + 1) * half_sine * half_sine, (grown + 1) * sine)


@custom_jvp
@jax.jit
def planar_expm1(x: Planar) -> Planar:
    """Return exp(x) - 1."""
    grown, quarter_turns = primal_expm1(x.real), x.imag * (0.5 / math.pi)
    sine = sin_pi(quarter_turns)
    return expm1_of_parts(grown, sine, 2 * sine * cos_pi(quarter_turns))


@custom_jvp
@jax.jit
def planar_log1p(x: Planar) -> Planar:
    """Return log(1 + x)."""
    excess, whole = x.real * (2 + x.real) + x.imag * x.imag, x + 1
    twice = jnp.where(excess < -0.5, primal_log(whole.dot(whole)), primal_log1p(excess))
    return Planar(twice / 2, primal_angle(whole.real, whole.imag))


planar_log1p.defjvp(lambda x, change: (planar_log1p(*x), change[0] / (x[0] + 1)))
planar_exp.defjvp(lambda x, change: (value := planar_exp(*x), value * change[0]))
reused_exp.defjvp(lambda x, change: (value := reused_exp(*x), value * change[0]))
planar_expm1.defjvp(lambda x, change: (value := planar_expm1(*x), (value + 1) * change[0]))


@without_derivative
def log_parabola(u: Array) -> Planar:
    """Return the logarithm of (1 + i u)**2 for a real u."""
    size = abs(u)
    angle = unit_atan(jnp.minimum(size, 1) / jnp.maximum(size, 1))
    return Planar(
        primal_log1p(u * u), 2 * jnp.sign(u) * jnp.where(size > 1, math.pi / 2 - angle, angle)
    )
