"""The Wright function W(a, b | z) in JAX: accurate, differentiable and fast."""

import importlib
from types import ModuleType

from wrightjax import diffusion, special, stats, theorem
from wrightjax._tabulate import Table, tabulate
from wrightjax._wright import M, W, log_M, log_W

__version__ = "0.2.0"
__all__ = [
    "M",
    "Table",
    "W",
    "diffusion",
    "log_M",
    "log_W",
    "special",
    "stats",
    "tabulate",
    "theorem",
]


def __getattr__(name: str) -> ModuleType:
    if name == "fit":  # imported on first use, because it loads optax
        return importlib.import_module("wrightjax.fit")
    raise AttributeError(f"module 'wrightjax' has no attribute {name!r}")
