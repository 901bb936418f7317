"""Excel's workbooks, .xlsx and .xls."""

import contextlib
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from wrightjax._cli.files.sheet import Sheet, as_lines, check_size

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How the two formats begin."""

_MOST_CELLS = 2 * 10**7  # of a sheet, with the empty ones to the left of its farthest
_LONGEST = datetime.timedelta(days=1400)  # of the dates after the epoch that are elapsed times
_TWO_DAYS = datetime.date(1900, 2, 28)  # Excel counts a day after it that did not exist


class _Extras(NamedTuple):
    """What a sheet has besides its values. Rows and columns count from 0."""

    merged: list[tuple[int, int, int]]  # the first row, the row after the last, and the column
    hidden_rows: set[int]
    uncomputed: list[str]  # the cells with a formula but no result


def _as_hours(elapsed: datetime.timedelta) -> str:
    minutes, seconds = divmod(round(elapsed.total_seconds(), 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def _plain(value: Any, epoch: datetime.datetime) -> Any:
    """Write a date as a clock time, and a duration in seconds.

    From 24 h on, the libraries give a cell in the format h:mm:ss as a date just after the `epoch`.
    """
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if not isinstance(value, datetime.datetime):
        return value
    if not epoch <= value < epoch + _LONGEST:
        return value.date() if value.time() == datetime.time() else value
    if value.date() == _TWO_DAYS:
        raise ValueError("times of 59 to 61 days need the format [h]:mm:ss")
    return _as_hours(value - epoch - datetime.timedelta(value.date() < _TWO_DAYS))


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """Name the cause of a failure. A damaged file can make these libraries raise anything."""
    try:
        # The warnings are of styles and extensions, which are not read.
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError:
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).strip("'\"").rstrip(".")
        raise ValueError(f"it cannot be read as an .xlsx or .xls workbook: {cause}.") from None


def _sheet(name: str, hidden: bool, rows: list[list[Any]], extras: _Extras) -> Sheet:
    for first, end, column in extras.merged:
        if first < len(rows) and column < len(rows[first]):
            for row in rows[first + 1 : end]:
                row += [None] * (column + 1 - len(row))
                row[column] = rows[first][column]
    lines, notes = as_lines(rows), []
    if count := sum(bool(lines[n]) for n in extras.hidden_rows if n < len(lines)):
        notes.append(f"The sheet has {count} hidden rows. They are read like the others.")
    if extras.uncomputed:
        notes.append(
            f"{len(extras.uncomputed)} cells, from {extras.uncomputed[0]} on, hold a formula with "
            "no stored result, and count as empty. Save the workbook in a spreadsheet program."
        )
    return Sheet(lines, name, notes=tuple(notes), hidden=hidden)


def _scanned(source: IO[bytes]) -> tuple[_Extras, int, int]:
    """Return what openpyxl's streaming reader passes over, and the rows and columns in use."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    extras, row, height, width = _Extras([], set(), []), 0, 0, 0
    for _, element in iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            column, first, _, last = range_boundaries(element.get("ref"))
            extras.merged.append((first - 1, last, column - 1))
        elif tag == "row":
            row = int(float(element.get("r", row + 1)))
            if element.get("hidden") in ("1", "true"):
                extras.hidden_rows.add(row - 1)
            extras.uncomputed.extend(x.get("r", f"row {row}") for x in element if _lacks_result(x))
            for n, cell in [(n, x) for n, x in enumerate(element, 1) if len(x)][-1:]:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else n
                height, width = max(height, row), max(width, column)
            element.clear()
    return extras, height, width


def _lacks_result(cell: Any) -> bool:
    parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
    return "f" in parts and not parts.get("v") and not ("v" in parts and cell.get("t") == "str")


def _xlsx_sheet(sheet: Any, source: IO[bytes]) -> Sheet:
    from openpyxl.utils import get_column_letter

    (extras, height, width), hidden = _scanned(source), sheet.sheet_state != "visible"
    if height * width > _MOST_CELLS:
        fault = (
            f"its cells reach to column {get_column_letter(width)} and row {height}, which spans "
            f"over {_MOST_CELLS // 10**6} million. Delete any stray ones far from the table."
        )
        return Sheet([], sheet.title, hidden=hidden, fault=fault)
    # The size that a file states may be wrong, or take in cells that have only a format.
    rows = sheet.iter_rows(1, height, 1, width, values_only=True) if height else ()
    plain = [[_plain(value, sheet.parent.epoch) for value in row] for row in rows]
    return _sheet(sheet.title, hidden, plain, extras)


def xlsx_sheets(data: bytes) -> list[Sheet]:
    """Read the values, and the results of formulas. With defusedxml, no entity is expanded."""
    from openpyxl.reader.excel import ExcelReader

    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_size(unpacked, " when unpacked")
    with _reading():
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
        reader.read()
        paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        return [_xlsx_sheet(x, reader.archive.open(paths[x.title])) for x in reader.wb.worksheets]


def _xls_value(book: Any, cell: Any) -> Any:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

    if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
        form = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if form and is_timedelta_format(form.format_str):
            return datetime.timedelta(days=cell.value).total_seconds()
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            moment.time()
            if cell.value < 1
            else _plain(moment, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        )
    return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value


def _xls_sheet(sheet: Any) -> Sheet:
    extras = _Extras(
        [(first, end, column) for first, end, column, _ in sheet.merged_cells],
        {n for n, row in sheet.rowinfo_map.items() if row.hidden},
        [],
    )
    rows = [[_xls_value(sheet.book, cell) for cell in row] for row in sheet.get_rows()]
    return _sheet(sheet.name, bool(sheet.visibility), rows, extras)


def xls_sheets(data: bytes) -> list[Sheet]:
    """Read the format of Excel 97 to 2003."""
    import xlrd

    with _reading():
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        )
        return [_xls_sheet(sheet) for sheet in book.sheets()]
