"""Sharded grids stay sharded."""

import socket

from tests.helpers import QUICK_COMPILE, output_of, start_python

PROGRAM = ("-m", "tests.programs.sharded")
SETTINGS = QUICK_COMPILE | {"JAX_PLATFORMS": "cpu"}


def test_several_devices():
    assert "sharded" in output_of(start_python(*PROGRAM, **SETTINGS))


def test_two_processes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    first, second = (start_python(*PROGRAM, port, rank, **SETTINGS) for rank in range(2))
    with second:
        try:
            assert "sharded" in output_of(first)
            assert "sharded" in output_of(second)
        finally:
            second.kill()
