"""The notebooks run, and are saved with their plots."""

import nbformat
import pytest

from tests.helpers import CACHED, QUICK_COMPILE, ROOT, output_of, start_python

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
EXECUTE = """
import sys, nbclient, nbformat
nbformat.write(nbclient.execute(nbformat.read(sys.argv[1], 4)), sys.argv[2])
"""


def plots_in(path):
    outputs = [x for cell in nbformat.read(path, 4).cells for x in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_draws_the_plots_that_it_holds(path, tmp_path):
    fresh = tmp_path / path.name
    output_of(start_python("-c", EXECUTE, path, fresh, cwd=path.parent, **QUICK_COMPILE, **CACHED))
    assert plots_in(fresh) == plots_in(path) > 0
