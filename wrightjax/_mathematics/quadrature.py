"""Textbook fixed-node rules, for integrals outside the evaluation of W itself."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

Rule = tuple[Array, Array]
"""Nodes and weights."""


def _rule(nodes: np.ndarray, weights: np.ndarray, dtype: DTypeLike) -> Rule:
    return jnp.asarray(nodes, dtype), jnp.asarray(weights, dtype)


def tanh_sinh(count: int, dtype: DTypeLike) -> Rule:
    """Return the double-exponential rule for (0, 1)."""
    t, step = np.linspace(-3.2, 3.2, count, retstep=True)
    odds = np.exp(np.pi * np.sinh(t))
    return _rule(odds / (1 + odds), step * np.pi * np.cosh(t) * odds / (1 + odds) ** 2, dtype)


def exp_sinh(count: int, dtype: DTypeLike) -> Rule:
    """Return the double-exponential rule for (0, infinity)."""
    lowest = np.arcsinh(np.log(jnp.finfo(dtype).tiny) / 1.8)
    t, step = np.linspace(lowest, 4, count, retstep=True)
    nodes = np.exp(np.pi / 2 * np.sinh(t))
    return _rule(nodes, step * np.pi / 2 * np.cosh(t) * nodes, dtype)


def gauss_legendre(count: int, dtype: DTypeLike) -> Rule:
    """Return the Gauss-Legendre rule for (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return _rule((nodes + 1) / 2, weights / 2, dtype)


def sum_over_nodes(term: Callable[[Array, Array], Array], rule: Rule, like: Array) -> Array:
    """Add up term(node, weight), shaped as `like`, without an array of points by nodes."""
    term = jax.checkpoint(term)
    return lax.scan(lambda total, node: (total + term(*node), None), jnp.zeros_like(like), rule)[0]
