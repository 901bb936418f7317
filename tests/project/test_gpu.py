"""`make gpu`, and the counts of a GPU's waits."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import checks, device, gpu, references, waits
from tests.helpers import CACHED, QUICK_COMPILE, ROOT, start_python

pytestmark = pytest.mark.usefixtures("quick_compile")


def make_gpu(*arguments, **environment):
    """Use the environment that the tests run in, and install nothing."""
    venv = Path(sys.prefix)
    return subprocess.run(
        ["make", "gpu", f"VENV={venv}", *arguments],
        cwd=ROOT,
        env=os.environ | {"MAKE": "true", "MAKEFLAGS": ""} | environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_it_runs_the_code_of_a_gpu_on_the_cpu(tmp_path):
    """All the functions would take five minutes."""
    path, names = tmp_path / "gpu.md", "solve tweedie.logpdf fit_many"
    done = make_gpu("DEVICE=cpu", f"GPU_ARGS={names} --report {path}", **QUICK_COMPILE, **CACHED)
    assert done.returncode == 0, done.stdout + done.stderr
    assert path.read_text().count("| right |") == 6
    assert "`fit_many`" in path.read_text()


def checked(tmp_path, *arguments):
    status = device.main([*arguments, "--device", "cpu", "--report", str(tmp_path / "gpu.md")])
    return status, (tmp_path / "gpu.md").read_text()


@pytest.mark.slow
def test_a_planted_wrong_value_fails_it(tmp_path, monkeypatch):
    case = references.CASES["invert_laplace"]
    assert checked(tmp_path, "invert_laplace")[0] == 0
    wrong = case._replace(f=lambda *p: case.f(*p) * (1 + 1e-9))
    monkeypatch.setitem(references.CASES, "invert_laplace", wrong)
    status, report = checked(tmp_path, "invert_laplace", "--seconds", "0")
    assert status == 1 and "**wrong**" in report and "time ran out before the last 1" in report


def test_a_nan_in_what_is_timed_is_wrong():
    check = checks.timed("f", "", lambda x: (x,), (np.r_[1, np.nan],), lambda: np.ones(1))
    assert not device.row_of(check)[1]
    assert device.row_of(check._replace(calls=lambda: [(np.ones(2),)]))[1]


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        device.main(["Wright"])
    assert "no check of 'Wright'" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("version", "extra"), [("12.4", "cuda"), ("13.0", "cuda13"), ("11.8", "")])
def test_the_extra_suits_the_driver(tmp_path, version, extra):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '| Driver 5 CUDA Version: {version} |'")
    (tmp_path / "nvidia-smi").chmod(0o755)
    done = make_gpu("GPU_ARGS=--help", "MAKE=echo", PATH=f"{tmp_path}:{os.environ['PATH']}")
    assert f"/{extra}.stamp" in done.stdout if extra else "No GPU: " in done.stderr
    assert bool(done.returncode) != bool(extra)


@pytest.mark.slow
def test_it_says_so_if_jax_sees_no_gpu():
    with start_python("-m", "benchmarks.device", JAX_PLATFORMS="cpu") as process:
        assert "JAX sees no GPU" in process.communicate()[1]
    assert process.returncode == 2


def test_a_nan_is_wrong():
    points, want = references.stored()["W"]
    assert checks.errors(want, want, points) == (0, 0)
    assert np.isnan(checks.errors(want * np.r_[np.nan, np.ones(11)], want, points)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", waits.cases())
def test_the_host_waits_seldom(name):
    most_waits, most_steps, *call = waits.cases()[name]
    found = waits.waits_and_steps(*call)
    assert found[0] <= most_waits and found[1] <= most_steps


@pytest.mark.slow
@pytest.mark.parametrize("name", gpu.PROGRAMS)
def test_the_size_of_a_program_for_cuda(name):
    """Its time to compile follows this size."""
    program = gpu.PROGRAMS[name]
    assert program.operations / 2 < gpu.size_for_cuda(program.f) <= program.operations
