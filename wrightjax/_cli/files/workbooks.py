"""Excel's workbooks, .xlsx and .xls."""

import contextlib
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from wrightjax._cli.files.sheet import Sheet, as_lines, check_size

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How the two formats begin."""


def _plain(value: Any) -> Any:
    """Write a date as a clock time, and a duration in seconds."""
    if isinstance(value, datetime.datetime):
        return value.date() if value.time() == datetime.time() else value
    return value.total_seconds() if isinstance(value, datetime.timedelta) else value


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


def xlsx_sheets(data: bytes) -> list[Sheet]:
    """Read the values, and the results of formulas. With defusedxml, no entity is expanded."""
    import openpyxl

    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_size(unpacked, " when unpacked")
    sheets = []
    with _reading():
        for sheet in openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True
        ).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            sheets.append(Sheet(as_lines(map(_plain, row) for row in sheet.values), sheet.title))
    return sheets


def xls_sheets(data: bytes) -> list[Sheet]:
    """Read the format of Excel 97 to 2003."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else _plain(moment)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    with _reading():
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
        return [
            Sheet(as_lines(map(value, row) for row in x.get_rows()), x.name) for x in book.sheets()
        ]
