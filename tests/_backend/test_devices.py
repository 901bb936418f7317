"""Sharded grids stay sharded."""

import socket

import pytest

from tests.helpers import QUICK_COMPILE, output_of, start_python

pytestmark = pytest.mark.slow
PROGRAMS = pytest.mark.parametrize("program", ["tests.programs.sharded", "tests.programs.fields"])
SETTINGS = QUICK_COMPILE | {"JAX_PLATFORMS": "cpu"}


@PROGRAMS
def test_several_devices(program):
    assert "sharded" in output_of(start_python("-m", program, **SETTINGS))


@PROGRAMS
def test_two_processes(program):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    first, second = (start_python("-m", program, port, rank, **SETTINGS) for rank in range(2))
    with second:
        try:
            assert "sharded" in output_of(first)
            assert "sharded" in output_of(second)
        finally:
            second.kill()


def test_idioms_on_a_mesh():
    checks = "without_jit committed eager mixed_mesh partial_shard_map mittag_leffler"
    checks += " mapped_over_an_explicit_axis"
    assert "done" in output_of(
        start_python("-m", "tests.programs.meshes", *checks.split(), **SETTINGS)
    )


def test_the_disk_cache_serves_an_automatic_mesh(tmp_path):
    settings = SETTINGS | {
        "JAX_ENABLE_COMPILATION_CACHE": "1",
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for hits in range(2):
        printed = output_of(start_python("-m", "tests.programs.meshes", "disk_cache", **settings))
        assert f"hits: {hits}" in printed


def test_the_further_options_of_a_sharded_field():
    assert "sharded" in output_of(start_python("-m", "tests.programs.options", **SETTINGS))
