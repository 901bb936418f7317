"""The arguments of `solve`, and the choice of its method."""

from collections.abc import Sequence
from typing import Any, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wrightjax._driver import broadcasts_to, number, promoted
from wrightjax.diffusion._modes import (
    Boundary,
)
from wrightjax.diffusion._spectral import by_modes

_FIELDS = "initial", "initial_rate", "source"
_SCALARS = "alpha", "D", "decay", "space_order"
_Arrays = dict[str, Array]


def _for_each_axis(name: str, value: Any, rank: int) -> list[Any]:
    several = isinstance(value, list | tuple) or np.ndim(value) > 0
    values = list(value) if several else [value] * rank
    if len(values) != rank:
        raise ValueError(f"solve: {name} has {len(values)} values, but initial has {rank} axes.")
    return values


def _check_shapes(arrays: _Arrays) -> None:
    shape = arrays["initial"].shape
    for name, x in arrays.items():
        if name in _FIELDS:
            if not broadcasts_to(x.shape, shape):
                raise ValueError(f"solve: {name} has the shape {x.shape}, but initial has {shape}.")
        elif name != "t" and x.ndim:
            raise ValueError(
                f"solve: {name} must be one number, not of shape {x.shape}. For a batch, use vmap."
            )


def solve(
    initial: ArrayLike,
    t: ArrayLike,
    alpha: ArrayLike,
    D: ArrayLike = 1.0,
    *,
    spacing: ArrayLike | Sequence[ArrayLike] = 1.0,
    boundary: Boundary | Sequence[Boundary] = "periodic",
    source: ArrayLike | None = None,
    decay: ArrayLike = 0.0,
    initial_rate: ArrayLike | None = None,
    space_order: ArrayLike | None = None,
) -> Array:
    """Solve D_t**alpha u = -D (-Laplacian)**(space_order / 2) u - decay u + source in a box.

    The error is within 1e-12 of the largest value, for data that the grid resolves. The result is
    differentiable in every array and number. A derivative in t that is infinite at t = 0, as the
    slope is for alpha < 1, is given as 0. The result is linear in the fields, so
    `jax.linear_transpose` gives its adjoint. A sharded field stays sharded throughout.

    Args:
        initial: u at t = 0, at the centres of the cells, in one, two or three dimensions.
        t: finite times from 0 on, in any shape.
        alpha: one number, with 0 < alpha <= 2. For a batch of any parameter, use `vmap`.
        D: one number, at least 0.
        spacing: the width of a cell, or one for each axis.
        boundary: "periodic", "reflecting" or "absorbing", or one for each axis. Walls lie half a
            cell outside the outermost samples.
        source: a field that is constant in time.
        initial_rate: du/dt at t = 0, for alpha > 1. Otherwise it must be 0.
        space_order: in (0, 2], and by default 2. It is the power of the box's own Laplacian.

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
    boundaries = tuple(_for_each_axis("boundary", boundary, len(shape)))
    if unknown := [x for x in boundaries if x not in get_args(Boundary)]:
        raise ValueError(f"solve: a boundary is one of {get_args(Boundary)}, not {unknown[0]!r}.")

    widths = {
        f"spacing[{n}]": x for n, x in enumerate(_for_each_axis("spacing", spacing, len(shape)))
    }
    values = initial, initial_rate, source, alpha, D, decay, space_order, t
    given = {
        name: x for name, x in zip((*_FIELDS, *_SCALARS, "t"), values, strict=True) if x is not None
    }
    arrays = dict(zip(given | widths, promoted("solve", given | widths), strict=True))
    _check_shapes(arrays)

    with jax.transfer_guard("allow"):
        fields = {name: arrays.pop(name) for name in _FIELDS if name in arrays}
        arrays["spacing"] = jnp.stack([arrays.pop(name) for name in widths])
        return by_modes(boundaries, fields, arrays)
