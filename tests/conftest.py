"""Every test runs in float64, with strict promotion of dtypes and ranks."""

import gc
import os
import sys
from pathlib import Path

import jax
import pytest

from tests.helpers import CACHE, xla_flags

# On a GPU, each process would otherwise reserve three quarters of the memory.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
gc.set_threshold(50_000, 20)  # tracing makes millions of objects that live on
MAPPINGS, MOST_MAPPINGS = Path("/proc/self/maps"), 30_000
# A process that a test starts has no disk cache unless the test gives it one. The command would
# otherwise write to the cache of whoever runs the tests.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "0"
jax.config.update("jax_enable_compilation_cache", True)
jax.config.update("jax_compilation_cache_dir", str(CACHE))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
jax.config.update("jax_traceback_in_locations_limit", 0)  # they slow compiling down
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


def compile_quickly(quick):
    jax.config.update("jax_disable_most_optimizations", quick)
    os.environ["XLA_FLAGS"] = xla_flags(quick)


compile_quickly(False)  # XLA rereads its flags only if it is told so the first time


@pytest.fixture(autouse=True)
def release_programs():
    """Drop the compiled programs before they use up the 65,530 mappings that Linux gives a process.

    One test can add 2,000, and XLA crashes when it gets no more.
    """
    yield
    if MAPPINGS.exists() and MAPPINGS.read_bytes().count(b"\n") > MOST_MAPPINGS:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="module")
def quick_compile():
    """Halve the compile time of tests that are about formulas, not about the tuned kernels."""
    compile_quickly(True)
    yield
    compile_quickly(False)
    if fitting := sys.modules.get("wrightjax.fit._compiled"):
        fitting._program.cache_clear()  # a later module would run them thousands of times


@pytest.fixture
def full_compile(quick_compile):
    """Compile as users do, for one test of rounding or of many points, in such a module."""
    compile_quickly(False)
    yield
    compile_quickly(True)
