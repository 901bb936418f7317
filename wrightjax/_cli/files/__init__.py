"""From a file to tables of text. Its kind is known by its content, not by its name."""

import sys
from pathlib import Path

from wrightjax._cli.files import text, trackmate, workbooks
from wrightjax._cli.files.sheet import MAX_MEGABYTES, Sheet, check_size

__all__ = ["MAX_MEGABYTES", "Sheet", "read_sheets"]

_GZIP = b"\x1f\x8b"


def _bytes(name: str) -> bytes:
    most = MAX_MEGABYTES * 10**6 + 1
    if name == "-":
        return sys.stdin.buffer.read(most)
    check_size(Path(name).stat().st_size)
    with open(name, "rb") as file:
        return file.read(most)


def read_sheets(name: str, encoding: str | None = None) -> list[Sheet]:
    """Read a file, or standard input if the name is "-". Only a workbook has several sheets."""
    check_size(len(data := _bytes(name)))
    if data.startswith(workbooks.ZIP):
        return workbooks.xlsx_sheets(data)
    if data.startswith(workbooks.COMPOUND):
        return workbooks.xls_sheets(data)
    if data.startswith(_GZIP):
        raise ValueError("it is an archive. Unpack it first.")
    content = text.decoded(data, encoding)
    if content.lstrip().startswith(("<?xml", "<!", "<TrackMate", "<Tracks")):
        return [trackmate.trackmate_sheet(content)]
    return [Sheet(text.lines_of(content))]
