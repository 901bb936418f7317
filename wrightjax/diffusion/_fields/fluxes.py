"""The flux velocity u - D grad u through every face, from u at the centres of the cells."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import PartitionSpec

from wrightjax._backend import aligned, lenient_promotion
from wrightjax.diffusion._fields.medium import (
    Box,
    Medium,
    face_conductances,
    face_flux,
    wall_conductances,
)
from wrightjax.diffusion._fields.sources import Term


def _now(terms: list[Term], u: Array) -> Array | int:
    """Return the sum of a wall's terms at the times of u, which come first in a history."""
    by_time = -1, *[1] * (u.ndim - 1)
    return sum(
        x.field if x.history is None else x.field * x.history[: len(u), 0].reshape(by_time)
        for x in terms
    )


def _inflow(medium: Medium, axis: int, end: int, u: Array) -> Array:
    """Return the flux into the medium through one wall, by time."""
    inflow = jnp.zeros_like(u)
    if wall := medium.walls.get((axis, end)):
        gain, loss, fed = wall_conductances(medium, axis, end)
        inflow += gain * _now(wall.value, u) - loss * u + fed * _now(wall.flux, u)
    inflow = jnp.take(inflow, jnp.array([end * (u.shape[axis + 1] - 1)]), axis + 1)
    is_centre = medium.dim > 1 and end == 0 and medium.inner == 0
    return jnp.where(is_centre, 0, inflow)


def _whole_along(axis: int, x: Array) -> Array:
    """There is one face more than there are cells, so that an axis cannot stay split."""
    sharding = jax.typeof(x).sharding
    place = x.ndim + axis
    if place < 0 or not any(sharding.spec):
        return x
    spec = (None if n == place else names for n, names in enumerate(sharding.spec))
    return jax.sharding.reshard(x, sharding.update(spec=PartitionSpec(*spec)))


def _along(periodic: tuple[bool, ...], axis: int, medium: Medium, u: Array) -> Array:
    medium, u = jax.tree.map(lambda x: _whole_along(axis - len(periodic), x), (medium, u))
    like, place = aligned(u[0], *medium.D)[0], axis + 1
    face = face_conductances(Box(periodic, False, None), medium, axis, like)
    after = face_flux(face, u, jnp.roll(u, -1, place))
    between, last = jnp.split(after, [u.shape[place] - 1], place)
    if periodic[axis]:
        return jnp.concatenate([last, between, last], place)
    first, last = (_inflow(medium, axis, end, u) for end in (0, 1))
    return jnp.concatenate([first, between, -last], place)


@lenient_promotion()
def fluxes_of(periodic: tuple[bool, ...], medium: Medium, u: Array) -> list[Array]:
    """Return the fluxes along each axis. Both they and u have the shape of t in front."""
    times, cells = u.shape[: -len(periodic)], u.shape[-len(periodic) :]
    if not u.size:
        grown = ([n + (k == axis) for k, n in enumerate(cells)] for axis in range(len(cells)))
        return [jnp.zeros((*times, *shape), u.dtype) for shape in grown]
    found = [_along(periodic, axis, medium, u.reshape(-1, *cells)) for axis in range(len(cells))]
    return [x.reshape(*times, *x.shape[1:]) for x in found]
