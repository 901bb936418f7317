"""Results that earlier versions pickled."""

import json
import math
import pickle

import numpy as np
import pytest

from tests.helpers import ROOT, assert_close

pytestmark = pytest.mark.usefixtures("quick_compile")

STORED = ROOT / "tests" / "stored"
COSTLY = (
    "law",
    "profile_radial",
    "flights",
    "profile_heavy",
    "profile_width",
    "slug",
)  # each compiles a program to be drawn


def cases(pattern):
    return [
        pytest.param(
            x, id=f"{x.parent.name} {x.stem}", marks=[pytest.mark.slow] * (x.stem in COSTLY)
        )
        for x in sorted(STORED.glob(pattern))
    ]


@pytest.mark.parametrize("path", cases("0.[12]/*.pickle"))
def test_a_result_from_before_rivals_opens(path):
    result = pickle.loads(path.read_bytes())
    assert (result.as_dict()["goodness"] is None) == (path.parent.name == "0.1")
    assert result.classical.params["alpha"] == 1
    assert (result.best, result.rivals, result.verdict) == (result, {}, "undecided")
    assert "Fit to 12 " in result.summary()
    assert result.plot().axes


def assert_holds(new, old, top=True):
    """Require every key, with its value. Only the rivals' `best` has been corrected since."""
    for key, value in old.items():
        if isinstance(value, dict):
            assert_holds(new[key], value, False)
        elif top or key != "best":
            assert new[key] == value, key


@pytest.mark.slow
@pytest.mark.parametrize("path", cases("0.[34]/*.pickle"))
def test_a_result_from_version_three_or_four_reports_what_it_did(path):
    reported = json.loads((path.parent / "reported.json").read_text())[path.stem]
    result = pickle.loads(path.read_bytes())
    again = pickle.loads(pickle.dumps(result))
    assert_holds(result.as_dict(), reported)
    assert_holds(again.as_dict(), reported)
    assert again.summary() == result.summary() and again.plot().axes


def test_a_result_from_a_later_version_is_refused():
    result = pickle.loads((STORED / "0.3" / "profile.pickle").read_bytes())
    with pytest.raises(ValueError, match="later version"):
        result.__setstate__(result.__getstate__() | {"version": 99})


def test_many_fits_and_a_table_from_version_four_open():
    fits, table = (
        pickle.loads((STORED / "0.4" / x).read_bytes()) for x in ("many.pkl", "table.pkl")
    )
    assert_close(fits.params["tau"], [2, 5], rtol=1e-5)
    assert_close(table(np.float32(0.5)), math.exp(0.5), rtol=2e-5)
