"""From a file to lines of text, however it was saved."""

import codecs
import re
import sys
from pathlib import Path

MAX_MEGABYTES = 100
"""The largest table that is read: a few million rows."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def _decoded(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 4:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"byte {error.start + 1} is not valid {encoding}.") from None
    # Code pages agree on digits, signs and separators, so a wrong guess changes no number.
    return data.decode("cp1252", errors="replace")


def read_lines(name: str, encoding: str | None = None) -> list[str]:
    """Return the lines of a file, or of standard input if the name is "-"."""
    limit = MAX_MEGABYTES * 10**6
    too_large = ValueError(f"it is larger than {MAX_MEGABYTES} MB. Use wrightjax.fit from Python.")
    if name == "-":
        data = sys.stdin.buffer.read(limit + 1)
    elif Path(name).stat().st_size > limit:
        raise too_large
    else:
        with open(name, "rb") as file:
            data = file.read(limit + 1)
    if len(data) > limit:
        raise too_large
    if data.startswith(_WORKBOOKS):
        raise ValueError("it is a workbook or an archive. Save the table as CSV.")
    text = _decoded(data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("it is not text. Save the table as CSV.")
    return re.split(r"\r\n|\r|\n", text)
