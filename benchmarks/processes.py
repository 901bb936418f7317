"""Measure code in a new process, which has compiled nothing, in this tree or at a commit."""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASE = "7958075"
_PROGRAM = """
import resource, sys, time
{setup}
start = time.perf_counter()
{timed}
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9)
"""


@contextlib.contextmanager
def tree_at(commit):
    """Yield a folder that holds the package as it was at a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "package.tar")
        subprocess.run(["git", "archive", "-o", archive, commit, "wrightjax"], cwd=ROOT, check=True)
        subprocess.run(["tar", "-xf", archive], cwd=folder, check=True)
        yield folder


def measure(setup, timed, tree=ROOT):
    """Return the seconds that `timed` takes after `setup`, and the peak gigabytes of both."""
    settings = {"JAX_ENABLE_X64": "1", "JAX_ENABLE_COMPILATION_CACHE": "0"}
    printed = subprocess.run(
        [sys.executable, "-c", _PROGRAM.format(setup=setup, timed=timed)],
        cwd=tree,
        env=os.environ | settings | {"PYTHONPATH": os.pathsep.join([str(tree), str(ROOT)])},
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    seconds, gigabytes = map(float, printed.split()[-2:])
    return seconds, gigabytes
