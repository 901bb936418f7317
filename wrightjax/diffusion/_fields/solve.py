"""The arguments of `solve`, and the choice of its method."""

from __future__ import annotations  # so that `help` shows the names of the types

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wrightjax._backend import (
    Split,
    lenient_promotion,
    on_own_mesh,
    split_of,
    varying_axes,
    varying_over,
)
from wrightjax._driver import broadcasts_to, number
from wrightjax.diffusion._fields import implicit
from wrightjax.diffusion._fields.checks import Failure, Solution, explained, on_domain
from wrightjax.diffusion._fields.fluxes import fluxes_of
from wrightjax.diffusion._fields.line import along_a_line
from wrightjax.diffusion._fields.medium import (
    Medium,
    Wall,
    box_of,
    discretised,
    is_valid,
    spectrum_of,
)
from wrightjax.diffusion._fields.modes import by_modes
from wrightjax.diffusion._fields.reaction import STEPS, Reaction
from wrightjax.diffusion._fields.series import MAX_TERMS, Series, checked_length
from wrightjax.diffusion._fields.sources import (
    Drive,
    Source,
    Term,
    field_like,
    one_number,
    only_decays,
    parts_of,
    promoted_together,
    terms_of,
)
from wrightjax.diffusion._fields.transforms import Boundary
from wrightjax.diffusion._laplace.memory import Memory

_Side = Boundary | Wall
Boundaries = _Side | Sequence[_Side | tuple[_Side, _Side]]
ByAxis = ArrayLike | Sequence[ArrayLike]
FieldFunction = Callable[[Array, Array], Array]
_fluxes = jax.jit(fluxes_of, static_argnums=0)


def _for_each_axis(name: str, value: Any, rank: int) -> list[Any]:
    several = isinstance(value, list | tuple) or np.ndim(value) > 0
    values = list(value) if several else [value] * rank
    if len(values) != rank:
        raise ValueError(f"solve: {name} has {len(values)} values, but initial has {rank} axes.")
    return values


def _velocities(velocity: Any, rank: int) -> list[Any]:
    if velocity is None:
        return [None] * rank
    is_one = not isinstance(velocity, list | tuple) and np.ndim(velocity) <= (rank == 1)
    if is_one and rank > 1:
        raise ValueError(f"solve: velocity needs a number or a field for each of the {rank} axes.")
    return [velocity] if is_one else _for_each_axis("velocity", velocity, rank)


def _boundaries(boundary: Any, rank: int) -> list[tuple[_Side, _Side]]:
    """Return both ends of each axis. On a line, the pair may stand alone."""
    is_pair = rank == 1 and isinstance(boundary, list | tuple) and len(boundary) == 2
    entries = [boundary] if is_pair else _for_each_axis("boundary", boundary, rank)
    pairs = [tuple(x) if isinstance(x, list | tuple) else (x, x) for x in entries]
    for pair in pairs:
        if len(pair) != 2:
            raise ValueError(f"solve: an axis takes one boundary or a pair, not {len(pair)}.")
        for x in pair:
            if not (isinstance(x, Wall) or (isinstance(x, str) and x in get_args(Boundary))):
                raise ValueError(
                    f"solve: a boundary is one of {get_args(Boundary)} or a Wall, not {x!r}."
                )
        if [x for x in pair if isinstance(x, str)].count("periodic") == 1:
            raise ValueError("solve: a boundary can be periodic only at both ends of its axis.")
    return pairs


def _over_wall(name: str, shape: tuple[int, ...], axis: int, x: Any) -> Any:
    """Give an array over a wall the axis that the wall lacks."""
    face, own = shape[:axis] + shape[axis + 1 :], np.shape(x := number("solve", x))
    if own and broadcasts_to(own, face):
        own = (1,) * (len(face) - len(own)) + own
        return x.reshape(*own[:axis], 1, *own[axis:])
    if own and not (len(own) == len(shape) and broadcasts_to(own, shape)):
        raise ValueError(f"solve: a wall's {name} has the shape {own}, but the wall has {face}.")
    return x


