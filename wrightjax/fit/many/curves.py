"""A batch of curves, and the least-squares cost of one of them."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

Inputs = dict[tuple[str, str], Array]
"""Arrays by their role (x, y, sigma, initial or fixed) and their name."""


class Curve(NamedTuple):
    """One curve. A reading that is left out has the weight 0."""

    variables: tuple[Array, ...]
    y: Array
    weights: Array
    range: Array  # of the readings
    given: dict[str, Array]  # the initial and the fixed values


def variables_in(inputs: Inputs) -> tuple[Array, ...]:
    """Return the model's variables. One of its other values stands in for a NaN."""
    variables = (x for (role, _), x in sorted(inputs.items()) if role == "x")
    return tuple(jnp.where(jnp.isnan(x), jnp.nanmax(x), x) for x in variables)


def given_in(inputs: Inputs, *roles: str) -> dict[str, Array]:
    """Return the values of parameters by name. A later role overrides an earlier one."""
    return {name: x for role in roles for (own, name), x in inputs.items() if own == role}


def rows_used(inputs: Inputs) -> Array:
    """Tell which readings are used: those with no NaN in x, y or sigma."""
    columns = (x for (role, _), x in inputs.items() if role in ("x", "y", "sigma"))
    return ~functools.reduce(jnp.logical_or, map(jnp.isnan, columns))


def curve_of(inputs: Inputs) -> Curve:
    """Weigh the readings of one curve."""
    used, y = rows_used(inputs), inputs["y", ""]
    extent = jnp.max(y, where=used, initial=-jnp.inf) - jnp.min(y, where=used, initial=jnp.inf)
    y = jnp.where(used, y, 0)
    extent = jnp.where(extent > 0, extent, abs(y).max())
    sigma = inputs.get(("sigma", ""), extent)
    weights = jnp.where(used, 1 / jnp.where(sigma > 0, sigma, jnp.nan), 0)
    return Curve(variables_in(inputs), y, weights, extent, given_in(inputs, "initial", "fixed"))


def is_resolved(curve: Curve) -> Array:
    """Tell whether the floats are fine enough for the range of each variable."""
    return jnp.array([~loses_its_range(jnp, x, x.dtype) for x in curve.variables]).all()


def loses_its_range(xp: Any, x: Any, dtype: Any, share: float = 1e-2) -> Any:
    """Tell whether rounding to this type moves x by a notable `share` of its range."""
    extent = xp.nanmax(x) - xp.nanmin(x)
    return (extent > 0) & (jnp.finfo(dtype).eps * xp.nanmax(abs(x)) > share * extent)
