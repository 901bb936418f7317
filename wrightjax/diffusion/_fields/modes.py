"""The solution in a uniform box: each mode of each field, times its `response`.

A mode with the wave number k has the rate D |k|**mu + decay, where mu is the order in space.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec
from jax.typing import DTypeLike

from wrightjax._backend import MeshAxes, Split, chain, nan_unless, own_part, with_whole_axis
from wrightjax.diffusion._fields.checks import Solution
from wrightjax.diffusion._fields.medium import Medium
from wrightjax.diffusion._fields.response import response
from wrightjax.diffusion._fields.sources import Term
from wrightjax.diffusion._fields.split_line import SplitLine
from wrightjax.diffusion._fields.transforms import (
    Boundary,
    from_modes,
    mirrored,
    repeated,
    to_modes,
    wave_numbers,
)
from wrightjax.diffusion._time.integrals import power_of_time


class _Axis(NamedTuple):
    """One axis of the box."""

    place: int  # counted from the end
    cells: int
    boundary: Boundary
    mesh_axes: tuple[str, ...]


def _wave_numbers(axis: _Axis, dtype: DTypeLike) -> Array:
    k = jnp.asarray(wave_numbers(axis.boundary, axis.cells), dtype)
    return own_part(repeated(k, 0, axis.cells), 0, axis.mesh_axes) if axis.mesh_axes else k


def _unit(x: Array) -> Array:
    """Return a positive x, or else 1, as a constant."""
    return lax.stop_gradient(jnp.where(x > 0, x, 1))


def _roots(ks: Sequence[Array], medium: Medium) -> list[Array]:
    """Return arrays whose fourth powers add up to |k|**mu, which itself may leave the floats."""
    roots = [
        (jnp.sqrt(abs(k)) * lax.rsqrt(spacing)).reshape(-1, *[1] * (len(ks) - 1 - n))
        for n, (k, spacing) in enumerate(zip(ks, medium.spacing, strict=True))
    ]
    if medium.space_order is None:
        return roots
    largest, half = functools.reduce(jnp.maximum, roots), medium.space_order / 2
    total = jnp.where(largest > 0, sum((x / _unit(largest)) ** 4 for x in roots), 1)
    return [jnp.where(largest > 0, _unit(largest) ** half * total ** (half / 4), 0)]


def _exponents(ks: Sequence[Array], medium: Medium, t: Array, alpha: Array) -> tuple[Array, Array]:
    """Return z and t**alpha. Their factors may leave the floats, and so are taken as fourth roots.

    A short time with moderate rates stays as it is, for its derivatives then cannot overflow.
    """
    roots = [_unit(medium.D_along(n)) ** 0.25 * x for n, x in enumerate(_roots(ks, medium))]
    fastest = functools.reduce(jnp.maximum, [x.max() for x in roots], abs(medium.decay) ** 0.25)
    unit = jnp.where((t < 1) & (fastest < jnp.finfo(t.dtype).max ** (1 / 8)), 1, _unit(t))
    root, rest = unit ** (alpha / 4), power_of_time(t / unit, alpha)
    spreads = [(x * root) ** 4 for x in roots]
    spreads = spreads if len(medium.D) > 1 else [functools.reduce(jnp.add, spreads)]
    z = -medium.decay * root**2 * root**2 * rest
    for spread, D in zip(spreads, medium.D, strict=True):
        z -= chain(spread, D / _unit(D) * rest)
    return z, root**4 * rest


class Basis(Protocol):
    """The modes of a box that lie on this device. Fields may have further axes in front."""

    def wave_numbers(self, dtype: DTypeLike, /) -> list[Array]:
        """Return k by axis, for a spacing of 1. Modes that share it are computed once."""

    def spread(self, x: Array, /) -> Array:
        """Extend a function of the wave numbers to all modes."""

    def to_modes(self, field: Array, /) -> Array: ...

    def from_modes(self, modes: Array, /) -> Array: ...


@dataclasses.dataclass(frozen=True)
class _AxisByAxis:
    axes: tuple[_Axis, ...]

    def wave_numbers(self, dtype: DTypeLike) -> list[Array]:
        return [_wave_numbers(axis, dtype) for axis in self.axes]

    def spread(self, x: Array) -> Array:
        for axis in self.axes:
            x = x if axis.mesh_axes else repeated(x, axis.place, axis.cells)
        return x

    def to_modes(self, field: Array) -> Array:
        return _transformed(to_modes, self.axes[::-1], field)

    def from_modes(self, modes: Array) -> Array:
        return _transformed(from_modes, self.axes, modes)


class _Fourier(_AxisByAxis):
    """In a periodic box on one device, one transform of all axes is quicker than one of each."""

    def spread(self, x: Array) -> Array:
        for axis in self.axes[:-1]:
            x = mirrored(x, axis.place, axis.cells)
        return x

    def to_modes(self, field: Array) -> Array:
        return jnp.fft.rfftn(field, axes=[axis.place for axis in self.axes])

    def from_modes(self, modes: Array) -> Array:
        return jnp.fft.irfftn(modes, [x.cells for x in self.axes], [x.place for x in self.axes])


def _transformed(transform: Any, axes: Sequence[_Axis], x: Array) -> Array:
    for axis in axes:
        along = functools.partial(transform, axis.boundary, axis.place)
        x = with_whole_axis(along, x, axis.place, axis.mesh_axes)
    return x


def basis_of(
    boundaries: Sequence[Boundary], shape: Sequence[int], mesh_axes: Sequence[MeshAxes]
) -> Basis:
    """A line has no other axis that the devices could split while they transform this one."""
    axes = tuple(map(_Axis, range(-len(shape), 0), shape, boundaries, mesh_axes))
    if len(shape) == 1 and mesh_axes[0]:
        return SplitLine(boundaries[0], shape[0], mesh_axes[0])
    is_periodic = all(x == "periodic" for x in boundaries) and not any(mesh_axes)
    return _Fourier(axes) if is_periodic else _AxisByAxis(axes)


def mode_rates(basis: Basis, medium: Medium, dtype: DTypeLike) -> Array:
    """Return the rate at each wave number."""
    one = jnp.ones((), dtype)
    return -_exponents(basis.wave_numbers(dtype), medium, one, one)[0]


def _on_one_device(
    basis: Basis, medium: Medium, terms: list[Term], t: Array, alpha: Array
) -> Array:
    times = t.reshape(-1, *[1] * len(medium.spacing))
    z, power = _exponents(basis.wave_numbers(t.dtype), medium, times, alpha)
    factors = {"initial": 1, "rate": times, "source": nan_unless(z > -jnp.inf, power)}

    def modes_of(term: Term) -> Array:
        own = factors[term.kind] * response(term, alpha, z.reshape(len(t), -1)).reshape(z.shape)
        return basis.spread(own) * basis.to_modes(term.field)

    return basis.from_modes(functools.reduce(jnp.add, map(modes_of, terms)))


def by_modes(
    boundaries: tuple[Boundary, ...],
    split: Split,
    medium: Medium,
    terms: list[Term],
    t: Array,
    alpha: Array,
) -> Solution:
    """Return the solution at valid times. Each step is linear in the fields, so it transposes."""
    basis = basis_of(boundaries, terms[0].field.shape, split.axes)
    run: Any = functools.partial(_on_one_device, basis)
    if any(split.axes):
        whole: Any = PartitionSpec()
        specs = [
            dataclasses.replace(jax.tree.map(lambda _: whole, x), field=split.spec()) for x in terms
        ]
        run = jax.shard_map(
            run,
            mesh=split.mesh,
            in_specs=(whole, specs, whole, whole),
            out_specs=split.spec(1),
            axis_names={*split.mesh.axis_names} - {*split.mesh.manual_axes},
        )
    return Solution(run(medium, terms, t, alpha), jnp.zeros(t.shape, jnp.int32), 0 * t)
