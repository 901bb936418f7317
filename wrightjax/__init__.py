"""The Wright function W(a, b | z) in JAX: accurate, differentiable and fast."""

import importlib
from types import ModuleType

from wrightjax import diffusion, special, stats, theorem
from wrightjax._tabulate import Table, tabulate
from wrightjax._wright import M, W, log_M, log_W

__version__ = "0.6.0"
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
    if name in ("fit", "distributions"):  # imported on first use: they load optax and NumPyro
        return importlib.import_module(f"wrightjax.{name}")
    raise AttributeError(f"module 'wrightjax' has no attribute {name!r}")
