"""The arguments of `solve`, and the choice of its method."""

import functools
from collections.abc import Sequence
from typing import Any, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._backend import aligned, lenient_promotion, on_own_mesh
from wrightjax._driver import broadcasts_to, number, promoted
from wrightjax.diffusion._fields import line
from wrightjax.diffusion._fields.evolve import MAX_TERMS, check_shapes, drive_of, evolved
from wrightjax.diffusion._fields.medium import Wall, box_of, discretised, summation_in
from wrightjax.diffusion._fields.modes import by_modes
from wrightjax.diffusion._fields.sources import Source, history_of, parts_of
from wrightjax.diffusion._fields.transforms import Boundary

_Side = Boundary | Wall
_Arrays = dict[str, Array]
_Functions = dict[str, Any]  # of time, or None, by the name of the field that each multiplies
_Walls = dict[tuple[int, int], Wall]  # by axis and end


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


def _walls(boundaries: list[tuple[_Side, _Side]]) -> _Walls:
    """A value of 0 becomes None, and so needs no recurrence of its own."""

    def wall(x: _Side) -> Wall:
        own = x if isinstance(x, Wall) else Wall()
        is_zero = isinstance(own.value, int | float) and own.value == 0
        return Wall(None, own.transfer) if is_zero else own

    return {
        (axis, end): wall(x)
        for axis, pair in enumerate(boundaries)
        for end, x in enumerate(pair)
        if isinstance(x, Wall) or x == "absorbing"
    }


def _over_wall(name: str, x: Array, shape: tuple[int, ...], axis: int) -> Array:
    """Give an array over a wall the axis that the wall lacks."""
    face = shape[:axis] + shape[axis + 1 :]
    if broadcasts_to(x.shape, face):
        return jnp.expand_dims(x.reshape((1,) * (len(face) - x.ndim) + x.shape), axis)
    if not (x.ndim == len(shape) and broadcasts_to(x.shape, shape)):
        raise ValueError(
            f"solve: a wall's {name} has the shape {x.shape}, but the wall has {face}."
        )
    return x


def _spectral(boundaries: Any, p: _Arrays, sources: _Functions) -> Array:
    """Each source that varies is solved for on its own."""
    fields: _Arrays = {name: p.pop(name) for name in ("initial", "initial_rate") if name in p}
    parts = [(p.pop(name), g) for name, g in sources.items()]
    p["spacing"] = jnp.stack([p.pop(f"spacing[{n}]") for n in range(len(boundaries))])
    if steady := [x for x, g in parts if g is None]:
        fields["source"] = sum(steady[1:], steady[0])
    total = by_modes(boundaries, fields, p)
    for x, g in parts:
        if g is not None:
            source = {"source": aligned(x, fields["initial"])[0]}
            total += by_modes(boundaries, source, p | {"history": history_of(g, p["t"])})
    return total


def _in_medium(
    periodic: tuple[bool, ...], walls: _Walls, sources: _Functions, max_terms: int, p: _Arrays
) -> Array:
    initial, axes = aligned(p["initial"], p["D"])[0], range(len(periodic))
    box = box_of(periodic, initial)
    stencil, gains, bound = discretised(
        box,
        initial,
        p["D"],
        p["decay"],
        [p[f"spacing[{n}]"] for n in axes],
        [p.get(f"velocity[{n}]") for n in axes],
        {at: _over_wall("transfer", p[f"wall{at}"], initial.shape, at[0]) for at in walls},
    )
    parts = [(p[name], g) for name, g in sources.items()]
    for at, wall in walls.items():
        for n, (_, g) in enumerate(parts_of(wall.value)):
            value = _over_wall("value", p[f"wall{at}[{n}]"], initial.shape, at[0])
            parts.append((gains[at] * value, g))
    drive = drive_of(initial, p.get("initial_rate"), parts, p["t"])
    has_drift, t, alpha = any(name.startswith("velocity") for name in p), p["t"], p["alpha"]
    series = functools.partial(evolved, summation_in(box, has_drift), stencil, drive)
    if not (has_drift and t.size and line.suits(box, drive)):
        return series(t, alpha, bound, max_terms)
    u, used = line.along_a_line(box, stencil, drive, t, alpha, bound)
    return jnp.where(used[..., None], u, series(jnp.where(used, 0, t), alpha, bound, max_terms))


