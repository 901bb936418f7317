"""From lines of text to columns. Every row below the header is used, counted or reported."""

import csv
import dataclasses
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from wrightjax._cli.cells import decimal_mark, is_missing, is_number, to_number
from wrightjax._cli.closing import closing_row
from wrightjax._cli.columns import Wanted, assign, column_label
from wrightjax._cli.layout import (
    MAX_UNIT_ROWS,
    Layout,
    find_layout,
    has_content,
    is_blank,
    is_marked,
    is_value,
    matches,
    split,
    unmarked,
)

_MOST_CLOSING = 6  # rows such as a total, a mean and a deviation
_COMMENTED = "rows that are marked as comments"
_ONLY_ONE = "the only column that could be it"
_PAIRS = ["t", "y"], ["t", "c"], ["x", "u"]  # the roles of two columns that have no header

_Row = tuple[int, list[str]]
"""A line's number, and its cells."""


@dataclasses.dataclass
class Table:
    """The cells of the columns in use, by role."""

    cells: dict[str, list[str]]
    lines: list[int]  # of the rows
    labels: dict[str, str]  # what to call each column before the user
    units: dict[str, str]
    header: list[str]
    left_out: dict[str, int]
    inferred: dict[str, str]  # why a role went to a column that was not named
    gaps: set[int]  # the lines that are blank, or are rows marked as comments
    decimal: str | None = None  # the mark, if the user has stated it

    def place(self, role: str, row: int) -> str:
        """Name a cell."""
        return f"line {self.lines[row]}, {self.labels[role]}"

    @property
    def own_columns(self) -> str:
        """A sentence that lists the file's columns."""
        if not any(self.header):
            return f"It has {len(self.header)} columns, and no header."
        return f"Its columns are {', '.join(filter(None, self.header))}."

    def numbers(self, roles: Collection[str]) -> dict[str, np.ndarray]:
        """Return these columns, with NaN for a missing reading."""
        rows = list(zip(*(self.cells[role] for role in roles), strict=True))
        mark = self.decimal or decimal_mark(cell for row in rows for cell in row)
        columns = {role: np.empty(len(self.lines)) for role in roles}
        for index, row in enumerate(rows):
            for role, cell in zip(roles, row, strict=True):
                try:
                    columns[role][index] = to_number(cell, mark, stated=self.decimal is not None)
                except ValueError as error:
                    raise ValueError(f"{self.place(role, index)}: {error}.") from None
        return columns


def _check_preamble(lines: list[str], layout: Layout) -> None:
    width = len(layout.header)
    for n, line in enumerate(lines[: layout.start], 1):
        cells = split(line, layout.delimiter) if not is_marked(line) else []
        numbers = sum(map(is_number, cells))
        if len(cells) == width and numbers > (width - 1) // 2 and cells != layout.header:
            raise ValueError(
                f"line {n} looks like data, but is above the start of the table. "
                "Mend it, or start it with #."
            )


def _commented_rows(lines: list[str], layout: Layout) -> list[int]:
    """Return the numbers of the comments that have the shape of a row."""
    start, found = layout.start if any(layout.header) else 0, []
    for n, line in enumerate(lines[start:], start + 1):
        if is_marked(line) and not has_content(line):
            cells = split(unmarked(line), layout.delimiter)
            values, width = sum(map(is_value, cells)), len(layout.header)
            words = layout.delimiter == " " and len(cells) != width
            found += [n] if values >= min(2, max(width - 1, 1)) and not words else []
    return found


def _all_rows(lines: list[str], layout: Layout) -> tuple[list[_Row], list[int]]:
    """Return the rows, and the lines of those that are comments. If all are, # begins a name."""
    rows, commented = list(_rows(lines, layout)), _commented_rows(lines, layout)
    if any(is_value(cell) for _, cells in rows for cell in cells):
        return rows, commented
    named = ((n, split(lines[n - 1], layout.delimiter)) for n in commented)
    return rows + [(n, x + [""] * (len(layout.header) - len(x))) for n, x in named], []


