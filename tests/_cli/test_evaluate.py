"""`wrightjax eval`."""

import math

import numpy as np
import pytest

from tests.helpers import assert_close, output_of, start_python
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_eval_takes_negative_numbers_and_fractions(capsys):
    assert main(["eval", "-1/2", "0.5", "-1e2", "2", "--log", "--grad"]) == 0
    rows = np.loadtxt(capsys.readouterr().out.splitlines())
    assert_close(rows[:, 0], np.array([-2500, -1]) - math.log(math.pi) / 2, rtol=1e-14)
    assert_close(rows[:, 3], [50, -1], rtol=1e-13)


def test_the_command_starts_no_accelerator():
    program = "import jax; from wrightjax._cli import main; main(['eval', '0', '1', '0']); "
    printed = output_of(
        start_python("-c", program + "print(jax.config.jax_platforms)", JAX_PLATFORMS="")
    )
    assert printed.split()[-1] == "cpu"