def _named(name: str, source: Any) -> tuple[dict[str, Any], _Functions]:
    """Return the fields of a source and their functions of time, by name."""
    parts = {f"{name}[{n}]": x for n, x in enumerate(parts_of(source))}
    return {key: x for key, (x, _) in parts.items()}, {key: g for key, (_, g) in parts.items()}


def solve(
    initial: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    D: ArrayLike = 1.0,
    *,
    spacing: ArrayLike | Sequence[ArrayLike] = 1.0,
    boundary: _Side | Sequence[_Side | tuple[_Side, _Side]] = "periodic",
    source: Source | None = None,
    decay: ArrayLike = 0.0,
    initial_rate: ArrayLike | None = None,
    space_order: ArrayLike | None = None,
    velocity: ArrayLike | Sequence[ArrayLike] | None = None,
    max_terms: int = MAX_TERMS,
) -> Array:
    """Solve D_t**alpha u = div(D grad u - velocity u) - decay u + source in a box.

    It takes one step to any time, and is differentiable in every array and number. A derivative in
    t that is infinite at t = 0, as the slope is for alpha < 1, is given as 0. A sharded field stays
    sharded throughout. There are two methods:

    - A uniform medium, with no velocity and the same named boundary at both ends of each axis, is
      solved by its modes. The error is within 1e-12 of the largest value, for data that the grid
      resolves. `jax.linear_transpose` gives the adjoint.
    - Any other is solved by finite volumes and `evolve`. The error is of second order in the
      spacing, and there are first derivatives only. With drift the result is NaN unless the Peclet
      number of the box, velocity * length / D, is below about 20, or the time is short. A line
      with two ends, constant sources and alpha <= 1 has no such limit, except while a sharp front
      crosses it. Otherwise take a shorter box, or use `breakthrough` or `subordinate`.

    Args:
        initial: u at t = 0, at the centres of the cells, in one, two or three dimensions.
        t: finite times from 0 on, in any shape.
        alpha: one number, with 0 < alpha <= 2. For a batch of any parameter, use `vmap`.
        D: a number or a field, at least 0. A cell with D = 0 is an obstacle.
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

    Returns:
        u, with the shape of t followed by that of `initial`. It is NaN outside those ranges.

    Examples:
        >>> import jax.numpy as jnp
        >>> from wrightjax import diffusion
        >>> wave = jnp.cos(jnp.arange(8.0) * jnp.pi / 4)
        >>> print(f"{diffusion.solve(wave, 1, 0.5, spacing=jnp.pi / 4)[0]:.5f}")  # erfcx(1)
        0.42758
    """
    shape = np.shape(number("solve", initial))
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise ValueError(
            f"solve: initial must be a field of 1, 2 or 3 dimensions, not of shape {shape}. "
            "For a batch, use vmap."
        )
    boundaries, (fields, sources) = _boundaries(boundary, len(shape)), _named("source", source)
    walls = _walls(boundaries)
    fields |= {"initial_rate": initial_rate, "D": D, "decay": decay}
    fields |= {f"velocity[{n}]": x for n, x in enumerate(_velocities(velocity, len(shape)))}
    given = {"initial": initial, "t": t, "alpha": alpha, "space_order": space_order} | fields
    given |= {
        f"spacing[{n}]": x for n, x in enumerate(_for_each_axis("spacing", spacing, len(shape)))
    }
    is_uniform = all(isinstance(x, str) and x == y for x, y in boundaries) and velocity is None
    is_uniform &= all(np.ndim(number("solve", x)) == 0 for x in (D, decay))
    for at, wall in {} if is_uniform else walls.items():
        given |= {f"wall{at}": wall.transfer} | _named(f"wall{at}", wall.value)[0]
    given = {name: x for name, x in given.items() if x is not None}
    p = dict(zip(given, promoted("solve", given), strict=True))
    check_shapes("solve", {name: x for name, x in p.items() if name[:4] != "wall"}, list(fields))

    with jax.transfer_guard("allow"), lenient_promotion():
        if is_uniform:
            return _spectral(tuple(x for x, _ in boundaries), p, sources)
        if space_order is not None:
            raise ValueError(
                "solve: space_order needs a uniform medium: one number for D and for decay, no "
                "velocity, no Wall, and the same boundary at both ends of an axis."
            )
        periodic = tuple(isinstance(x, str) and x == "periodic" for x, _ in boundaries)
        return on_own_mesh(functools.partial(_in_medium, periodic, walls, sources, max_terms))(p)