def _checked_wall(side: _Side, shape: tuple[int, ...], axis: int) -> Wall:
    """Return a wall whose value and flux are lists of parts. A value of 0 needs no source."""
    wall = side if isinstance(side, Wall) else Wall()
    value = None if isinstance(wall.value, int | float) and wall.value == 0 else wall.value
    is_held = isinstance(wall.transfer, float) and wall.transfer == np.inf
    if is_held and wall.flux is not None and value is not None:
        raise ValueError("solve: a Wall cannot hold a value and feed a flux. Give it a transfer.")
    value, flux = (
        parts_of(x, functools.partial(_over_wall, name, shape, axis))
        for name, x in {"value": value, "flux": wall.flux}.items()
    )
    return Wall(value, _over_wall("transfer", shape, axis, wall.transfer), flux)


def _diffusivities(D: Any, shape: tuple[int, ...]) -> list[Any]:
    each = _for_each_axis("D", D, len(shape)) if isinstance(D, tuple) else [D]
    return [field_like("solve", "D", x, shape) for x in each]


def _inner_radius(dim: int, inner: Any, periodic: tuple[bool, ...]) -> Any:
    if dim not in (1, 2, 3):
        raise ValueError(f"solve: dim must be 1, 2 or 3, not {dim!r}.")
    if dim > 1 and periodic != (False,):
        raise ValueError(
            f"solve: with dim={dim}, initial must be a line, which is the radius, and it needs a "
            'boundary other than "periodic".'
        )
    if dim == 1 and not (isinstance(inner, int | float) and inner == 0):
        raise ValueError("solve: inner is a radius, and so needs dim=2 or dim=3.")
    return None if dim == 1 else one_number("solve", "inner", inner)


def _failure(drive: Drive, medium: Medium) -> Array:
    grows = isinstance(drive.alpha, Memory) and (medium.decay < 0).any()
    return jnp.where(
        is_valid(medium), jnp.where(grows, Failure.GROWTH, Failure.NONE), Failure.MEDIUM
    )


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
@lenient_promotion()
def _in_box(
    boundaries: tuple[Boundary, ...],
    split: Split,
    decays: bool | None,
    drive: Drive,
    medium: Medium,
) -> Solution:
    method = functools.partial(by_modes, boundaries, split, medium)
    return on_domain(method, drive, _failure(drive, medium), decays)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
@lenient_promotion()
def _in_medium(
    periodic: tuple[bool, ...],
    max_terms: int,
    decays: bool | None,
    drive: Drive,
    medium: Medium,
) -> Solution:
    like = varying_over(varying_axes((drive, medium)), drive.initial)
    like += sum(jnp.zeros_like(x) for x in (*medium.D, medium.decay))
    box = box_of(periodic, like)
    stencil, of_walls = discretised(box, medium, like)
    low, high = spectrum_of(stencil)
    shifted = dataclasses.replace(stencil, loss=stencil.loss - low)
    if_terms_grow = Failure.DRIFT if stencil.has_drift else Failure.ROUNDING
    series = Series(shifted, low, high - low, max_terms, if_terms_grow)
    line = functools.partial(along_a_line, stencil)

    def either(terms: list[Term], t: Array, alpha: Array) -> Solution:
        other = dataclasses.replace(series, raises=False)  # or the line could not have them either
        return lax.cond(
            (alpha <= 1) & (medium.decay >= 0).all(), line, lambda *x: other(*x), terms, t, alpha
        )

    methods: Any = {True: line, False: series, None: either}
    method = methods[decays if box.is_a_line else False]
    drive = drive._replace(initial=like, source=drive.source + of_walls)
    return on_domain(method, drive, _failure(drive, medium), decays)


