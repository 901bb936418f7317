"""`wrightjax fit`, from the file to the report and the plot."""

import io
import json

import numpy as np
import pytest
from scipy.special import erfcx

from tests.helpers import ROOT, assert_close
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")
EXAMPLE = str(ROOT / "examples" / "profile.csv")


def test_a_plot_that_cannot_be_written_is_refused_before_the_fit(tmp_path, capsys, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert main(["fit", "profile", EXAMPLE, "--plot", str(tmp_path / "a.png")]) == 2
    out, err = capsys.readouterr()
    assert not out and f"{tmp_path / 'a.png'} cannot be written: Permission denied" in err


def test_fit_prints_json_and_plots(tmp_path, capsys):
    assert main(["fit", "profile", EXAMPLE, "--json", "--plot", str(tmp_path / "fit.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["converged"] is True
    assert abs(result["params"]["alpha"] - 0.6) < 3 * result["stderr"]["alpha"] < 0.05
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_one_column_and_a_single_time(tmp_path, capsys):
    dx = np.random.default_rng(0).normal(0, 2, 300)
    (tmp_path / "steps.txt").write_text("DX\n" + "\n".join(map(str, dx)).replace(".", ","))
    assert (
        main(
            [
                "fit",
                "displacements",
                str(tmp_path / "steps.txt"),
                "--t",
                "2",
                "--fix",
                "alpha=1",
                "--json",
            ]
        )
        == 0
    )
    assert_close(json.loads(capsys.readouterr().out)["params"]["D"], (dx**2).mean() / 4, rtol=1e-5)


def test_a_relaxation_curve_and_the_models_of_the_library(tmp_path, capsys):
    t = np.linspace(0, 9, 30)
    np.savetxt(tmp_path / "a.txt", np.c_[t, 5 * erfcx(np.sqrt(t / 2))], header="Time Modulus")
    assert main(["fit", "relaxation", str(tmp_path / "a.txt"), "--json", "--no-compare"]) == 0
    assert_close(list(json.loads(capsys.readouterr().out)["params"].values()), [0.5, 2, 5])
    with pytest.raises(SystemExit):
        main(["fit", "breakthrough", "a.txt", "--model", "three_paths"])
    assert "two_paths" in capsys.readouterr().err


def test_a_header_is_printed_in_an_encoding_that_lacks_its_letters(printed, monkeypatch):
    narrow = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", narrow)
    assert printed("t (s),c (\u03a9)\n1,0.1\n2,0.5\n3,0.2\n".encode()) == ""
    assert rb"c (\u03a9)" in narrow.buffer.getvalue()
