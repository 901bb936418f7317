"""What every kind of file is turned into."""

from collections.abc import Iterable
from typing import NamedTuple

MAX_MEGABYTES = 100
"""The largest file that is read, packed or unpacked: a few million rows."""


class Sheet(NamedTuple):
    """A table as lines of text, and what was left out in making it."""

    lines: list[str]
    name: str = ""
    left_out: tuple[tuple[str, int], ...] = ()


def check_size(size: int, state: str = "") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_MEGABYTES * 10**6:
        raise ValueError(
            f"it is larger than {MAX_MEGABYTES} MB{state}. Use wrightjax.fit from Python."
        )


def as_lines(rows: Iterable[Iterable[object]]) -> list[str]:
    """Join cells by tabs."""
    lines, size = [], 0
    for row in rows:
        lines.append("\t".join(map(_text, row)))
        check_size(size := size + len(lines[-1]) + 1, " when unpacked")
        lines[-1] = lines[-1].rstrip("\t")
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