def _by_modes(
    boundaries: list[tuple[Any, Any]], decays: bool | None, drive: Drive, medium: Medium
) -> Solution:
    fields = [drive.initial, *jax.tree.leaves(drive.initial_rate), *(x.field for x in drive.source)]
    splits = (split_of(x) for x in fields if x.shape == drive.initial.shape)
    split = max(splits, key=lambda x: any(x.axes))
    return _in_box(
        tuple(x for x, _ in boundaries), split, decays, drive, dataclasses.replace(medium, walls={})
    )


def _walls(boundaries: list[tuple[_Side, _Side]], shape: tuple[int, ...]) -> dict[Any, Wall]:
    return {
        (axis, end): _checked_wall(side, shape, axis)
        for axis, pair in enumerate(boundaries)
        for end, side in enumerate(pair)
        if isinstance(side, Wall) or side == "absorbing"
    }


def _promoted(drive: Drive, medium: Medium, reaction: Reaction | None) -> tuple[Drive, Medium]:
    """Return arrays of one precision, with the sources and the walls' parts as terms."""
    drive, medium = promoted_together("solve", drive, medium, reaction.times if reaction else None)
    walls = {
        at: dataclasses.replace(x, value=terms_of(x.value, drive.t), flux=terms_of(x.flux, drive.t))
        for at, x in medium.walls.items()
    }
    return drive, dataclasses.replace(medium, walls=walls)


@functools.cache  # so that its program is found again
def _linear_part(boundaries: tuple[Boundary, ...] | None, periodic: tuple[bool, ...]) -> Any:
    """Return what makes the operator of a medium. Only a uniform one has `boundaries`."""
    if boundaries:
        return functools.partial(implicit.in_box, boundaries)
    return functools.partial(implicit.in_volumes, periodic)


def _is_uniform(boundaries: list[tuple[_Side, _Side]], medium: Medium, return_flux: bool) -> bool:
    """Tell whether the modes are known. A `space_order` needs them."""
    is_uniform = all(isinstance(x, str) and x == y for x, y in boundaries) and medium.dim == 1
    is_uniform &= all(v is None for v in medium.velocity)
    is_uniform &= not any(map(np.ndim, [*medium.D, medium.decay]))
    if medium.space_order is not None and not (is_uniform and len(medium.D) == 1):
        raise ValueError(
            "solve: space_order needs a uniform medium: one number for D and for decay, no "
            "velocity, no Wall, no dim, and the same boundary at both ends of an axis."
        )
    if medium.space_order is not None and return_flux:
        raise ValueError("solve: with a space_order there is no flux through a face to return.")
    return is_uniform


