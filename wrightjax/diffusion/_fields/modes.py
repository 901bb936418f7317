"""Fractional diffusion in a box, from any initial field, in one step to any time.

A mode with the wave number k has the rate lambda = D |k|**mu + decay. With z = -lambda t**alpha and
the Mittag-Leffler function E, its coefficient is

    u(t) = u(0) E_{alpha, 1}(z) + t u'(0) E_{alpha, 2}(z) + t**alpha source E_{alpha, alpha + 1}(z).

See Podlubny, Fractional Differential Equations (1999).
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec
from jax.typing import DTypeLike

from wrightjax._backend import (
    Split,
    are_known,
    can_use_numpy,
    chain,
    lenient_promotion,
    nan_unless,
    own_part,
    split_of,
    with_whole_axis,
)
from wrightjax.diffusion._fields.sources import varying_response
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
from wrightjax.special import mittag_leffler

_Arrays = dict[str, Array]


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


def _roots(ks: Sequence[Array], p: _Arrays) -> list[Array]:
    """Return arrays whose fourth powers add up to |k|**mu, which itself may leave the floats."""
    roots = [
        (jnp.sqrt(abs(k)) * lax.rsqrt(spacing)).reshape(-1, *[1] * (len(ks) - 1 - n))
        for n, (k, spacing) in enumerate(zip(ks, p["spacing"], strict=True))
    ]
    if "space_order" not in p:
        return roots
    largest, half = functools.reduce(jnp.maximum, roots), p["space_order"] / 2
    total = jnp.where(largest > 0, sum((x / _unit(largest)) ** 4 for x in roots), 1)
    return [jnp.where(largest > 0, _unit(largest) ** half * total ** (half / 4), 0)]


def _exponents(ks: Sequence[Array], t: Array, p: _Arrays) -> tuple[Array, Array]:
    """Return z and t**alpha. Their factors may leave the floats, and so are taken as fourth roots.

    A short time with moderate rates stays as it is, for its derivatives then cannot overflow.
    """
    roots = [_unit(p["D"]) ** 0.25 * x for x in _roots(ks, p)]
    fastest = functools.reduce(jnp.maximum, [x.max() for x in roots], abs(p["decay"]) ** 0.25)
    unit = jnp.where((t < 1) & (fastest < jnp.finfo(t.dtype).max ** (1 / 8)), 1, _unit(t))
    root, rest = unit ** (p["alpha"] / 4), power_of_time(t / unit, p["alpha"])
    spread = functools.reduce(jnp.add, [(x * root) ** 4 for x in roots])
    z = -chain(spread, p["D"] / _unit(p["D"]) * rest) - p["decay"] * root**2 * root**2 * rest
    return z, root**4 * rest


def _split_line(axes: Sequence[_Axis]) -> SplitLine | None:
    """A line has no other axis that the devices could split while they transform this one."""
    axis, *others = axes
    return (
        SplitLine(axis.boundary, axis.cells, axis.mesh_axes)
        if axis.mesh_axes and not others
        else None
    )


@functools.partial(jax.jit, static_argnums=(0, 1))
@lenient_promotion()
def _arguments(axes: _Axes, names: tuple[str, ...], p: _Arrays) -> tuple[Array, Array, list[Array]]:
    """Return beta for each of the fields named, z by time and wave number, and each E's factor."""
    line, dtype = _split_line(axes), p["t"].dtype
    ks = [line.wave_numbers(dtype)] if line else [_wave_numbers(axis, dtype) for axis in axes]
    t = jnp.where(_in_domain(p), p["t"], 0).reshape(p["t"].shape + (1,) * len(axes))
    (z, power), one = _exponents(ks, t, p), jnp.ones_like(p["alpha"])
    betas = {"initial": one, "initial_rate": 2 * one, "source": p["alpha"] + 1}
    factors = {"initial": one, "initial_rate": t, "source": nan_unless(z > -jnp.inf, power)}
    beta = jnp.stack([betas[name] for name in names]).reshape(-1, *[1] * z.ndim)
    return beta, z, [factors[name] for name in names]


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


def _in_domain(p: _Arrays) -> Array:
    """Tell, for each time, whether it and the parameters are valid."""
    order = p.get("space_order", 2.0)
    valid = (p["alpha"] > 0) & (p["alpha"] <= 2) & (order > 0) & (order <= 2) & (p["D"] >= 0)
    return valid & (p["spacing"] > 0).all() & (p["t"] >= 0) & (p["t"] < jnp.inf)


def _one_or_nan(valid: Array, like: Array) -> Array:
    return jnp.where(valid, 1, jnp.nan).astype(like.dtype)


def _of_one_shape(fields: _Arrays) -> _Arrays:
    zero = functools.reduce(jnp.add, map(jnp.zeros_like, fields.values()))
    return {name: x + zero for name, x in fields.items()}


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def _solution(axes: _Axes, fields: _Arrays, p: _Arrays, factors: list[Array], E: Array) -> Array:
    """Each step is linear in the fields, masks too, so that the whole can be transposed."""
    fields = _of_one_shape(fields)
    if (rate := fields.get("initial_rate")) is not None:
        fields["initial_rate"] = chain(_one_or_nan(p["alpha"] > 1, E), rate)
    result = _filtered(axes, list(map(jnp.multiply, factors, E)), list(fields.values()))
    mask = _one_or_nan(_in_domain(p).reshape(p["t"].shape + (1,) * len(axes)), E)
    return chain(mask, result) + (mask - 1)


def _on_one_device(axes: _Axes, fields: _Arrays, p: _Arrays) -> Array:
    """Outside `jit`, the Mittag-Leffler function sees its points and compiles what they need."""
    beta, z, factors = _arguments(axes, tuple(sorted(fields)), p)
    E = mittag_leffler(p["alpha"], beta, z)
    if "history" in p:
        E = varying_response(E[0], z, p["alpha"], p["history"])[None]
    return _solution(axes, fields, p, factors, E)


@functools.partial(jax.jit, static_argnums=(0, 1))
@lenient_promotion()
def _in_one_program(axes: _Axes, split: Split, fields: _Arrays, p: _Arrays) -> Array:
    run = functools.partial(_on_one_device, axes)
    if not any(split.axes):
        return run(fields, p)
    return jax.shard_map(
        run,
        mesh=split.mesh,
        in_specs=(split.spec(), PartitionSpec()),
        out_specs=split.spec(p["t"].ndim),
        axis_names={*split.mesh.axis_names} - {*split.mesh.manual_axes},
    )(_of_one_shape(fields), p)


def by_modes(boundaries: tuple[Boundary, ...], fields: _Arrays, p: _Arrays) -> Array:
    """Return the solution for these fields, which are named as the arguments of `solve` are.

    If p has a "history", the only field is a source that varies so.
    """
    shape, arrays = next(iter(fields.values())).shape, [*fields.values(), *p.values()]
    split = max(
        (split_of(x) for x in fields.values() if x.shape == shape), key=lambda x: any(x.axes)
    )
    axes = tuple(map(_Axis, range(-len(shape), 0), shape, boundaries, split.axes))
    if are_known(arrays) and can_use_numpy(arrays, math.prod(shape) * p["t"].size):
        return _on_one_device(axes, fields, p)
    return _in_one_program(axes, split, fields, p)
