"""Where a table starts among lines of text, how it is delimited, and its columns' names."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from wrightjax._cli.cells import is_missing, is_number, tidy
from wrightjax._cli.clock import is_clock

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MAX_PREAMBLE = 1000  # lines of title and comments that are searched for the header
_RIVAL_HEADERS = 20  # lines below a header that are searched for a better one
MAX_UNIT_ROWS = 3
"""How many rows of units or other names may follow the header, as in TrackMate's exports."""
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and must not hide its row.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_SPACED_CLOCK = re.compile(r"(?<![^ ])(\d+[-/.]\d+[-/.]\d+ )?\d+:\d\d[\d:.]*( [AP]M)?(?![^ ])")
_UNIT = re.compile(r"\s*(\([^)]*\)|\[[^\]]*\])")
# A unit that follows a name without brackets, as in Time_s or depth/mm.
_BARE_UNIT = re.compile(
    r"(?: in |[ /-])(?:[mu\u03bc]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|months?"
    r"|years?|[kcmnu\u03bc]?m|microns?|px|pixels?|rel|pp[mbt]|[mu\u03bc]?(?:g|mol)[ /]?m?l)$"
)


Selector = Sequence[str]
"""The names that a column may have, the likeliest first, or its number from 1."""


class Layout(NamedTuple):
    """Where the table is."""

    start: int  # the index of the first line that may hold data
    delimiter: str
    header: list[str]


class JoinedCells(str):
    """A row of a workbook, joined by tabs. No part of it is a comment."""


def _without_trailing_comment(line: str, delimiter: str) -> str:
    """Keep a # within a name, such as "core # 2", that has values after it."""
    if isinstance(line, JoinedCells) or not (found := _TRAILING_COMMENT.search(line)):
        return line
    name, later = tidy(line[: found.start()].rpartition(delimiter)[2]), found[0].split(delimiter)
    in_a_name = name and not (is_value(name) or is_missing(name)) and delimiter != " "
    has_values = any(is_value(tidy(cell).strip('"')) for cell in later[1:])
    return line if in_a_name and has_values else line[: found.start()]


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without empty ones at its end."""
    line = _without_trailing_comment(line, delimiter) if "#" in line else line
    if delimiter == " ":  # a date and its time of day are one cell
        line = _SPACED_CLOCK.sub(r'"\g<0>"', " ".join(line.split()))
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if '"' in line
        else line.split(delimiter)
    )
    cells = [tidy(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_blank(line: str) -> bool:
    """Tell whether a line has only empty cells."""
    return not line.strip(' \t;,|"\xa0')


def is_marked(text: str) -> bool:
    """Tell whether a line or a cell begins as a comment does."""
    return bool(_COMMENT.match(text))


def has_content(line: str) -> bool:
    """Tell whether a line is neither blank nor a comment."""
    return not is_blank(line) and (isinstance(line, JoinedCells) or not is_marked(line))


def unmarked(line: str) -> str:
    """Return a line without the marks that make it a comment."""
    return type(line)(re.sub(r"^ *(#|%|//)+", "", line))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number or a clock time."""
    return is_number(cell) or is_clock(cell)


def _bare(name: str) -> str:
    """Strip a unit in brackets or after a comma, and make all spaces alike."""
    return re.sub(r"[\s_.]+", " ", _UNIT.sub("", name).partition(", ")[0]).strip().casefold()


def _stem(name: str) -> str:
    return _BARE_UNIT.sub("", _bare(name))


def matches(header: list[str], selector: Selector) -> list[int]:
    """Return the columns that a selector selects."""
    for wanted in selector:
        if wanted.isdecimal() and wanted not in header:
            return [int(wanted) - 1] if 0 < int(wanted) <= len(header) else []
        for form in (str, str.casefold, _bare):
            target = form(tidy(wanted))
            if found := [n for n, name in enumerate(header) if form(name) == target]:
                return found
    stems = [_stem(name) for name in header]
    return next(
        (
            [n for n, x in enumerate(stems) if x == name]
            for name in map(_bare, selector)
            if name in stems
        ),
        [],
    )


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = unmarked(line)  # numpy.savetxt writes the header as a comment
    return split(_UNIT.sub("", line) if delimiter == " " else line, delimiter)


def _without_header(lines: list[str], content: list[int], numbers: list[int]) -> Layout | None:
    """Find the first row with values in the numbered columns."""
    for place, n in enumerate(content):
        for delimiter in _DELIMITERS:
            cells = split(lines[n], delimiter)
            picked = [cells[k - 1] for k in numbers if 0 < k <= len(cells)]
            readable = all(is_value(cell) or is_missing(cell) for cell in picked)
            if len(picked) == len(numbers) and readable and any(map(is_value, picked)):
                rows = (split(lines[m], delimiter) for m in content[place:])
                width = max(k for row in rows for k, x in enumerate(["0", *row]) if is_value(x))
                width = max(width, len(cells)) if delimiter != "," else len(cells)
                return Layout(n, delimiter, [""] * width)
    return None


def _possible_headers(
    lines: list[str], content: list[int], last: int
) -> Iterator[tuple[Layout, list[str]]]:
    """Yield each line, split in each way, with the first row of values below it."""
    for n, delimiter in product(range(last + 1), _DELIMITERS):
        rows = (split(lines[m], delimiter) for m in content if m > n)
        below = next(
            (row for row in islice(rows, MAX_UNIT_ROWS + 1) if any(map(is_value, row))), []
        )
        yield Layout(n + 1, delimiter, _header_cells(lines[n], delimiter)), below


def _nearest_header(
    headers: Iterable[tuple[Layout, list[str]]], selectors: list[Selector]
) -> Layout | None:
    """Return the likeliest header, when none has all the names."""

    def merit(layout: Layout, below: list[str]) -> tuple[int, int]:
        ragged = layout.delimiter != " " and 1 < len(below) < len(layout.header)
        found = sum(bool(matches(layout.header, x)) for x in selectors if not x[0].isdecimal())
        return len(below) * (len(below) == len(layout.header) or (ragged and found > 0)), found

    named = (pair for pair in headers if pair[0].header and not any(map(is_value, pair[0].header)))
    best = max(named, key=lambda pair: merit(*pair), default=None)
    return best[0] if best and any(merit(*best)) else None


def find_layout(lines: list[str], selectors: list[Selector]) -> Layout | None:
    """Find the header and the delimiter: at best those with the wanted names and numbers below."""
    content = [n for n, line in enumerate(lines[:_MAX_PREAMBLE]) if has_content(line)]
    if not content:
        raise ValueError("it has no rows.")
    if all(selector[0].isdecimal() for selector in selectors) and (
        bare := _without_header(lines, content, [int(selector[0]) for selector in selectors])
    ):
        return bare
    candidates, end = [], content[-1]
    for layout, below in _possible_headers(lines, content, end):
        if (n := layout.start - 1) > end:
            break
        if all(matches(layout.header, selector) for selector in selectors):
            fits = len(below) == len(layout.header) and bool(below)
            several = len(layout.header) > 1 or layout.delimiter == "\t"
            candidates.append((fits, n in content, several, -n, layout))
            end = min(end, n + _RIVAL_HEADERS) if n in content and below else end
    if candidates:
        return max(candidates, key=lambda candidate: candidate[:4])[4]
    return _nearest_header(_possible_headers(lines, content, end), selectors)
