"""Derivatives that a mask can switch off.

The chain rule multiplies a slope by a change. Where `jnp.where` discards a result, the change is
zero in reverse mode, and a slope of NaN would still poison every gradient that it is summed into.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive

from wrightjax._backend.devices import lenient_promotion
from wrightjax._backend.rules import custom_jvp, with_others_held
from wrightjax._backend.unstable import ad, batching, mlir

T = TypeVar("T")


def _product(slope: Array, change: Array) -> Array:
    # Were the product last, a CPU would store both factors for a sum that follows.
    return jnp.where(change == 0, 0, slope * change)


# `where` is not linear, so only a primitive can apply this rule in both directions.
_chain = Primitive("wrightjax_chain")
_chain.def_impl(jax.jit(_product))
_chain.def_abstract_eval(lambda slope, change: slope)
mlir.register_lowering(_chain, mlir.lower_fun(_product, multiple_results=False))
ad.defbilinear(
    _chain,
    lambda out, _, change: _chain.bind(out, change),
    lambda out, slope, _: _chain.bind(slope, out),
)


def chain(slope: Array, change: Array) -> Array:
    """Return slope * change, which is zero where the change is, whatever the slope."""
    with jax.numpy_rank_promotion("allow"):
        change = change.astype(slope.dtype) * jnp.ones_like(slope)
        return _chain.bind(slope * jnp.ones_like(change), change)


def _chain_mapped(_: Any, arguments: Sequence[Array], axes: Sequence[int | None]) -> Any:
    if all(axis is None for axis in axes):
        return chain(*arguments), None
    pairs = zip(arguments, axes, strict=True)
    return chain(*(x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs)), 0


batching.fancy_primitive_batchers[_chain] = _chain_mapped


@jax.jit
def total_change(slopes: Sequence[Array], changes: Sequence[Array]) -> Array:
    """Add up `chain` over the arguments of a function."""
    return functools.reduce(jnp.add, map(chain, slopes, changes))


def not_a_number(x: Array) -> complex:
    """Return NaN in the type of x."""
    return complex(jnp.nan, jnp.nan) if jnp.iscomplexobj(x) else jnp.nan


@custom_jvp
def nan_unless(valid: Array, x: Array) -> Array:
    """Return x, with NaN in its value and its derivatives where not `valid`."""
    return jnp.where(valid, x, not_a_number(x))


nan_unless.defjvps(
    None, lambda change, out, valid, _: chain(nan_unless(valid, jnp.ones_like(out)), change)
)


def no_slope(where: Array, p: Array) -> Array:
    """Return 0, with a slope in p that is NaN at these places."""
    return chain(jnp.where(where, jnp.nan, 0).astype(p.dtype), p - jax.lax.stop_gradient(p))


def with_slopes(
    f: Callable[..., T], arguments: Sequence[Array], places: Iterable[int]
) -> tuple[T, dict[int, T]]:
    """Return an elementwise f, and its slope in the argument at each of these places.

    f runs once, and scalars stay scalars. Each slope is a forward pass in which the other changes
    are absent rather than zero, so that an infinite slope spoils no other.
    """
    own = {n: arguments[n] for n in places}
    value, push = jax.linearize(with_others_held(f, arguments), own)
    ones = jax.tree.map(jnp.ones_like, own)

    def slope(n: int) -> T:
        return jax.jvp(lambda change: push(ones | {n: change}), (ones[n],), (ones[n],))[1]

    return value, {n: slope(n) for n in own}


def moved_only(tangents: Sequence[Any]) -> dict[int, Array]:
    """Return the tangents that are not symbolic zeros, by place."""
    return {n: t for n, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}


def maskable(f: Callable[..., Array]) -> Callable[..., Array]:
    """Give a real elementwise function derivatives that pass through `chain`.

    Both modes then use the same slopes, and so agree.
    """
    wrapped = custom_jvp(f)

    def rule(primals: Sequence[Any], tangents: Sequence[Any]) -> tuple[Array, Array]:
        moved = moved_only(tangents)
        with lenient_promotion():
            value, slopes = with_slopes(f, primals, moved)
        return value, total_change([slopes[n] for n in moved], [*moved.values()])

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
