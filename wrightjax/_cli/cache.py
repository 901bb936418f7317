"""JAX's disk cache, which spares the command from compiling twice."""

import contextlib
import glob
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

_BAD_ENTRY = re.compile(r"Error (?:reading|writing) persistent compilation cache entry for '(.*?)'")


def _user_caches() -> Path:
    if chosen := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(chosen)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _is_private(folder: Path) -> bool:
    """Tell whether only this user can write there. Whoever can, chooses the code that runs."""
    if sys.platform == "win32":  # LOCALAPPDATA is the user's own
        return True
    status = folder.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _own_folder() -> Path | None:
    """Return the folder to use, unless the user has set their own or turned the cache off."""
    settings = jax.config.values
    if (
        settings["jax_compilation_cache_dir"] is not None
        or not settings["jax_enable_compilation_cache"]
    ):
        return None
    try:
        folder = _user_caches() / "wrightjax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder if _is_private(folder) else None
    except (OSError, RuntimeError):  # no home, or one that cannot be written
        return None


@contextlib.contextmanager
def _mending(folder: Path) -> Iterator[None]:
    """Delete the entries that JAX warns of. It then compiles, and stores them afresh."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def mend_or_show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
            if not (found := _BAD_ENTRY.match(str(message))):
                return show(message, *args, **kwargs)
            for entry in folder.glob(f"{glob.escape(found[1])}-*"):
                with contextlib.suppress(OSError):
                    entry.unlink()

        warnings.filterwarnings("always", _BAD_ENTRY.pattern)
        warnings.showwarning = mend_or_show
        yield


def keeping_compiled_code() -> contextlib.AbstractContextManager[None]:
    """Keep what is compiled in the user's cache folder."""
    if (folder := _own_folder()) is None:
        return contextlib.nullcontext()
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    return _mending(folder)