def _bare_table(lines: list[str]) -> Layout | None:
    """Return a table that begins with values in all its columns, and so has no header."""
    layout = find_layout(lines, [["1"]])
    first = next(n for n, line in enumerate(lines) if has_content(line))
    wider = find_layout(lines, [["1"], ["2"]])
    layout = wider if wider and wider.start == first else layout
    is_bare = layout and layout.start == first
    return (
        layout
        if is_bare and layout and all(map(is_value, split(lines[first], layout.delimiter)))
        else None
    )


def _found_layout(lines: list[str], wanted: Wanted) -> tuple[Layout, Wanted]:
    """Find the table. A single column needs no header, nor do a variable and its readings."""
    roles, selectors = list(wanted.required), list(wanted.required.values())
    layout, bare = find_layout(lines, selectors), _bare_table(lines)
    is_named = layout and all(matches(layout.header, x) for x in selectors)
    if layout and (is_named or not bare or layout.start <= bare.start):
        return layout, wanted
    bare = bare or (find_layout(lines, [["1"]]) if len(roles) == 1 else None)
    is_curve = roles in _PAIRS and not any(x[0].isdecimal() for x in selectors)
    if bare and len(bare.header) == len(roles) and (len(roles) == 1 or is_curve):
        return bare, Wanted({role: (str(n),) for n, role in enumerate(roles, 1)}, {})
    options = " and ".join(f"--{role}-column" for role in wanted.required)
    first = next(line for line in lines if has_content(line)).strip()
    raise ValueError(
        f"no header was found, and so no column: it begins with {first[:80]!r}. "
        f"Give their numbers with {options}."
    )


def _is_note(cells: list[str], layout: Layout) -> bool:
    """Tell whether a row of a wider table is only one cell of words, such as "adding dye"."""
    filled = [cell for cell in cells if cell]
    is_one = len(layout.header) > 1 and (len(filled) == 1 or layout.delimiter == " ")
    is_text = not any(
        is_value(cell) or is_missing(cell) or cell[0] in "#0123456789" for cell in filled
    )
    return is_one and is_text and any(x.isalpha() for cell in filled for x in cell)


def _rows(lines: list[str], layout: Layout) -> Iterator[_Row]:
    """Yield line numbers and cells. A row may be ragged, if its numbers cannot have shifted."""
    width, spaced, numeric_width = len(layout.header), layout.delimiter == " ", 0
    for n, line in enumerate(lines[layout.start :], layout.start + 1):
        if not has_content(line):
            continue
        cells = split(line, layout.delimiter)
        filled = max((k for k, x in enumerate(cells, 1) if is_value(x)), default=0) if spaced else 0
        numeric_width = max(numeric_width, filled)
        if any(map(is_number, cells[width:])) or (filled > 1 and len(cells) < numeric_width):
            hint = " Decimal commas need quotes, or another separator."
            raise ValueError(
                f"line {n}, column {min(len(cells), width) + 1}: "
                f"the row has {len(cells)} cells, but the table has {width} columns."
                + (hint if layout.delimiter == "," else "")
            )
        yield n, cells + [""] * (width - len(cells))


def _without_units(rows: list[_Row]) -> tuple[list[_Row], list[str]]:
    """Take off the rows of units or other names. Return the rest, and the last of those."""
    units: list[str] = []
    for count, (_, cells) in enumerate(rows):
        if count == MAX_UNIT_ROWS or any(map(is_value, cells)) or all(map(is_missing, cells)):
            return rows[count:], units
        units = cells
    return [], units


def _same(cell: str, value: str) -> bool:
    if is_number(cell) and is_number(value):
        first, second = (to_number(x, decimal_mark([x]) or ".", stated=True) for x in (cell, value))
        return first == second
    return cell.casefold() == value.casefold()


def _filters(layout: Layout, where: Sequence[tuple[str, str]]) -> dict[int, list[str]]:
    """Return the values allowed in each column."""
    filters: dict[int, list[str]] = {}
    for name, value in where:
        if not (found := matches(layout.header, [name])):
            raise ValueError(
                f"--where names {name!r}, but line {layout.start} has {', '.join(layout.header)}."
            )
        filters.setdefault(found[0], []).append(value)
    return filters


