"""Finite volumes for diffusion and drift in an uneven medium, as an operator.

The flux through a face is forward * u - backward * (u in the next cell). With drift those two
conductances are Scharfetter and Gummel's, which are exact for a steady flux. What leaves a cell
enters its neighbour, so mass is conserved to rounding. On the radius of a disc or a ball, each face
has its area and each cell its volume.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import (
    Split,
    aligned,
    devices_along,
    split_of,
    varying_axes,
    varying_over,
)
from wrightjax.diffusion._fields.sources import Source, Term


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Wall:
    """A boundary of `solve` that holds a value, exchanges with it, or feeds a flux.

    Attributes:
        value: a number, an array over the wall, a `Varying` of either, or a list of those.
        transfer: if it is finite, the whole flux into the medium, drift included, is
            transfer * (value - u). So 0 reflects, and with a value of 0, a transfer equal to the
            speed of the drift is a free outlet.
        flux: a flux into the medium, in any of the forms of `value`. It is the whole flux, unless
            `transfer` is finite; then it adds to that exchange.
    """

    value: Source | None = 0.0
    transfer: ArrayLike = math.inf
    flux: Source | None = None


Wall.__module__ = "wrightjax.diffusion"  # pickles then name nothing private


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Medium:
    """The arguments of `solve` that make its operator."""

    D: list[Array]  # one for all axes, or one for each
    decay: Array
    spacing: list[Array]  # by axis
    velocity: list[Array | None]  # by axis
    space_order: Array | None
    walls: dict[tuple[int, int], Any]  # by axis and end: a `Wall`, with lists of terms
    inner: Any = None  # the radius of the first wall, if dim > 1
    dim: int = dataclasses.field(default=1, metadata={"static": True})

    def D_along(self, axis: int) -> Array:
        """Return the diffusivity along one axis."""
        return self.D[axis % len(self.D)]


class Box(NamedTuple):
    """What is known of a medium when tracing."""

    periodic: tuple[bool, ...]  # by axis
    is_whole: bool  # whether the fields are known to lie on one device
    split: Split | None  # of the fields, on a mesh with explicit axes

    @property
    def is_a_line(self) -> bool:
        """Whether it has two ends and lies on one device, so that it can be solved directly."""
        return self.periodic == (False,) and self.is_whole


def box_of(periodic: tuple[bool, ...], field: Array) -> Box:
    """On an automatic mesh, XLA exchanges the halos itself."""
    sharding = jax.typeof(field).sharding
    is_whole = not (any(sharding.spec) or sharding.mesh.auto_axes)
    return Box(periodic, is_whole, split_of(field) if any(sharding.spec) else None)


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


def face_flux(face: _Face, u: Array, beyond: Array) -> Array:
    """Return the flux from each cell to the next."""
    forward, backward = face
    return forward * (u - beyond) if backward is None else forward * u - backward * beyond


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Stencil:
    """The rates at which cells exchange and lose their content, as an operator."""

    box: Box = dataclasses.field(metadata={"static": True})
    faces: list[_Face]  # after each cell, by axis
    loss: Array  # to decay and to walls: a number or a whole field
    volume: Array | None = None  # by cell, if they differ. The faces' rates are then divided by it.

    @property
    def has_drift(self) -> bool:
        """Whether the spectrum may be complex."""
        return any(backward is not None for _, backward in self.faces)

    @property
    def is_symmetric(self) -> bool:
        """Whether its matrix is."""
        return not self.has_drift and self.volume is None

    def per_volume(self, x: Array) -> Array:
        """Return x over the volume of each cell."""
        return x if self.volume is None else x / self.volume

    def _both_faces(self) -> Iterator[tuple[_Face, _Face]]:
        """Yield, by axis, the faces before and after each cell."""
        for axis, face in enumerate(self.faces):
            yield (
                jax.tree.map(functools.partial(_shifted, self.box, axis=axis, step=-1), face),
                face,
            )

    def __call__(self, u: Array) -> Array:
        """Return the rate at which each cell loses its content."""
        total = self.loss * u
        for faces, (behind, beyond) in zip(
            self._both_faces(), _neighbours(self.box, u), strict=True
        ):
            total += self.per_volume(
                face_flux(faces[1], u, beyond) - face_flux(faces[0], behind, u)
            )
        return total

    def pull_back(self, u: Array, y: Array) -> tuple[list[Array], Array]:
        """Written out, this needs far fewer kernels than what JAX would derive."""
        if self.volume is not None:  # a line, where that matters little
            in_self, in_u = jax.vjp(Stencil.__call__, self, u)[1](y)
            return jax.tree.leaves(in_self), in_u
        in_u, in_rates = self.loss * y, []
        for (before, after), (_, beyond), (y_behind, y_beyond) in zip(
            self._both_faces(), _neighbours(self.box, u), _neighbours(self.box, y), strict=True
        ):
            drop, is_symmetric = y - y_beyond, after[1] is None
            in_u += after[0] * drop - before[0 if is_symmetric else 1] * (y_behind - y)
            in_rates += [(u - beyond) * drop] if is_symmetric else [u * drop, -beyond * drop]
        return [*in_rates, u * y if self.loss.ndim else (u * y).sum()], in_u


def _ratio(x: Array, y: Array) -> Array:
    """Return x / y, or 0 unless y > 0. The square of a tiny y does not enter its slopes."""
    unit = lax.stop_gradient(jnp.where(y > 0, y, 1))
    return jnp.where(y > 0, x / unit, 0) / jnp.where(y > 0, y / unit, 1)


def _conductances(diffusive: Array, v: Array | None) -> tuple[Array, Array]:
    """Return the conductances in the direction of v and back, given D over the distance.

    With the cell's Peclet number P, the one against the drift is |v| / (exp(P) - 1), and the other
    is greater by |v|. A closed face has no drift, and so opens with the slope of diffusion alone.
    """
    if v is None:
        return diffusive, diffusive
    v = jnp.where(diffusive > 0, v, 0)
    is_large = abs(v) > -math.log(jnp.finfo(v.dtype).tiny) / 2 * diffusive
    peclet = _ratio(jnp.where(is_large, 0, v), diffusive)
    is_small = (abs(peclet) < 0.02) & ~is_large
    square = jnp.where(is_small, peclet, 0) ** 2
    mean = diffusive * (1 + square * (1 / 12 - square * (1 / 720 - square / 30240)))
    against = jnp.where(
        is_large, 0, abs(v) / jnp.expm1(jnp.where(is_small | is_large, 1, abs(peclet)))
    )
    return (
        jnp.where(is_small, mean + v / 2, against + jnp.maximum(v, 0)),
        jnp.where(is_small, mean - v / 2, against - jnp.minimum(v, 0)),
    )


def _is_end(like: Array, axis: int, end: int) -> Array:
    """Tell which cells are the first along an axis, or for an `end` of 1 the last."""
    count = like.shape[axis]
    return (jnp.arange(count) == end * (count - 1)).reshape(-1, *[1] * (like.ndim - 1 - axis))


def face_conductances(box: Box, medium: Medium, axis: int, like: Array) -> _Face:
    """Return the conductances of the face after each cell, whose D is a harmonic mean."""
    D, v = medium.D_along(axis), medium.velocity[axis]
    if D.ndim:
        own = aligned(D, like)[0]
        beyond = _shifted(box, own, axis, 1)
        D = 2 * jnp.minimum(own, beyond) * _ratio(jnp.maximum(own, beyond), own + beyond)
    is_open = box.periodic[axis] | ~_is_end(like, axis, 1)
    if v is not None:
        v = aligned(v, like)[0]
        v = (v + _shifted(box, v, axis, 1)) / 2
    diffusive = aligned(jnp.where(is_open, D / medium.spacing[axis], 0), like)[0]
    forward, backward = _conductances(diffusive, v)
    return forward, None if v is None else backward


def wall_conductances(medium: Medium, axis: int, end: int) -> tuple[Array, Array, Array]:
    """Return the inflow for a unit of a wall's value, of -u beside it, and of its flux.

    Half a cell is in series with the transfer.
    """
    wall, v = medium.walls[axis, end], medium.velocity[axis]
    inward = None if v is None else (1 - 2 * end) * v
    gain, loss = _conductances(2 * medium.D_along(axis) / medium.spacing[axis], inward)
    is_held = wall.transfer == jnp.inf
    finite = jnp.where(is_held, 1, wall.transfer)
    share = jnp.where(is_held, 0 if wall.flux else 1, _ratio(finite, finite + gain))
    return share * gain, share * loss, 1 - share


def _radial_geometry(medium: Medium, like: Array) -> tuple[Array, Array, Array]:
    """Return each cell's inner and outer area, and its volume over the spacing, at most 1."""
    first = medium.inner / medium.spacing[0] + jnp.arange(len(like), dtype=like.dtype)
    outermost = lax.stop_gradient(first[-1] + 1)
    low, high = aligned(first / outermost, (first + 1) / outermost, like)[:2]
    if medium.dim == 2:
        return low, high, (low + high) / 2
    return low * low, high * high, (low * low + low * high + high * high) / 3


