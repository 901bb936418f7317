"""From lines of text to columns of numbers. Every row below the header is used or reported."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wrightjax._cli.cells import decimal_mark, is_number, tidy, to_number

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MAX_PREAMBLE = 1000  # lines of title and comments that are searched for the header
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and must not hide its row.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_UNIT = re.compile(r"\s*(\([^)]*\)|\[[^\]]*\])")


class Table(NamedTuple):
    """The columns by role, the line of each row, and how to name each column to the user."""

    columns: dict[str, np.ndarray]
    lines: list[int]
    labels: dict[str, str]


class _Layout(NamedTuple):
    start: int  # the index of the first line that may hold data
    delimiter: str
    header: list[str]


def _split(line: str, delimiter: str) -> list[str]:
    line = _TRAILING_COMMENT.sub("", line)
    if delimiter == " ":
        line = " ".join(line.split())
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if '"' in line
        else line.split(delimiter)
    )
    cells = [tidy(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_content(line: str) -> bool:
    return bool(line.strip(' \t;,|"\xa0')) and not _COMMENT.match(line)


def _matches(header: list[str], selector: str) -> list[int]:
    """Return the columns that a name, or a number from 1, selects."""
    if selector.isdecimal() and selector not in header:
        return [int(selector) - 1] if 0 < int(selector) <= len(header) else []
    for form in (str, str.casefold, lambda name: _UNIT.sub("", name).casefold()):
        found = [n for n, name in enumerate(header) if form(name) == form(tidy(selector))]
        if found:
            return found
    return []


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)+", "", line)  # numpy.savetxt writes the header as a comment
    return _split(_UNIT.sub("", line) if delimiter == " " else line, delimiter)


def _layout(lines: list[str], selectors: list[str]) -> _Layout:
    """Find the header and the delimiter: those with the wanted names and with numbers below."""
    content = [n for n, line in enumerate(lines[:_MAX_PREAMBLE]) if _has_content(line)]
    if not content:
        raise ValueError("it has no rows.")
    if all(selector.isdecimal() for selector in selectors):
        for n, delimiter in ((n, d) for n in content for d in _DELIMITERS):
            cells = _split(lines[n], delimiter)
            picked = [_matches([""] * len(cells), selector) for selector in selectors]
            if all(found and is_number(cells[found[0]]) for found in picked):
                return _Layout(n, delimiter, [""] * len(cells))
    candidates, best = [], (0, 0, _Layout(content[0], ",", []))
    for n, delimiter in ((n, d) for n in range(content[-1] + 1) for d in _DELIMITERS):
        layout = _Layout(n + 1, delimiter, _header_cells(lines[n], delimiter))
        found = sum(bool(_matches(layout.header, selector)) for selector in selectors)
        below = next((_split(lines[m], delimiter) for m in content if m > n), [])
        fits = len(below) == len(layout.header) and any(map(is_number, below))
        if found == len(selectors):
            candidates.append(
                (fits, n in content, len(layout.header) > 1 or delimiter == "\t", -n, layout)
            )
        if not any(map(is_number, layout.header)) and (fits * len(below), found) > best[:2]:
            best = (fits * len(below), found, layout)
    if candidates:
        return max(candidates, key=lambda candidate: candidate[:4])[4]
    header = best[2].header
    missing = " or ".join(repr(s) for s in selectors if not _matches(header, s))
    seen = f"Line {best[2].start} has {', '.join(header)}" if header else "No header was found"
    raise ValueError(
        f"there is no column {missing}. {seen}. "
        "Choose columns by name or number with options such as --t-column."
    )


def _rows(lines: list[str], layout: _Layout) -> dict[int, list[str]]:
    width = len(layout.header)
    for n, line in enumerate(lines[: layout.start], 1):
        cells = _split(line, layout.delimiter) if _has_content(line) else []
        numbers = sum(map(is_number, cells))
        if len(cells) == width and numbers > (width - 1) // 2 and cells != layout.header:
            raise ValueError(
                f"line {n} looks like data, but is above the start of the table. "
                "Mend it, or start it with #."
            )
    rows = {}
    for n, line in enumerate(lines[layout.start :], layout.start + 1):
        if _has_content(line):
            cells = _split(line, layout.delimiter)
            if len(cells) > width or (len(cells) < width and layout.delimiter == " "):
                hint = " Decimal commas need quotes, or another separator." * (
                    layout.delimiter == ","
                )
                raise ValueError(
                    f"line {n}, column {min(len(cells), width) + 1}: "
                    f"the row has {len(cells)} cells, but the table has {width} columns.{hint}"
                )
            rows[n] = cells + [""] * (width - len(cells))
    if not rows:
        raise ValueError(f"there are no rows below the header on line {layout.start}.")
    return rows


def read_table(
    lines: list[str], required: Mapping[str, str], optional: Sequence[str], decimal: str | None
) -> Table:
    """Read the `required` columns, given as {role: name or number}, and any `optional` names."""
    try:
        layout = _layout(lines, list(required.values()))
        rows = _rows(lines, layout)
    except csv.Error as error:
        raise ValueError(f"it cannot be read as a table: {error}.") from None
    places: dict[str, int] = {}
    for role, selector in [*required.items(), *((name, name) for name in optional)]:
        found = _matches(layout.header, selector)
        if len(found) > 1:
            listed = " and ".join(str(n + 1) for n in found)
            raise ValueError(
                f"line {layout.start}: columns {listed} are both called {selector!r}. "
                "Choose one by number."
            )
        if found and found[0] not in places.values():
            places[role] = found[0]
        elif role in required:
            raise ValueError(f"column {found[0] + 1} is chosen twice.")
    labels = {role: f"column {n + 1} ({layout.header[n] or role})" for role, n in places.items()}
    mark = decimal or decimal_mark(cells[n] for cells in rows.values() for n in places.values())
    columns = {role: np.empty(len(rows)) for role in places}
    for index, (line, cells) in enumerate(rows.items()):
        for role, n in places.items():
            try:
                columns[role][index] = to_number(cells[n], mark, stated=decimal is not None)
            except ValueError as error:
                raise ValueError(f"line {line}, {labels[role]}: {error}.") from None
    return Table(columns, list(rows), labels)
