"""Where a single fit runs. It makes hundreds of small calls, which a CPU answers the soonest."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

from wrightjax._backend import ACCELERATOR_BLOCK, config, is_traced

P = ParamSpec("P")
R = TypeVar("R")


def is_large(data: Any) -> bool:
    """Tell whether some array in a tree would fill an accelerator."""
    return any(getattr(x, "size", 0) >= ACCELERATOR_BLOCK for x in jax.tree.leaves(data))


def _device_for(data: Any) -> Any:
    arrays = (x for x in jax.tree.leaves(data) if isinstance(x, jax.Array))
    known = (x for x in arrays if not is_traced(x))
    if devices := next((x.devices() for x in known if x.committed and len(x.devices()) == 1), None):
        return next(iter(devices))
    platforms = config.jax_platforms
    if config.jax_default_device or is_large(data) or (platforms and "cpu" not in platforms):
        return config.jax_default_device
    return None if jax.default_backend() == "cpu" else jax.local_devices(backend="cpu")[0]


def on_suitable_device(fit: Callable[P, R]) -> Callable[P, R]:
    """Run a fit on the CPU, unless its data are large or the user has chosen another device."""

    @functools.wraps(fit)
    def placed(*args: P.args, **kwargs: P.kwargs) -> R:
        data = [x for x in (*args, *kwargs.values()) if not isinstance(x, dict | list)]
        with jax.default_device(_device_for(data)):
            return fit(*args, **kwargs)

    return placed
