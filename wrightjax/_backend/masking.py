"""Derivatives that a mask can switch off.

The chain rule multiplies a slope by a change. Where `jnp.where` discards a result, the change is
zero in reverse mode, and a slope of NaN would still poison every gradient that it is summed into.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from wrightjax._backend.devices import aligned
from wrightjax._backend.rules import custom_jvp


def _product(slope: Array, change: Array) -> Array:
    return jnp.where(change == 0, 0, slope) * change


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


@custom_jvp
def nan_unless(valid: Array, x: Array) -> Array:
    """Return x, with NaN in its value and its derivatives where not `valid`."""
    return x * jnp.where(valid, jnp.ones((), x.dtype), jnp.nan)


nan_unless.defjvps(
    None, lambda change, out, valid, _: chain(nan_unless(valid, jnp.ones_like(out)), change)
)


def maskable(f: Callable[..., Array]) -> Callable[..., Array]:
    """Give a real elementwise function derivatives that pass through `chain`.

    Both modes then take the slopes from one reverse pass, and so agree.
    """
    wrapped = custom_jvp(f)

    def rule(primals: Sequence[Any], tangents: Sequence[Any]) -> tuple[Array, Array]:
        moved = {n: t for n, t in enumerate(tangents) if not isinstance(t, SymbolicZero)}
        wide = jax.jit(aligned)(*primals)
        value, pull = jax.vjp(
            lambda own: f(*(own.get(n, x) for n, x in enumerate(primals))),
            {n: wide[n] for n in moved},
        )
        (slopes,) = pull(jnp.ones_like(value))
        return value, total_change(
            [slopes[n].astype(value.dtype) for n in moved], [*moved.values()]
        )

    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
