"""Linear algebra on matrices of a few rows, as arithmetic that `vmap` fuses on any platform."""

import jax.numpy as jnp
from jax import Array

_FEW_ROWS = 10


def inverse(information: Array) -> Array:
    """Invert a small positive matrix by Gauss-Jordan steps, which `vmap` turns into plain sums.

    A ridge of the size of rounding keeps a singular matrix's inverse finite.
    """
    diagonal, identity = jnp.diag(information), jnp.eye(len(information), dtype=information.dtype)
    scales = jnp.where(diagonal > 0, diagonal, 1) ** -0.5
    matrix = information * scales * scales[:, None] + ridge(information) * identity
    for n, unit in enumerate(identity):
        row = jnp.where(unit > 0, 1, matrix[n]) / matrix[n, n]
        column = jnp.where(unit > 0, -1, matrix[:, n])
        matrix = matrix * jnp.outer(1 - unit, 1 - unit) - jnp.outer(column, row)
    return matrix * scales * scales[:, None]


def ridge(like: Array) -> float:
    """Return what `inverse` adds to a diagonal of ones."""
    return float(jnp.finfo(like.dtype).eps) ** 0.8


def solve_positive(matrix: Array, vector: Array) -> Array:
    """Solve a positive system by elimination, which needs no pivots and so no library call."""
    if len(vector) > _FEW_ROWS:
        return jnp.linalg.solve(matrix, vector)
    rows = jnp.column_stack([matrix, vector])
    for n, unit in enumerate(jnp.eye(len(vector), dtype=bool)):
        row = rows[n] / rows[n, n]
        rows = jnp.where(unit[:, None], row[None], rows - rows[:, n, None] * row[None])
    return rows[:, -1]
