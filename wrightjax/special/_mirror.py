"""Symmetries that hold only at whole orders, where a large part of a function vanishes."""

import jax.numpy as jnp
from jax import Array, lax


def parity(n: Array) -> Array:
    """Return (-1)**n for a whole n."""
    return 1 - 2 * lax.stop_gradient(n % 2)


def with_mirror_image(
    mirrored: Array, order: Array, x: Array, image: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Stack two evaluations: the function's own, and at its `image` under a symmetry.

    Where `mirrored`, the image gives the value and the x-derivatives, but only the function itself
    has the derivative in the order. Elsewhere the image is a point that costs little.
    """
    orders = [order, jnp.where(mirrored, lax.stop_gradient(image[0]), 0)]
    points = [jnp.where(mirrored, lax.stop_gradient(x), x), jnp.where(mirrored, image[1], -1)]
    return jnp.stack(orders), jnp.stack(points)


def combined(mirrored: Array, own: Array, image: Array) -> Array:
    """Join the two results of `with_mirror_image`."""
    slope_only = jnp.where(jnp.isfinite(own), own - lax.stop_gradient(own), 0)
    return jnp.where(mirrored, image + slope_only, own)
