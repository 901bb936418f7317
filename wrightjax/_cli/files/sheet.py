"""What every kind of file is turned into."""

from collections.abc import Iterable
from typing import NamedTuple

from wrightjax._cli.layout import JoinedCells

MAX_MEGABYTES = 100
"""The largest file that is read, packed or unpacked: a few million rows."""


class Sheet(NamedTuple):
    """A table as lines of text, and what was left out in making it."""

    lines: list[str]
    name: str = ""
    left_out: tuple[tuple[str, int], ...] = ()
    notes: tuple[str, ...] = ()  # what the user cannot see in the result
    hidden: bool = False
    fault: str = ""  # why it was not read


def check_size(size: int, state: str = "") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_MEGABYTES * 10**6:
        raise ValueError(
            f"it is larger than {MAX_MEGABYTES} MB{state}. Use wrightjax.fit from Python."
        )


def as_lines(rows: Iterable[Iterable[object]]) -> list[str]:
    """Join cells by tabs. A row of one cell stays plain text, which may be a comment."""
    lines, size = [], 0
    for row in rows:
        line = "\t".join(map(_text, row)).rstrip("\t")
        check_size(size := size + len(line) + 1, " when unpacked")
        lines.append(JoinedCells(line) if "\t" in line else line)
    return lines


def _text(cell: object) -> str:
    if isinstance(cell, float):  # with an exponent, 1.234 cannot be taken for a thousand and more
        return (
            str(int(cell))
            if cell.is_integer()
            else f"{cell:.16e}"
            if abs(cell) < float("inf")
            else str(cell)
        )
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
