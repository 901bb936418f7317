"""`wrightjax eval`."""

import math

import numpy as np
import pytest

from tests.helpers import assert_close
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_eval_takes_negative_numbers_and_fractions(capsys):
    assert main(["eval", "-1/2", "0.5", "-1e2", "2", "--log", "--grad"]) == 0
    rows = np.loadtxt(capsys.readouterr().out.splitlines())
    assert_close(rows[:, 0], np.array([-2500, -1]) - math.log(math.pi) / 2, rtol=1e-14)
    assert_close(rows[:, 3], [50, -1], rtol=1e-13)