def discretised(box: Box, medium: Medium, like: Array) -> tuple[Stencil, list[Term]]:
    """Return the operator, and the sources that stand for the values and fluxes at its walls."""
    *areas, volume = (1, 1, None) if medium.dim == 1 else _radial_geometry(medium, like)
    faces = [
        jax.tree.map(lambda x, h=h: x * areas[1] / h, face_conductances(box, medium, axis, like))
        for axis, h in enumerate(medium.spacing)
    ]
    loss, sources = medium.decay, []
    for (axis, end), wall in medium.walls.items():
        width = medium.spacing[axis] * (1 if volume is None else volume)
        gain, lost, fed = (
            jnp.where(_is_end(like, axis, end), x * areas[end] / width, 0)
            for x in wall_conductances(medium, axis, end)
        )
        sources += [dataclasses.replace(x, field=gain * x.field) for x in wall.value]
        sources += [dataclasses.replace(x, field=fed * x.field) for x in wall.flux]
        loss += lost
    stencil = Stencil(box, faces, aligned(loss, like)[0] if loss.ndim else loss, volume)
    return varying_over(varying_axes((stencil, like)), stencil), sources


def spectrum_of(stencil: Stencil) -> tuple[Array, Array]:
    """Return Gershgorin's bounds of the real parts of the eigenvalues, with the lower at most 0."""
    outflow: Any = sum(
        forward + _shifted(stencil.box, forward if backward is None else backward, axis, -1)
        for axis, (forward, backward) in enumerate(stencil.faces)
    )
    ends = (
        jnp.minimum(stencil.loss.min(), 0),
        (2 * stencil.per_volume(outflow) + stencil.loss).max(),
    )
    return lax.stop_gradient(ends)


def is_valid(medium: Medium) -> Array:
    """Tell whether every number is in its range."""
    finite = jax.tree.leaves((medium.D, medium.decay, medium.velocity, medium.inner))
    tests = [jnp.isfinite(x) for x in finite] + [h > 0 for h in medium.spacing]
    transfers = [wall.transfer for wall in medium.walls.values()]
    tests += [x >= 0 for x in jax.tree.leaves((medium.D, transfers, medium.inner))]
    if medium.space_order is not None:
        tests.append((medium.space_order > 0) & (medium.space_order <= 2))
    return functools.reduce(jnp.logical_and, [x.all() for x in tests])
