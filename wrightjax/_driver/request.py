"""What is asked of the driver: a function, and which of its derivatives."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from wrightjax._driver.interface import Regime
from wrightjax._mathematics import Orders, Scaled, as_logarithm, as_values

Formula = Callable[..., Sequence[Array]]
"""formula(orders, *arguments) gives one array for each order. Its arguments broadcast."""


class Traits(NamedTuple):
    """What a grid needs to know of a function."""

    cost: float = 1.0  # of a point, as a multiple of W's
    noise: float = 1.0  # its rounding errors, as a multiple of W's
    has_pulses: bool = False  # it may be zero at all the nodes of a piece, but not between them
    is_logarithm: bool = False  # its value is a logarithm already, though its rows are plain
    is_smooth: bool = True  # one piece often covers a call, and so is worth trying in a small one
    is_inner_grid: bool = False  # it is interpolated inside another function's formula too
    bend: float = 2.0  # the size of z from which it varies with log z, rather than with z


class Request(NamedTuple):
    """What to compute, known when tracing. The last argument of the function is its variable."""

    orders: Orders
    regimes: tuple[Regime, ...] = ()
    logarithmic: bool = False  # the rows are log|f|, its sign, and each derivative over f
    formula: Formula | None = None  # in place of regimes, for a function that needs only one way
    traits: Traits = Traits()
    chunk: int = 1  # the blocks of points that the formula gets at once

    @property
    def size(self) -> int:
        """The number of arrays returned."""
        return len(self.orders) + self.logarithmic

    def finish(self, result: Scaled) -> Array:
        """Turn a regime's result into those arrays, one row each."""
        return as_logarithm(result) if self.logarithmic else as_values(result)

    def regimes_for(self, z: Array) -> list[Regime]:
        """Return the regimes that take the type of z."""
        return [x for x in self.regimes if not (x.real_only and jnp.iscomplexobj(z))]
