"""Excel's workbooks reach the fits as a clean table would."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt
from numpy.testing import assert_array_equal

from tests.helpers import assert_close

pytestmark = pytest.mark.usefixtures("quick_compile")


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
    assert_close([got["t"], got["c"]], [[900, 1800], [3.234, 4.468]])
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


def saved_file(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def write(sheet, n, row, format_of_times):
    for k, value in enumerate(row):
        own = format_of_times if n and not k else "General"
        if isinstance(sheet, xlwt.Worksheet):
            sheet.write(n, k, value, xlwt.easyxf(num_format_str=own))
        else:
            sheet.cell(n + 1, k + 1, value).number_format = own


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_durations_beyond_a_day(run, saved):
    book = openpyxl.Workbook() if saved is as_xlsx else xlwt.Workbook()
    sheet = book.active if saved is as_xlsx else book.add_sheet("a")
    for n, row in enumerate([["t", "c"], [1 / 24, 1], [22 / 24, 2], [50 / 24, 3]]):
        write(sheet, n, row, "[h]:mm:ss")
    assert_close(run("breakthrough", saved_file(book), "--x", "1")["t"], [3600, 79200, 180000])


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_a_workbook_has_no_comments(run, saved):
    rows = [["# July"], ["sample", "t", "c"], ["#1", 1, 2], ["core # 2", 2, 3], ["% left", 3, 5]]
    assert_array_equal(run("breakthrough", saved({"a": rows}), "--x", "1")["c"], [2, 3, 5])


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


@pytest.mark.parametrize("saved", [as_xlsx, as_xls])
def test_times_of_day_that_go_on_beyond_a_day(run, saved):
    book = openpyxl.Workbook() if saved is as_xlsx else xlwt.Workbook()
    sheet, hours = book.active if saved is as_xlsx else book.add_sheet("a"), [1, 22, 24, 50.5, 2000]
    for n, row in enumerate([["t", "c"], *([x / 24, x] for x in hours)]):
        write(sheet, n, row, "h:mm:ss")
    for options, start in (((), 0), (("--start", "0:30:00"), 0.5)):
        got = run("breakthrough", saved_file(book), "--x", "1", *options)
        assert_close(got["t"] / 3600, np.subtract(hours, start))
