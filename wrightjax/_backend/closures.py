"""A user's function as a pytree, whose leaves are the arrays that it closes over."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.extend.core import jaxpr_as_fun

from wrightjax._backend.devices import on_own_mesh
from wrightjax._backend.unstable import ClosedJaxpr


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Closure:
    """A function from arrays to one array. A derivative rule can see what it closes over."""

    jaxpr: Any = dataclasses.field(metadata={"static": True})
    constants: list[Any]

    def __call__(self, *arguments: Array) -> Array:
        return jaxpr_as_fun(ClosedJaxpr(self.jaxpr, self.constants))(*arguments)[0]


def closure_of(f: Callable[..., Any], *arguments: Any) -> tuple[Closure, Any]:
    """Trace f for arguments like these. Also return the shape and type of its result.

    Its matrix products get the highest precision. A GPU's default for float32 has three digits.
    """
    with jax.default_matmul_precision("highest"):
        traced, result = jax.make_jaxpr(f, return_shape=True)(*arguments)
    return Closure(traced.jaxpr, list(traced.consts)), result


@functools.lru_cache(maxsize=32)
def _jitted(f: Callable[..., Any], structure: Any) -> Callable[..., Any]:
    return jax.jit(on_own_mesh(f), keep_unused=True)  # an unused field still brings its devices


def compiled_for(f: Callable[..., Any], tree: Any) -> Callable[..., Any]:
    """Return `jit` of f, for arguments that hold the closures of this tree.

    A new lambda at each call is a new program. One `jit` would keep them all, until the process had
    no memory mappings left.
    """
    return _jitted(f, jax.tree.structure(tree))
