"""Files from trackers and loggers reach the fits as a clean table would."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

from tests._cli.conftest import Reached, stop
from tests.helpers import ROOT, assert_close
from wrightjax import fit
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")
SPOTS = [(3, 0, 1.5, 2.5), (3, 1, 1.75, 2.0), (7, 1, 4.0, 5.0), (7, 2, 4.5, 5.25)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            " ,Label,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
            "1,ID0,None,9,9,0,0,0",
            "1,ID1,{0},{2},{3},0,{1},{1}",
        ),
        (
            "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,FRAME\nLabel,Track ID,X,Y,Z,Frame\n"
            "Label,Track ID,X,Y,Z,Frame\n,,(micron),(micron),(micron),\nID0,,9,9,0.0,0",
            "ID1,{0},{2},{3},0.0,{1}",
        ),
        ("\ty\tx\tmass\tframe\tparticle", "0\t{3}\t{2}\t9\t{1}.0\t{0}.0"),
        ("frame,y,x,frame,particle", "{1},{3},{2},{1},{0}"),
        (",frame,t,trajectory,x,y", "0,{1},{1}e-2,{0},{2},{3}"),
        ("y,x,frame,trajectory\n9,9,0,-1", "{3},{2},{1},{0}"),
        (" ,Trajectory,Frame,x,y,z,m0", "1,{0},{1},{2},{3},0,2.3"),
        (
            "\nPosition\n ==== \nPosition X,Position Y,Position "
            "Z,Unit,Category,Collection,Time,TrackID,",
            "{2},{3},1,um,Spot,Position,{1},{0},",
        ),
        (" ,Track n\xb0,Slice n\xb0,X,Y,Distance", "1,{0},{1},{2},{3},-1"),
        (
            "ID,TRACK_ID,TRACK_VISIBLE,POSITION_X,POSITION_Y,FRAME\n"
            "8,\xf8,0,9,9,0\n9,\xf8,0,8,8,1\n10,5,0,1,1,0\n11,5,0,2,2,1",
            "1,{0},1,{2},{3},{1}",
        ),
    ],
    ids=[
        "TrackMate 5",
        "TrackMate 7",
        "trackpy",
        "trackpy index",
        "Spot-On",
        "quot",
        "MOSAIC",
        "Imaris",
        "Manual Tracking",
        "TrackMate with unlinked and invisible spots",
    ],
)
def test_trackers(run, header, row):
    text = "\n".join([header, *(row.format(*spot) for spot in SPOTS)])
    got = run("tracks", text, "--dt", "1/2", "--pixel", "2")
    assert list(got["track"]) == ["3", "3", "7", "7"]
    assert_array_equal(got["t"], [0, 0.5, 0.5, 1])
    assert_array_equal(got["position"], 2 * np.array(SPOTS)[:, 2:])


def test_the_time_of_tracks_and_columns_by_option(run):
    text = "id,frame,t,east\na,0,0.0,1\na,1,0.3,2"
    options = "--track-column", "id", "--x-column", "east"
    assert_array_equal(run("tracks", text, *options)["t"], [0, 0.3])
    assert_array_equal(run("tracks", text.replace(",t,", ",s,"), *options)["t"], [0, 1])
    assert "--frame-column" in run("tracks", text.replace("frame", "n"), *options, "--dt", "2")
    assert list(run("tracks", text, "--x-column", "east")["track"]) == ["a", "a"]
    text, options = text.replace("id", "bead") + "\nb,0,0.0,5", ("--x-column", "east")
    assert "times repeat, so it is not one track. Its columns are bead, frame" in run(
        "tracks", text, *options
    )
    assert run("tracks", text + "\nb,1,0.6,5", *options, "--from", "0.1")["t"].size == 2


def test_tracks_from_the_file_to_the_report(tmp_path, capsys):
    text = (ROOT / "examples" / "tracks.csv").read_text()
    (tmp_path / "a.csv").write_text(text + "None,0,1,1\n500,0,1,1\n5,40,NA,1\n")
    assert (
        main(
            ["fit", "tracks", str(tmp_path / "a.csv"), "--json", "--plot", str(tmp_path / "a.png")]
        )
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert abs(report["params"]["alpha"] - 0.6) < 2 * report["stderr"]["alpha"]
    assert report["goodness"] > 0.01
    assert list(report["left_out"].values()) == [1, 1, 1] and report["best"] == "walk"
    assert "in frames" in report["columns"]["t"]
    (tmp_path / "a.csv").write_text(text + "5,3,1,1\n")
    assert main(["fit", "tracks", str(tmp_path / "a.csv")]) == 2
    assert (
        "line 1203, column 2 (frame): t is 3 for the second time in track 5"
        in capsys.readouterr().err
    )


def test_units_missing_cells_and_events(run):
    text = "t,c,event\nmin,ppb\n1,2\n2,\n3,NA\nNaN,4\n#N/A,5\n6,,Logged,Logged\n7,8,,Stopped\n"
    got = run("breakthrough", text, "--x", "1", "--start", "0.5")
    assert_array_equal([got["t"], got["c"]], [[0.5, 6.5], [2, 8]])


@pytest.mark.parametrize("header", ["", "depth early late\n", "depth 3 6\n"])
def test_a_wide_table(run, header):
    text = header + "1 3.25 5.75\n3 NA 3.25\n"
    got = run("profile", text, "--times", "3,6")
    assert_array_equal([got[role] for role in "xtu"], [[1, 1, 3], [3, 6, 6], [3.25, 5.75, 3.25]])
    assert "needs 4 columns" in run("profile", text, "--times", "3,6,9")


@pytest.mark.parametrize("closing", ["10,14.5", "Sum,14.5", "0,0\n\x1a", ",\nMean,3.6\nTotal,14.5"])
def test_closing_rows_are_no_readings(run, closing):
    got = run("breakthrough", f"Time_s,EC\n1,2\n2,5.5\n3,4\n4,3\n{closing}", "--x", "1")
    assert_array_equal([got["t"], got["c"]], [[1, 2, 3, 4], [2, 5.5, 4, 3]])


@pytest.mark.slow
def test_a_logger_out_of_the_water_gets_a_window(tmp_path, capsys):
    t = np.arange(200.0)
    c = np.where((t < 20) | (t > 170), 3, 116 + 60 * np.exp(-(((t - 70) / 12) ** 2)))
    np.savetxt(tmp_path / "a.csv", np.c_[t, c], "%g", ",", header="t,c")
    options = "--x", "1", "--slug", "--free", "background", "--model", "classical", "--no-compare"
    main(["fit", "breakthrough", str(tmp_path / "a.csv"), *options])
    assert "Try --from 25 --to 164" in capsys.readouterr().out


def test_imaris_with_parents_and_births(run):
    rows = [f"{x},{y},um,Position,{t / 4},{t / 4 + 0.25},{n},{x}" for n, t, x, y in SPOTS]
    header = "Position X,Position Y,Unit,Collection,Birth [s],Death [s],Parent,ID"
    got = run("tracks", "\n".join([header, *rows]))
    assert list(got["track"]) == ["3", "3", "7", "7"]
    assert_array_equal(got["t"], [0, 0.25, 0.25, 0.5])


def test_rows_are_frames(run):
    assert_array_equal(run("tracks", "x,y\n1,2\nNA,3\n2,1\n", "--dt", "2")["t"], [0, 4])
    assert_array_equal(run("tracks", "id,x\na,1\na,2\n\nb,3\nb,5", "--dt", "2")["t"], [0, 2, 0, 2])
    assert "Its columns are x, y. Give" in run("tracks", "x,y\n1,2\n2,1\n")
    for text in ("EC\n1.5\n3\n2", "1.5\n3\n2"):
        got = run("breakthrough", text, "--x", "1", "--dt", "5")
        assert_array_equal([got["t"], got["c"]], [[0, 5, 10], [1.5, 3, 2]])
    assert "line 4 is blank" in run("relaxation", "y\n3\n2\n\n1\n0.5", "--dt", "5")
    assert "without times" in run("relaxation", "t,y\n0,3\n1,2", "--dt", "5")


def test_rounded_times_are_evened_but_several_particles_are_not(run):
    t, x = 99 + np.arange(300) / 145, np.cumsum(np.random.default_rng(0).normal(size=300))
    got = run("tracks", "t,x\n" + "\n".join(f"{a:.5g},{b}" for a, b in zip(t, x, strict=True)))
    assert_close(got["t"], t, atol=3e-4)
    rows = (f"{n // 3},{own + 40 * (n % 3)}" for n, own in enumerate(x))
    assert "times repeat" in run("tracks", "t,x\n" + "\n".join(rows))


def test_several_files_are_several_movies(tmp_path, monkeypatch, capsys):
    texts = ["t,x\n0,1\n1,2", "id,t,x\n1,0,5\n1,1,6", "t,x,y\n0,1,1\n1,2,3"]
    paths = [str(tmp_path / f"cell{n}.csv") for n in range(3)]
    for path, text in zip(paths, texts, strict=True):
        Path(path).write_text(text)
    monkeypatch.setattr(fit, "fit_tracks", stop)
    with pytest.raises(Reached) as reached:
        main(["fit", "tracks", *paths[:2]])
    assert_array_equal(reached.value.args[0]["position"].ravel(), [1, 2, 5, 6])
    assert len(set(reached.value.args[0]["track"])) == 2
    assert main(["fit", "tracks", *paths]) == main(["fit", "tracks", paths[0], paths[0]]) == 2
    assert re.search("cell2.csv has 2 coordinates.*given twice", capsys.readouterr().err, re.DOTALL)


def test_a_comment_in_the_shape_of_a_row_is_counted(run, printed):
    text = "sample,t,c\n#1,1,2\n# the pump stopped at 2\ncore # 2,2,3\nB,3,5 # late"
    assert_array_equal(run("breakthrough", text, "--x", "1")["c"], [3, 5])
    assert "Skipped: 1 rows that are marked as comments" in printed(text.encode())
    assert_array_equal(run("breakthrough", "sample,t,c\n#1,1,2\n#2,2,3", "--x", "1")["c"], [2, 3])


def test_even_times_with_five_digits_from_zero_on(run):
    t, x = np.arange(30_000) / 145, np.random.default_rng(0).normal(size=30_000).cumsum()
    got = run("tracks", "t,x\n" + "\n".join(f"{a:.5g},{b}" for a, b in zip(t, x, strict=True)))
    assert_close(got["t"], t, rtol=1e-6, atol=1e-7)


def test_a_column_that_does_not_vary_is_not_the_reading(run):
    got = run("relaxation", "Time,Stress,Compliance\n0,0.002,1\n1,0.0020,2\n2,2e-3,3")
    assert_array_equal(got["y"], [1, 2, 3])
    assert "column 2 (Stress) does not vary" in run("relaxation", "Time,Stress\n0,2\n1,2\n2,2")


@pytest.mark.slow
def test_a_bleach_is_no_jump_of_a_logger(tmp_path, capsys):
    t = np.arange(-5.0, 180)
    y = np.where(t < 0, 2, 2 - special.erfcx(np.sqrt(abs(t) / 3)))
    noisy = np.random.default_rng(0).normal(y, 0.05)
    np.savetxt(tmp_path / "a.csv", np.c_[t, noisy], "%g", ",", header="t,y")
    main(["fit", "relaxation", str(tmp_path / "a.csv"), "--free", "background", "--no-compare"])
    printed = capsys.readouterr().out
    assert "Left out: 5 readings before the step" in printed and "logger" not in printed
