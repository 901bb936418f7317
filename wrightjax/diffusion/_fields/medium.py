"""Finite volumes for diffusion and drift in an uneven medium, as an operator for `evolve`.

The flux through a face is forward * u - backward * (u in the next cell). With drift those two
conductances are Scharfetter and Gummel's, which are exact for a steady flux. What leaves a cell
enters its neighbour, so mass is conserved to rounding.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import Split, aligned, devices_along, lenient_promotion, split_of
from wrightjax.diffusion._fields.chebyshev import Operator
from wrightjax.diffusion._fields.evolve import summation
from wrightjax.diffusion._fields.sources import Source


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Wall:
    """A boundary of `solve` that holds a value, or exchanges with it.

    Attributes:
        value: a number, an array over the wall, a `Varying` of either, or a list of those.
        transfer: if it is finite, the whole flux into the medium, drift included, is
            transfer * (value - u). So 0 reflects, and with a value of 0, a transfer equal to the
            speed of the drift is a free outlet.
    """

    value: Source | None = 0.0
    transfer: ArrayLike = math.inf


class Box(NamedTuple):
    """What is known of a medium when tracing."""

    periodic: tuple[bool, ...]  # by axis
    is_whole: bool  # whether the fields are on no mesh
    split: Split | None  # of the fields, on a mesh with explicit axes


def box_of(periodic: tuple[bool, ...], field: Array) -> Box:
    """On an automatic mesh, XLA exchanges the halos itself."""
    sharding = jax.typeof(field).sharding
    return Box(periodic, sharding.mesh.empty, split_of(field) if any(sharding.spec) else None)


def _shifted(box: Box, u: Array, axis: int, step: int) -> Array:
    """Return u in the next cell, or for a step of -1 in the previous. A wall's is not used."""
    names = box.split.axes[axis] if box.split else ()

    def local(u: Array) -> Array:
        if not (names or box.periodic[axis]):
            widths = [(-step, step, 0) if n == axis else (0, 0, 0) for n in range(u.ndim)]
            return lax.pad(u, jnp.zeros((), u.dtype), widths)
        first, last = jnp.split(u, [step % u.shape[axis] if step < 0 else 1], axis)
        if names:
            count = devices_along(names)
            pairs = [((n + step) % count, n) for n in range(count)]
            halo = lax.ppermute(first if step > 0 else last, names, pairs)
            first, last = (halo, last) if step > 0 else (first, halo)
        return jnp.concatenate([last, first], axis)

    if not (box.split and names):
        return local(u)
    spec = box.split.spec()
    used = {name for entry in box.split.axes for name in entry}
    return jax.shard_map(
        local, mesh=box.split.mesh, in_specs=spec, out_specs=spec, axis_names=used
    )(u)


_Face = tuple[Array, Any]  # the forward rate, and the backward one or None if that is the same


class Stencil(NamedTuple):
    """The rates at which cells exchange and lose their content."""

    faces: list[_Face]  # after each cell, by axis
    loss: Array  # to decay and to walls: a number or a whole field


