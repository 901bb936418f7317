"""From lines of text to columns. Every row below the header is used, counted or reported."""

import csv
import dataclasses
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from wrightjax._cli.cells import decimal_mark, is_missing, is_number, to_number
from wrightjax._cli.layout import (
    MAX_UNIT_ROWS,
    Layout,
    Selector,
    find_layout,
    has_content,
    is_value,
    matches,
    split,
)


@dataclasses.dataclass
class Table:
    """The cells of the columns in use, by role."""

    cells: dict[str, list[str]]
    lines: list[int]  # of the rows
    labels: dict[str, str]  # what to call each column before the user
    units: dict[str, str]
    width: int
    decimal: str | None  # the mark, if the user has stated it

    def place(self, role: str, row: int) -> str:
        """Name a cell."""
        return f"line {self.lines[row]}, {self.labels[role]}"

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
        cells = split(line, layout.delimiter) if has_content(line) else []
        numbers = sum(map(is_number, cells))
        if len(cells) == width and numbers > (width - 1) // 2 and cells != layout.header:
            raise ValueError(
                f"line {n} looks like data, but is above the start of the table. "
                "Mend it, or start it with #."
            )


def _rows(lines: list[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield line numbers and cells. A row may be ragged, if its numbers cannot have shifted."""
    width, spaced, numeric_width = len(layout.header), layout.delimiter == " ", 0
    for n, line in enumerate(lines[layout.start :], layout.start + 1):
        if not has_content(line):
            continue
        cells = split(line, layout.delimiter)
        filled = max((k for k, x in enumerate(cells, 1) if is_value(x)), default=0) if spaced else 0
        numeric_width = max(numeric_width, filled)
        if any(map(is_number, cells[width:])) or (filled > 1 and len(cells) < numeric_width):
            hint = " Decimal commas need quotes, or another separator." * (layout.delimiter == ",")
            raise ValueError(
                f"line {n}, column {min(len(cells), width) + 1}: "
                f"the row has {len(cells)} cells, but the table has {width} columns.{hint}"
            )
        yield n, cells + [""] * (width - len(cells))


def _places(
    layout: Layout, required: Mapping[str, Selector], optional: Mapping[str, Selector]
) -> dict[str, list[int]]:
    """Return the columns that each role's name selects."""
    places: dict[str, list[int]] = {}
    for role, selector in [*required.items(), *optional.items()]:
        found = matches(layout.header, selector)
        if found and found not in places.values():
            places[role] = found
        elif role in required:
            raise ValueError(f"column {found[0] + 1} is chosen twice.")
    return places


def _read(
    lines: list[str], required: Mapping[str, Selector], optional: Mapping[str, Selector]
) -> Table:
    layout = find_layout(lines, list(required.values()))
    _check_preamble(lines, layout)
    places = _places(layout, required, optional)
    labels = {
        role: f"column {n + 1} ({layout.header[n] or role})" for role, (n, *_) in places.items()
    }
    table = Table({role: [] for role in places}, [], labels, {}, len(layout.header), None)
    for count, (line, cells) in enumerate(_rows(lines, layout)):
        heading = not table.lines and count < MAX_UNIT_ROWS and not any(map(is_value, cells))
        if heading and not all(map(is_missing, cells)):
            table.units = {role: cells[n].strip("()[]") for role, (n, *_) in places.items()}
            continue
        table.lines.append(line)
        for role, (n, *twins) in places.items():
            if any(cells[twin] != cells[n] for twin in twins):
                listed = " and ".join(str(k + 1) for k in places[role])
                raise ValueError(
                    f"line {layout.start}: columns {listed} are both called "
                    f"{layout.header[n]!r}. Choose one by number."
                )
            table.cells[role].append(cells[n])
    if not table.lines:
        raise ValueError(f"there are no rows below the header on line {layout.start}.")
    return table


def read_table(
    lines: list[str],
    required: Mapping[str, Selector],
    optional: Mapping[str, Selector],
    decimal: str | None,
) -> Table:
    """Read the columns for the `required` roles, and for any of the `optional` ones."""
    try:
        return dataclasses.replace(_read(lines, required, optional), decimal=decimal)
    except csv.Error as error:
        raise ValueError(f"it cannot be read as a table: {error}.") from None
