"""JAX's disk cache, which spares the command from compiling twice."""

import contextlib
import glob
import importlib
import os
import re
import sys
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

_BAD_ENTRY = re.compile(r"Error (?:reading|writing) persistent compilation cache entry for '(.*?)'")
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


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


def _is_damaged(entry: Path) -> bool:
    """Tell whether an entry fails to unpack. JAX packs with Zstandard if it can, and else zlib."""
    data = entry.read_bytes()
    name = "compression.zstd" if sys.version_info >= (3, 14) else "zstandard"
    try:
        (importlib.import_module(name) if data.startswith(_ZSTANDARD) else zlib).decompress(data)
    except Exception:  # each of those modules has errors of its own
        return True
    return False


def _delete_damaged(folder: Path, program: str) -> bool:
    """Delete the damaged entries of a program, and return whether there were any."""
    found = False
    for entry in folder.glob(f"{glob.escape(program)}-*-cache"):
        with contextlib.suppress(OSError):
            if _is_damaged(entry):
                entry.unlink()
                found = True
    return found


@contextlib.contextmanager
def _mending(folder: Path) -> Iterator[None]:
    """Delete an entry that JAX cannot read, so that it stores it afresh. Show other causes once."""
    with warnings.catch_warnings():
        show, causes = warnings.showwarning, set()

        def mend_or_show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
            if found := _BAD_ENTRY.match(str(message)):
                cause = str(message)[found.end() :]
                if _delete_damaged(folder, found[1]) or cause in causes:
                    return
                causes.add(cause)
            show(message, *args, **kwargs)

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
