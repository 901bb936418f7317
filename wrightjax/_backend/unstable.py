"""The names that JAX means to deprecate. They are imported here alone, so it breaks one place."""

from typing import Any

import jax
from jax.core import Tracer
from jax.extend.core import ClosedJaxpr
from jax.interpreters import ad, batching, mlir

__all__ = ["ClosedJaxpr", "ad", "batching", "config", "is_traced", "mlir"]

config: Any = jax.config  # whose options JAX 0.10 does not declare to a type checker


def is_traced(x: Any) -> bool:
    """Tell whether x stands for an array under one of JAX's transformations."""
    return isinstance(x, Tracer)
