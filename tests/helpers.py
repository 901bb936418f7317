"""Ways to share one compilation between many tests, and to run a program in its own process."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

ROOT = Path(__file__).parent.parent
BATCH = 256
CACHE = ROOT / ".cache" / "jax" / jax.__version__
GIVEN_FLAGS = os.environ.get("XLA_FLAGS", "")
CACHED = {"JAX_ENABLE_COMPILATION_CACHE": "1", "JAX_COMPILATION_CACHE_DIR": str(CACHE)}


def xla_flags(quick):
    """Before 0.11, JAX still has the older emitters, which compile in half the time."""
    if jax.__version_info__ >= (0, 11):
        return GIVEN_FLAGS
    emitters = f"--xla_cpu_use_fusion_emitters={str(not quick).lower()}"
    return f"{GIVEN_FLAGS} --xla_flags_reset=true {emitters}"


QUICK_COMPILE = {
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",
    "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0",
    "XLA_FLAGS": xla_flags(True),
}


def in_batches(f, jit=True):
    """Turn an elementwise function into one that is compiled once, whatever shapes it is given."""
    jitted = jax.jit(f) if jit else f

    def call(*arguments):
        arrays = np.broadcast_arrays(*(np.asarray(x) * 1.0 for x in arguments))
        shape, size = arrays[0].shape, arrays[0].size
        batches = zip(*(np.resize(x, (-(-size // BATCH), BATCH)) for x in arrays), strict=True)
        results = [jitted(*batch) for batch in batches]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:size].reshape(shape), *results)

    return call


def with_gradient(f, jit=True):
    """Like `in_batches`, but return the value followed by its derivative in each argument."""

    def value_and_gradient(*arguments):
        value, pull = jax.vjp(f, *arguments)
        return value, *pull(jnp.ones_like(value))

    return in_batches(value_and_gradient, jit)


def cpu_devices(count):
    """Return the environment of a process with several devices, on a machine with a GPU too."""
    return {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(count)}


def start_python(*arguments, cwd=ROOT, **environment):
    """Start Python with JAX's default settings and the checkout on its path."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    """Wait for a process, require success, and return what it printed."""
    with process:
        try:
            out, err = process.communicate(timeout=600)
        finally:
            process.kill()
    assert process.returncode == 0, out + err
    return out


def assert_close(got, want, rtol=1e-7, atol=0, *, equal_nan=False, err_msg=""):
    """NumPy's `assert_allclose`, except that NaN on both sides passes only if that is asked for."""
    np.testing.assert_allclose(got, want, rtol, atol, equal_nan, err_msg)  # noqa: TID251


def assert_recovers(result, **truth):
    """Require a fit to have found these values, to a useful precision."""
    assert result.converged
    for name, value in truth.items():
        assert abs(result.params[name] - value) < 3.5 * result.stderr[name] < 0.5 * abs(value), name


def assert_no_verdict(result, advice):
    """Require a fit to say that its model fails, and what to try."""
    assert result.goodness < 1e-3
    assert 0 <= result.p_value <= 1
    assert result.verdict == "undecided"
    assert result.summary().startswith("Undecided: ")
    assert advice in " ".join(result.warnings)


def noisy(curve, sigma, seed=0):
    return np.random.default_rng(seed).normal(curve, sigma)
