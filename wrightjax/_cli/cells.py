"""From the text of cells to numbers, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
_SIMPLE = re.compile(r"-?\d+(\.\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+(\{mark}\d*)?")
    for mark, other in ((".", ", '’"), (",", ". '’"))  # noqa: RUF001
}
_MISSING = {"", "na", "nan", "n/a", "#n/a", "<na>", "#nv"}
_OTHER = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """Strip a cell, and replace typographic signs and spaces by plain ones."""
    if not cell.isascii():
        cell = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = cell.translate({0x2212: "-", 0x2013: "-", 0x200B: None, 0xFEFF: None})
    return cell.strip()


def _reading(cell: str, mark: str) -> float | None:
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    if _OTHER[mark] in cell or not _PLAIN.fullmatch(cell := cell.replace(",", ".")):
        return None
    return float(cell.lower().replace("d", "e"))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is one of the usual marks for no reading."""
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either convention."""
    return _reading(cell, ".") is not None or _reading(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell that can be read in only one way, if there is one."""
    for cell in cells:
        marks = [mark for mark in ".," if _reading(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def to_number(cell: str, mark: str | None, stated: bool) -> float:
    """Read a cell with the file's decimal `mark`. Thousands separators need it to be `stated`."""
    if is_missing(cell):
        return math.nan
    if mark != "," and len(cell) < 100 and _SIMPLE.fullmatch(cell) and (mark or "." not in cell):
        return float(cell)
    if not is_number(cell):
        raise ValueError(f"{cell!r} is not a number")
    value = _reading(cell, mark or ".")
    if value is None:
        raise ValueError(
            f"{cell!r} does not use the decimal mark {mark!r} of the rest of the table"
        )
    if (
        not stated
        and _OTHER[mark or "."] in cell
        and _reading(cell, _OTHER[mark or "."]) is not None
    ):
        raise ValueError(
            f"{cell!r} is ambiguous. Give the decimal mark with --decimal point or --decimal comma"
        )
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is too large")
    return value