def _neighbours(box: Box, u: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, by axis, u in the previous and the next cell.

    On one device they are slices of the flattened field, which is the quickest. Beyond a wall lies
    then the next row, but its face is closed.
    """
    strides = [math.prod(u.shape[axis + 1 :]) for axis in range(u.ndim)]
    wider = jnp.pad(u.ravel(), strides[0]) if box.is_whole else u

    def beside(axis: int, step: int) -> Array:
        if box.periodic[axis] or not box.is_whole:
            return _shifted(box, u, axis, step)
        start = strides[0] + step * strides[axis]
        return wider[start : start + u.size].reshape(u.shape)

    return ((beside(axis, -1), beside(axis, 1)) for axis in range(u.ndim))


def _flux(face: _Face, u: Array, beyond: Array) -> Array:
    forward, backward = face
    return forward * (u - beyond) if backward is None else forward * u - backward * beyond


def _with_previous(box: Box, stencil: Stencil) -> Iterator[tuple[_Face, _Face]]:
    """Yield, by axis, the faces before and after each cell."""
    for axis, face in enumerate(stencil.faces):
        yield jax.tree.map(functools.partial(_shifted, box, axis=axis, step=-1), face), face


def applied(box: Box, stencil: Stencil, u: Array) -> Array:
    """Return the rate at which each cell loses its content."""
    total = stencil.loss * u
    for faces, (behind, beyond) in zip(
        _with_previous(box, stencil), _neighbours(box, u), strict=True
    ):
        total += _flux(faces[1], u, beyond) - _flux(faces[0], behind, u)
    return total


def _pull_back(box: Box, stencil: Stencil, u: Array, y: Array) -> tuple[Stencil, Array]:
    """Written out, this needs far fewer kernels than what JAX would derive from `applied`."""
    in_u, in_faces = stencil.loss * y, []
    for (before, after), (_, beyond), (y_behind, y_beyond) in zip(
        _with_previous(box, stencil), _neighbours(box, u), _neighbours(box, y), strict=True
    ):
        drop, is_symmetric = y - y_beyond, after[1] is None
        in_u += after[0] * drop - before[0 if is_symmetric else 1] * (y_behind - y)
        in_faces.append(((u - beyond) * drop, None) if is_symmetric else (u * drop, -beyond * drop))
    return Stencil(in_faces, u * y if stencil.loss.ndim else (u * y).sum()), in_u


@functools.cache
def summation_in(box: Box, has_drift: bool) -> Callable[..., tuple[Array, Array]]:
    """Return the `summation` of the operator whose parameters are a `Stencil`."""
    apply, pull_back = functools.partial(applied, box), functools.partial(_pull_back, box)
    return summation(Operator(apply, pull_back, not has_drift))


def _conductances(diffusive: Array, v: Array | None) -> tuple[Array, Array]:
    """Return the conductances along the drift and against it, given D over the distance."""
    if v is None:
        return diffusive, diffusive
    half = jnp.where(diffusive > 0, v / jnp.where(diffusive > 0, 2 * diffusive, 1), 0)
    is_small = abs(half) < 0.01
    safe, square = jnp.where(is_small, 1, half), jnp.where(is_small, half, 0) ** 2
    series = 1 + square * (1 / 3 - square * (1 / 45 - square * (2 / 945)))
    mean = diffusive * jnp.where(is_small, series, safe / jnp.tanh(safe))
    return mean + diffusive * half, mean - diffusive * half


def _is_end(like: Array, axis: int, end: int) -> Array:
    """Tell which cells are the first along an axis, or for an `end` of 1 the last."""
    count = like.shape[axis]
    return (jnp.arange(count) == end * (count - 1)).reshape(-1, *[1] * (like.ndim - 1 - axis))


def _faces(box: Box, D: Array, v: Array | None, h: Array, axis: int) -> tuple[Array, Array]:
    """Return the forward and backward rates of the face after each cell."""
    beyond = _shifted(box, D, axis, 1)
    is_open = (D > 0) & (beyond > 0) & (box.periodic[axis] | ~_is_end(D, axis, 1))
    harmonic = jnp.where(is_open, 2 * D * (beyond / jnp.where(is_open, D + beyond, 1)), 0)
    mean = None if v is None else (v + _shifted(box, v, axis, 1)) / 2
    forward, backward = _conductances(harmonic / h, mean)
    return forward / h, backward / h


def _exchange(D: Array, inward: Array | None, h: Array, transfer: Array) -> tuple[Array, Array]:
    """Return the rates from a wall's value and back: half a cell in series with the transfer."""
    gain, loss = _conductances(2 * D / h, inward)
    is_held = transfer == jnp.inf
    finite = jnp.where(is_held, 1, transfer)
    share = jnp.where(is_held, 1, finite / jnp.where(finite + gain > 0, finite + gain, 1))
    return share * gain / h, share * loss / h


@functools.partial(jax.jit, static_argnums=0)
@lenient_promotion()
def discretised(
    box: Box,
    like: Array,
    D: Array,
    decay: Array,
    spacing: list[Array],
    velocity: list[Array | None],
    transfers: dict[tuple[int, int], Array],
) -> tuple[Stencil, dict[Any, Array], Array]:
    """Return the stencil, the source for a value of 1 at each wall, and a bound of the spectrum.

    A wall is named by its axis and its end. The bound is Gershgorin's, and NaN for invalid input.
    """
    D, faces, gains, loss = aligned(D, like)[0], [], {}, decay
    outflow, drift = (
        jnp.zeros_like(like),
        [v if v is None else aligned(v, like)[0] for v in velocity],
    )
    for axis, (h, v) in enumerate(zip(spacing, drift, strict=True)):
        forward, backward = _faces(box, D, v, h, axis)
        faces.append((forward, None if v is None else backward))
        outflow += forward + _shifted(box, backward, axis, -1)
    for (axis, end), transfer in transfers.items():
        v, beside = drift[axis], _is_end(like, axis, end)
        rates = _exchange(D, v if v is None else (1 - 2 * end) * v, spacing[axis], transfer)
        gains[axis, end], lost = (jnp.where(beside, x, 0) for x in rates)
        loss += lost
    valid = [(x >= 0).all() for x in (D, *transfers.values())] + [h > 0 for h in spacing]
    bound = jnp.maximum((2 * outflow + loss).max(), 0)
    loss = aligned(loss, like)[0] if loss.ndim else loss
    return Stencil(faces, loss), gains, jnp.where(jnp.stack(valid).all(), bound, jnp.nan)