def solve(
    initial: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike | Memory,
    D: ByAxis = 1.0,
    *,
    spacing: ByAxis = 1.0,
    boundary: Boundaries = "periodic",
    source: Source | None = None,
    decay: ArrayLike = 0.0,
    initial_rate: ArrayLike | None = None,
    space_order: ArrayLike | None = None,
    velocity: ByAxis | None = None,
    max_terms: int = MAX_TERMS,
    dim: int = 1,
    inner: ArrayLike = 0.0,
    return_flux: bool = False,
    reaction: FieldFunction | None = None,
    steps: int = STEPS,
    tolerance: float | None = None,
) -> Any:
    """Solve D_t**alpha u = div(D grad u - velocity u) - decay u + source in a box.

    Without a reaction it takes one step to any time.

    It is differentiable in every array and number. A derivative in t that is infinite at t = 0, as
    the slope is for alpha < 1, is given as 0. A sharded field stays sharded throughout. A result
    that cannot be trusted is NaN, and outside `jit` a warning says why.

    - A uniform medium, with no velocity and the same named boundary at both ends of each axis, is
      solved by its modes. The error is within 1e-12 of the largest value, for data that the grid
      resolves. It has derivatives of any order, and `jax.linear_transpose` gives the adjoint.
    - Any other is divided into finite volumes, whose error is of second order in the spacing. Their
      equations are solved to 1e-10, or 1e-3 in float32, of the largest of the solution, the initial
      field and the walls' values.
    - A line with two ends is solved at any stiffness, and has derivatives of any order, if
      alpha <= 1 and no decay is negative. Drift defeats it only while a very sharp front crosses.
    - Other media take the series of `evolve`, which has first derivatives. It fails if a drift
      carries the field far: across a box at a high Peclet number, or round a ring or a vortex.

    Args:
        initial: u at t = 0, at the centres of the cells, in one, two or three dimensions.
        t: finite times from 0 on, in any shape.
        alpha: one number, with 0 < alpha <= 2, or a `Memory`, which counts as alpha <= 1 and takes
            no negative decay. For a batch of any parameter, use `vmap`.
        D: a number or a field, at least 0, or a tuple with one for each axis. A cell with D = 0 is
            an obstacle.
        spacing: the width of a cell, or one for each axis.
        boundary: "periodic", "reflecting", "absorbing" or a `Wall`; or for each axis one of those,
            or a pair for its two ends. Walls lie half a cell outside the outermost samples.
        source: a field that is constant in time, a `Varying`, or a list of those.
        decay: a number or a field.
        initial_rate: du/dt at t = 0, for alpha > 1. Otherwise it must be 0.
        space_order: in (0, 2], for a uniform medium. It replaces the box's own Laplacian by
            -(-Laplacian)**(space_order / 2).
        velocity: a number or a field for each axis.
        max_terms: as for `evolve`.
        dim: 2 or 3 makes a line the radius of a disc or a ball.
        inner: the radius of the first wall. At 0 that wall has no area, and so no effect.
        return_flux: also return a list with an array for each axis, of velocity u - D grad u along
            it, through every face and both walls. It has one more entry than u along that axis. It
            comes from differences of u, so its error is of second order in the spacing, and has
            u's own error times D / spacing.
        reaction: reaction(u, t) is added to the right side. See `evolve`.
        steps: as for `evolve`.
        tolerance: as for `evolve`.

    Returns:
        u, with the shape of t followed by that of `initial`. It is NaN outside those ranges.

    Examples:
        >>> import jax.numpy as jnp
        >>> from wrightjax import diffusion
        >>> wave = jnp.cos(jnp.arange(8.0) * jnp.pi / 4)
        >>> print(f"{diffusion.solve(wave, 1, 0.5, spacing=jnp.pi / 4)[0]:.5f}")  # erfcx(1)
        0.42758
    """
    drive = Drive.checked("solve", initial, t, alpha, initial_rate, source)
    shape = np.shape(drive.initial)
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(
            f"solve: initial must be a field of 1, 2 or 3 dimensions, not of shape {shape}. "
            "For a batch, use vmap."
        )
    boundaries, rank = _boundaries(boundary, len(shape)), len(shape)
    periodic = tuple(isinstance(x, str) and x == "periodic" for x, _ in boundaries)
    medium = Medium(
        _diffusivities(D, shape),
        field_like("solve", "decay", decay, shape),
        [one_number("solve", "spacing", x) for x in _for_each_axis("spacing", spacing, rank)],
        [field_like("solve", "velocity", x, shape) for x in _velocities(velocity, rank)],
        one_number("solve", "space_order", space_order),
        _walls(boundaries, shape),
        _inner_radius(dim, inner, periodic),
        dim,
    )
    decays = only_decays(drive.alpha, medium.decay)
    reacting = Reaction.checked("solve", reaction, steps, tolerance, drive.t)
    if is_uniform := _is_uniform(boundaries, medium, return_flux):
        run: Any = functools.partial(_by_modes, boundaries, decays)
    else:
        length = checked_length("solve", max_terms)
        run = on_own_mesh(functools.partial(_in_medium, periodic, length, decays))
    with jax.transfer_guard("allow"):
        drive, medium = _promoted(drive, medium, reacting)
        found = run(drive, medium)
        if reacting:
            linear_part = _linear_part(
                tuple(x for x, _ in boundaries) if is_uniform else None, periodic
            )
            found = reacting.added(linear_part, medium, drive, found)
        u = explained("solve", found)
        return (
            (u, on_own_mesh(functools.partial(_fluxes, periodic))(medium, u)) if return_flux else u
        )
