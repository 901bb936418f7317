"""Files from trackers and loggers reach the fits as a clean table would."""

import datetime
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import ROOT
from wrightjax import fit
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")
SPOTS = [(3, 0, 1.5, 2.5), (3, 1, 1.75, 2.0), (7, 1, 4.0, 5.0), (7, 2, 4.5, 5.25)]


class Reached(Exception):
    """Carries the arguments of a fit."""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return the arguments that the command hands to a fit, or else its error message."""

    def stop(**arguments):
        raise Reached(arguments)

    def run(kind, text, *options):
        monkeypatch.setattr(fit, f"fit_{kind}", stop)
        (tmp_path / "data.csv").write_text(text)
        try:
            assert main(["fit", kind, str(tmp_path / "data.csv"), *options]) == 2
        except Reached as reached:
            return reached.args[0]
        return capsys.readouterr().err

    return run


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
    ],
    ids=["TrackMate 5", "TrackMate 7", "trackpy", "trackpy index", "Spot-On", "quot", "MOSAIC"],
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
    assert "no column 'track'" in run("tracks", text, "--x-column", "east")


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
    assert list(report["left_out"].values()) == [1, 1, 1]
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


def logged(form, start, separator=","):
    times = [start + datetime.timedelta(minutes=20 * n) for n in range(-1, 4)]
    return f"time{separator}c\n" + "\n".join(f"{time:{form}}{separator}1" for time in times)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%d/%m/%Y %H:%M",
        "%d.%m.%y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%H:%M:%S",
        "%I:%M %p",
    ],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_clock_times_across_midnight(run, form, separator):
    if separator == " " and "%b" in form:
        separator = "\t"
    text = logged(form, datetime.datetime(2024, 7, 19, 23, 30), separator)
    got = run("breakthrough", text, "--x", "1", "--start", "2024-07-19 23:30:00")
    assert_allclose(got["t"], 1200 * np.arange(-1, 4))


def test_a_date_in_its_own_column(run):
    text = "Date,Time,c\n2024-07-19,23:59:00,1\n2024-07-22,00:01:00,2"
    got = run("breakthrough", text, "--x", "1", "--start", "2024-07-19 23:30")
    assert_array_equal(got["t"], [29 * 60, 2 * 86400 + 31 * 60])


def test_a_day_and_month_that_could_be_swapped(run):
    text = logged("%d/%m/%Y %H:%M", datetime.datetime(2024, 7, 8, 23, 30))
    options = "--x", "1", "--start", "2024-07-08 23:30"
    assert "--day-first or --month-first" in run("breakthrough", text, *options)
    assert_allclose(
        run("breakthrough", text, *options, "--day-first")["t"], 1200 * np.arange(-1, 4)
    )
    within_a_day = logged("%d/%m/%Y %H:%M", datetime.datetime(2024, 7, 8, 11))
    assert run("breakthrough", within_a_day, "--x", "1", "--start", "11:00")["t"][-1] == 3600
    assert "--start" in run("breakthrough", text, "--x", "1")
    assert "line 7, column 1 (time): 'noon'" in run("breakthrough", text + "\nnoon,1", *options)


@pytest.mark.parametrize("header", ["", "depth early late\n", "depth 3 6\n"])
def test_a_wide_table(run, header):
    text = header + "1 3.25 5.75\n3 NA 3.25\n"
    got = run("profile", text, "--times", "3,6")
    assert_array_equal([got[role] for role in "xtu"], [[1, 1, 3], [3, 6, 6], [3.25, 5.75, 3.25]])
    assert "needs 4 columns" in run("profile", text, "--times", "3,6,9")