def _picked(rows: list[_Row], header: list[str], filters: Mapping[int, list[str]]) -> list[_Row]:
    for n, values in filters.items():
        present = list(dict.fromkeys(cells[n] for _, cells in rows))
        wanted = {cell for cell in present if any(_same(cell, value) for value in values)}
        if not wanted:
            listed = ", ".join([*present[:12], "..."] if len(present) > 12 else present)
            raise ValueError(
                f"no row has {' or '.join(values)} in {column_label(header, n)}, which has "
                f"{listed}."
            )
        rows = [row for row in rows if row[1][n] in wanted]
    return rows


def _without_closing(rows: list[_Row], used: list[int]) -> tuple[list[_Row], Counter[str]]:
    reasons: Counter[str] = Counter()
    while reasons.total() < _MOST_CLOSING and (
        why := closing_row([cells for _, cells in rows], used)
    ):
        rows, reasons[why] = rows[:-1], reasons[why] + 1
    return rows, reasons


def _cells(rows: list[_Row], layout: Layout, place: list[int]) -> list[str]:
    """Return a column. Several of one name must agree."""
    n, *twins = place
    if any(cells[twin] != cells[n] for twin in twins for _, cells in rows):
        listed = " and ".join(str(k + 1) for k in place)
        raise ValueError(
            f"line {layout.start}: columns {listed} are both called {layout.header[n]!r}. "
            "Choose one by number."
        )
    return [cells[n] for _, cells in rows]


def _read(lines: list[str], wanted: Wanted, where: Sequence[tuple[str, str]]) -> Table:
    asked, (layout, wanted) = wanted, _found_layout(lines, wanted)
    _check_preamble(lines, layout)
    rows, commented = _all_rows(lines, layout)
    (rows, units), filters = _without_units(rows), _filters(layout, where)
    notes = {n: " ".join(filter(None, cells)) for n, cells in rows if _is_note(cells, layout)}
    if not (rows := [row for row in rows if row[0] not in notes]):
        raise ValueError(f"there are no rows below the header on line {layout.start}.")
    places, inferred = assign(
        layout, wanted, [cells for _, cells in _picked(rows, layout.header, filters)], list(filters)
    )
    if any(n == 0 and role != "track" for role, (n, *_) in places.items()):
        marked = [n for n, cells in rows if is_marked(cells[0])]  # in a workbook's numbers
        rows, commented = [row for row in rows if not is_marked(row[1][0])], commented + marked
    rows, left_out = _without_closing(rows, [n for n, *_ in places.values()])
    picked = _picked(rows, layout.header, filters)
    left_out["rows that --where does not pick"] = len(rows) - len(picked)
    left_out[_COMMENTED] = len(commented)
    for n, text in list(notes.items())[:1]:
        left_out[f"rows that are notes, such as {text[:40]!r} on line {n}"] = len(notes)
    taken_in_order = "since there is no header" if wanted is not asked and len(places) > 1 else ""
    units = [unit if unit != name else "" for unit, name in zip(units, layout.header, strict=False)]
    return Table(
        {role: _cells(picked, layout, place) for role, place in places.items()},
        [line for line, _ in picked],
        {role: column_label(layout.header, n, role) for role, (n, *_) in places.items()},
        {role: units[n].strip("()[]-") for role, (n, *_) in places.items() if units},
        layout.header,
        dict(left_out),
        dict.fromkeys(places, taken_in_order) if taken_in_order else {inferred: _ONLY_ONE},
        {*commented, *(n for n, line in enumerate(lines, 1) if is_blank(line))},
    )


def read_table(
    lines: list[str], wanted: Wanted, decimal: str | None, where: Sequence[tuple[str, str]] = ()
) -> Table:
    """Read the wanted columns, in the rows that have the values of `where`."""
    try:
        return dataclasses.replace(_read(lines, wanted, where), decimal=decimal)
    except csv.Error as error:
        raise ValueError(f"it cannot be read as a table: {error}.") from None
