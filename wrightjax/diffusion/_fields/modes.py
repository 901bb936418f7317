"""The solution in a uniform box: each mode of each field, times its `response`.

A mode with the wave number k has the rate D |k|**mu + decay, where mu is the order in space.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec
from jax.typing import DTypeLike

from wrightjax._backend import Split, chain, nan_unless, own_part, with_whole_axis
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


_Axes = tuple[_Axis, ...]


def _wave_numbers(axis: _Axis, dtype: DTypeLike) -> Array:
    """Return k for a spacing of 1. Modes that share it, and a device, are computed once."""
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


def _split_line(axes: Sequence[_Axis]) -> SplitLine | None:
    """A line has no other axis that the devices could split while they transform this one."""
    axis, *others = axes
    return (
        SplitLine(axis.boundary, axis.cells, axis.mesh_axes)
        if axis.mesh_axes and not others
        else None
    )


def _transformed(transform: Any, axes: Sequence[_Axis], x: Array) -> Array:
    for axis in axes:
        along = functools.partial(transform, axis.boundary, axis.place)
        x = with_whole_axis(along, x, axis.place, axis.mesh_axes)
    return x


def _by_fourier_modes(axes: _Axes, responses: list[Array], fields: list[Array]) -> Array:
    """In a periodic box on one device, one transform of all axes is quicker than one of each."""
    for axis in axes[:-1]:
        responses = [mirrored(x, axis.place, axis.cells) for x in responses]
    shape = [axis.cells for axis in axes]
    modes = map(jnp.multiply, responses, map(jnp.fft.rfftn, fields))
    return jnp.fft.irfftn(functools.reduce(jnp.add, modes), shape, [axis.place for axis in axes])


def _filtered(axes: _Axes, responses: list[Array], fields: list[Array]) -> Array:
    """Multiply the modes of each field by its response, and add the fields up."""
    if line := _split_line(axes):
        products = map(jnp.multiply, responses, map(line.to_modes, fields))
        return line.from_modes(functools.reduce(jnp.add, products))
    if all(axis.boundary == "periodic" and not axis.mesh_axes for axis in axes):
        return _by_fourier_modes(axes, responses, fields)
    for axis in axes:
        if not axis.mesh_axes:
            responses = [repeated(x, axis.place, axis.cells) for x in responses]
    modes = [_transformed(to_modes, axes[::-1], field) for field in fields]
    products = map(jnp.multiply, responses, modes)
    return _transformed(from_modes, axes, functools.reduce(jnp.add, products))


def _on_one_device(axes: _Axes, medium: Medium, terms: list[Term], t: Array, alpha: Array) -> Array:
    line = _split_line(axes)
    ks = [line.wave_numbers(t.dtype)] if line else [_wave_numbers(axis, t.dtype) for axis in axes]
    times = t.reshape(-1, *[1] * len(axes))
    z, power = _exponents(ks, medium, times, alpha)
    factors = {"initial": 1, "rate": times, "source": nan_unless(z > -jnp.inf, power)}
    responses = [
        factors[x.kind] * response(x, alpha, z.reshape(len(t), -1)).reshape(z.shape) for x in terms
    ]
    return _filtered(axes, responses, [x.field for x in terms])


def by_modes(
    boundaries: tuple[Boundary, ...],
    split: Split,
    medium: Medium,
    terms: list[Term],
    t: Array,
    alpha: Array,
) -> Solution:
    """Return the solution at valid times. Each step is linear in the fields, so it transposes."""
    shape = terms[0].field.shape
    axes = tuple(map(_Axis, range(-len(shape), 0), shape, boundaries, split.axes))
    run: Any = functools.partial(_on_one_device, axes)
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


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ModeRates:
    """The operator of a uniform box, for the steps of a reaction."""

    axes: _Axes = dataclasses.field(metadata={"static": True})
    rates: Array

    @classmethod
    def of(cls, boundaries: tuple[Boundary, ...], medium: Medium, like: Array) -> "ModeRates":
        """Return the operator on fields like this."""
        axes = tuple(map(_Axis, range(-like.ndim, 0), like.shape, boundaries, [()] * like.ndim))
        one = jnp.ones((), like.dtype)
        return cls(
            axes, -_exponents([_wave_numbers(x, like.dtype) for x in axes], medium, one, one)[0]
        )

    def __call__(self, v: Array) -> Array:
        """Return A v."""
        return _filtered(self.axes, [self.rates], [v])

    def resolvent(self, d: Array, v: Array) -> Array:
        """Return (1 + d A)**-1 v, with a mode that grows taken as steady."""
        return _filtered(self.axes, [1 / (1 + d * jnp.maximum(self.rates, 0))], [v])
