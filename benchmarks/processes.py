"""Measure code in a new process, which has compiled nothing."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
_PROGRAM = """
import resource, sys, time
{setup}
start = time.perf_counter()
{timed}
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9)
"""


def measure(setup, timed):
    """Return the seconds that `timed` takes after `setup`, and the peak gigabytes of both."""
    settings = {"JAX_ENABLE_X64": "1", "JAX_ENABLE_COMPILATION_CACHE": "0"}
    printed = subprocess.run(
        [sys.executable, "-c", _PROGRAM.format(setup=setup, timed=timed)],
        cwd=ROOT,
        env=os.environ | settings | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    seconds, gigabytes = map(float, printed.split()[-2:])
    return seconds, gigabytes
