"""Files from trackers and loggers reach the fits as a clean table would."""

import datetime
import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import ROOT
from wrightjax import fit
from wrightjax._cli import main

pytestmark = pytest.mark.usefixtures("quick_compile")
SPOTS = [(3, 0, 1.5, 2.5), (3, 1, 1.75, 2.0), (7, 1, 4.0, 5.0), (7, 2, 4.5, 5.25)]


class Reached(Exception):
    """Carries the arguments of a fit."""


def stop(**arguments):
    raise Reached(arguments)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return the arguments that the command hands to a fit, or else its error message."""

    def run(kind, text, *options):
        monkeypatch.setattr(fit, f"fit_{kind}", stop)
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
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


START = datetime.datetime(2024, 7, 19, 23, 30)
BOOK = {
    "Notes": [["Measured in July"]],
    "Run": [["Logger 3"], [], ["Well", "Time", "Br_mM"]]
    + [
        [well, START + datetime.timedelta(minutes=15 * n), 1.234 * n + well]
        for well in (1, 2)
        for n in range(4)
    ],
}


def as_xlsx(sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def as_xls(sheets):
    book, file, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="M/D/YY h:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for n, row in enumerate(rows):
            for k, cell in enumerate(row):
                sheet.write(n, k, cell, *[dated] * isinstance(cell, datetime.datetime))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_workbooks(run, saved):
    options = "--x", "1", "--start", "2024-07-19 23:30", "--where", "well=2"
    got = run("breakthrough", saved(BOOK), *options, "--from", "23:40", "--to", "00:05")
    assert_allclose([got["t"], got["c"]], [[900, 1800], [3.234, 4.468]])
    twice = saved(BOOK | {"Again": BOOK["Run"]})
    assert "several sheets suit: Run, Again" in run("breakthrough", twice, *options)
    assert run("breakthrough", twice, *options, "--sheet", "again")["t"].size == 4
    assert "It has Notes, Run" in run("breakthrough", saved(BOOK), *options, "--sheet", "x")
    assert "no row has 7" in run("breakthrough", saved(BOOK), *options[:-1], "well=7")
    assert "cannot be read as" in run("breakthrough", saved(BOOK)[:600], *options)


def test_a_workbook_that_unpacks_beyond_the_limit(run):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(101 * 10**6))
    assert "100 MB when unpacked" in run("breakthrough", file.getvalue(), "--x", "1")


def test_trackmate_is_cut_where_it_splits(run):
    frames, links = [0, 1, 2, 2, 3, 3], [(0, 1), (1, 2), (3, 1), (2, 4), (3, 5)]
    spots = "".join(
        f'<Spot ID="{n}" FRAME="{t}" POSITION_T="{t}" POSITION_X="{n}.5" POSITION_Y="1" '
        'POSITION_Z="0"/>'
        for n, t in enumerate(frames)
    )
    edges = "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in links)
    text = f'<TrackMate><Model>{spots}<Track TRACK_ID="0">{edges}</Track></Model></TrackMate>'
    assert list(run("tracks", text)["track"]) == ["0", "0", "2", "3", "2", "3"]
    assert "entities" in run("tracks", '<!DOCTYPE x [<!ENTITY a "b">]>' + text)
    assert "not well-formed" in run("tracks", text[:-9])
    rows = [f"0,{n},{t}" for n, t in enumerate([0, 1, 2, 2, 3, 4])]
    got = run("tracks", "\n".join(["TRACK_ID,POSITION_X,FRAME", *rows]))
    assert list(got["track"]) == ["0", "0", "0 part 2", "0 part 2"]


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


@pytest.fixture
def printed(tmp_path, capsys, monkeypatch):
    """Return what the command says of a tracer curve, given a stored result in place of a fit."""
    result = pickle.loads((ROOT / "tests" / "stored" / "0.3" / "slug.pickle").read_bytes())

    def printed(content):
        monkeypatch.setattr(fit, "fit_breakthrough", lambda **_: result)
        (tmp_path / "a").write_bytes(content)
        main(["fit", "breakthrough", str(tmp_path / "a"), "--x", "1"])
        return "".join(capsys.readouterr())

    return printed


def saved_file(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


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
    assert_allclose(got["t"], t, atol=3e-4)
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


@pytest.mark.parametrize("name", ["Date-Time (EDT)", "Zeitstempel"])
def test_a_column_of_clock_times_is_the_time(run, name):
    text = f"#,{name},EC,Temperature\n1,07/19/2024 23:51,11,20.1\n2,07/19/2024 23:52,14,20.2"
    got = run("breakthrough", text, "--x", "1", "--c-column", "EC", "--start", "2024-07-19 23:50")
    assert_array_equal(got["t"], [60, 120])


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_durations_beyond_a_day(run, saved):
    book = openpyxl.Workbook() if saved is as_xlsx else xlwt.Workbook()
    sheet = book.active if saved is as_xlsx else book.add_sheet("a")
    for n, row in enumerate([["t", "c"], [1 / 24, 1], [22 / 24, 2], [50 / 24, 3]]):
        for k, value in enumerate(row):
            own = "[h]:mm:ss" if n and not k else "General"
            if saved is as_xlsx:
                sheet.cell(n + 1, k + 1, value).number_format = own
            else:
                sheet.write(n, k, value, xlwt.easyxf(num_format_str=own))
    assert_allclose(run("breakthrough", saved_file(book), "--x", "1")["t"], [3600, 79200, 180000])


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_a_workbook_has_no_comments(run, saved):
    rows = [["# July"], ["sample", "t", "c"], ["#1", 1, 2], ["core # 2", 2, 3], ["% left", 3, 5]]
    assert_array_equal(run("breakthrough", saved({"a": rows}), "--x", "1")["c"], [2, 3, 5])


def test_a_comment_in_the_shape_of_a_row_is_counted(run, printed):
    text = "sample,t,c\n#1,1,2\n# the pump stopped at 2\ncore # 2,2,3\nB,3,5 # late"
    assert_array_equal(run("breakthrough", text, "--x", "1")["c"], [3, 5])
    assert "Skipped: 1 rows that are marked as comments" in printed(text.encode())
    assert_array_equal(run("breakthrough", "sample,t,c\n#1,1,2\n#2,2,3", "--x", "1")["c"], [2, 3])


def test_merged_and_hidden_cells(run, printed):
    rows = [["Well", "t", "c"], ["A", 1, 2], [None, 2, 3], ["B", 1, 5], [None, 2, 7]]
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx({"Run": rows, "Old": rows[:3]})))
    book["Run"].merge_cells("A4:A5")
    book["Run"].row_dimensions[3].hidden, book["Old"].sheet_state = True, "hidden"
    old = xlwt.Workbook()
    sheet = old.add_sheet("Run")
    for n, row in enumerate(rows):
        for k, value in enumerate(row[n > 2 :], n > 2):
            sheet.write(n, int(k), value)
    sheet.write_merge(3, 4, 0, 0, "B")
    sheet.row(2).hidden, old.add_sheet("Old").visibility = True, 1
    for content in map(saved_file, (book, old)):
        assert_array_equal(
            run("breakthrough", content, "--x", "1", "--where", "Well=B")["c"], [5, 7]
        )
        assert "1 hidden rows" in printed(content)
        assert "only if --sheet names it: Old" in run("breakthrough", content)
    assert run("breakthrough", saved_file(book), "--x", "1", "--sheet", "Old")["c"].size == 2


def test_formulas_without_results_and_stray_cells_are_named(printed):
    assert "from B2 on, hold a formula" in printed(
        as_xlsx({"a": [["t", "c"], [1, "=A2"], [2, "=A3"]]})
    )
    rows = [["t", "c"], *({1: n, 2: n, 16384: "x"} for n in range(1300))]
    assert "reach to column XFD" in printed(as_xlsx({"a": rows}))
