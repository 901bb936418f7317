"""Textbook fixed-node rules, for integrals outside the evaluation of W itself.

The tanh-sinh and exp-sinh rules are those of Takahasi and Mori (Publ. RIMS 9, 1974).
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import DTypeLike

from wrightjax._backend import custom_jvp, lenient_promotion, nodes_at_once, settled, total_change
from wrightjax._mathematics.elementary import as_complex

T = TypeVar("T")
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


def _in_groups(
    f: Callable[[Any], T],
    nodes: Any,
    like: T,
    merged: Callable[[T, Array], T],
    is_plain: bool = True,
) -> tuple[Callable[[Any], T], Any]:
    """Return a term and nodes with the same sum, in which a node is a group that goes at once.

    merged(terms, counted) joins a group's terms, of which the last group may have some to spare.
    """
    count = len(jax.tree.leaves(nodes)[0])
    most = nodes_at_once(sum(x.size for x in jax.tree.leaves(like)), is_plain)
    if most == 1:
        return f, nodes
    groups = -(-count // most)
    index = np.arange(groups * -(-count // groups)).reshape(groups, -1)
    grouped = jax.tree.map(lambda x: x[np.minimum(index, count - 1)], nodes)
    return lambda group: merged(jax.vmap(f)(group[0]), group[1]), (grouped, index < count)


def _only(counted: Array, terms: Array, otherwise: float = 0.0) -> Array:
    return jnp.where(counted.reshape(-1, *[1] * (terms.ndim - 1)), terms, otherwise)


def _scanned(add: Callable[[T, Any], tuple[T, None]], start: T, nodes: Any) -> T:
    return lax.scan(add, start, nodes, unroll=len(jax.tree.leaves(nodes)[0]) == 1)[0]


def _added(
    f: Callable[[Any], T], nodes: Any, like: T, is_plain: bool = True, checkpoint: bool = False
) -> T:
    def merged(terms: T, counted: Array) -> T:
        return jax.tree.map(lambda x: _only(counted, x).sum(axis=0), terms)

    f, nodes = _in_groups(f, nodes, like, merged, is_plain)
    f = jax.checkpoint(f) if checkpoint and len(jax.tree.leaves(nodes)[0]) > 1 else f

    def add(total: T, node: Any) -> tuple[T, None]:
        return jax.tree.map(jnp.add, total, f(node)), None

    return _scanned(add, jax.tree.map(jnp.zeros_like, like), nodes)


def sum_over_nodes(
    term: Callable[..., T], rule: Sequence[Any], like: T, is_plain: bool = False
) -> T:
    """Add up term(node, weight), shaped as `like`, in a memory that no number of nodes exceeds.

    A term `is_plain` if it is only a little arithmetic; see `nodes_at_once`.
    """
    return _added(lambda node: term(*node), rule, like, is_plain, checkpoint=True)


def _log_merged(terms: tuple[Array, list[Array]], counted: Array) -> tuple[Array, list[Array]]:
    logs, slopes = settled(_only(counted, terms[0], -np.inf)), terms[1]
    top = jnp.maximum(logs.max(axis=0), jnp.finfo(logs.dtype).min)
    shares = jnp.exp(logs - top[None])
    total = shares.sum(axis=0)
    means = [jnp.where(shares == 0, 0, shares * slope).sum(axis=0) / total for slope in slopes]
    return top + jnp.log(total), means


def _log_added(f: Callable[[Any], tuple[Array, list[Array]]], nodes: Any, like: Any) -> Any:
    """Given logarithms of terms and their slopes, return those of the sum, in one pass."""
    f, nodes = _in_groups(f, nodes, like, _log_merged)

    def add(state: Any, node: Any) -> tuple[Any, None]:
        (top, sums), (log, slopes) = state, f(node)
        log = settled(log)
        higher = jnp.maximum(top, log)
        old, new = jnp.exp(top - higher), jnp.exp(log - higher)
        terms = [new, *(jnp.where(new == 0, 0, new * slope) for slope in slopes)]
        return (higher, [x * old + term for x, term in zip(sums, terms, strict=True)]), None

    zero = jnp.zeros_like(like[0])
    start = zero + jnp.finfo(zero.dtype).min, [zero] * (1 + len(like[1]))
    top, (total, *slopes) = _scanned(add, start, nodes)
    return top + jnp.log(total), [slope / total for slope in slopes]


def sum_with_slopes(
    term: Callable[[T, Array], Array],
    parameters: T,
    nodes: np.ndarray,
    is_complex: bool = False,
    logarithmic: bool = False,
) -> Array:
    """Add up term(parameters, node), for a tree of real parameters in the shape of the result.

    Their slopes are added up in the same pass, which compiles less than `sum_over_nodes` does.
    If `logarithmic`, the terms and the sum are logarithms.
    """
    added = _log_added if logarithmic else _added

    def like(parameters: T) -> Array:
        first = jax.tree.leaves(parameters)[0]
        return as_complex(first) if is_complex else first

    @custom_jvp
    def total(parameters: T) -> Array:
        return added(lambda node: (term(parameters, node), []), nodes, (like(parameters), []))[0]

    def rule(primals: tuple[T], tangents: tuple[T]) -> tuple[Array, Array]:
        leaves, structure = jax.tree.flatten(*primals)
        changes = jax.tree.leaves(tangents[0], lambda x: isinstance(x, SymbolicZero))
        moved = [n for n, change in enumerate(changes) if not isinstance(change, SymbolicZero)]

        def term_and_slopes(node: Array) -> tuple[Array, list[Array]]:
            def at(*own: Array) -> Array:
                chosen = dict(zip(moved, own, strict=True))
                return term(
                    jax.tree.unflatten(structure, [chosen.get(*x) for x in enumerate(leaves)]), node
                )

            with lenient_promotion():  # the rule is traced after the caller's block has ended
                value, pull = jax.vjp(at, *(leaves[n] for n in moved))
            slopes = pull(jnp.ones_like(value))
            if is_complex:  # for real parameters, one pull-back gives one part
                slopes = map(lax.complex, slopes, pull(jnp.full_like(value, -1j)))
            return value, list(slopes)

        blank = like(*primals)
        value, slopes = added(term_and_slopes, nodes, (blank, [blank] * len(moved)))
        return value, total_change(slopes, [changes[n] for n in moved])

    total.defjvp(rule, symbolic_zeros=True)
    return total(parameters)
