"""Rows that close a table and are no readings."""

import re
from collections.abc import Sequence

import numpy as np

from wrightjax._cli.cells import decimal_mark, is_number, to_number

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|sum|summe|somme|suma|gesamt\w*|count|min|max"
    r"|mean|average|avg|mittelwert|median|std ?(dev)?|sd)\b.{0,20}",
    re.IGNORECASE,
)
_ROUNDING = 2e-3  # of a total that was added up before its terms were rounded


def _numbers(cells: Sequence[str]) -> np.ndarray:
    mark = decimal_mark(cells) or "."

    def read(cell: str) -> float:
        try:
            return to_number(cell, mark, stated=True)
        except ValueError:
            return np.nan

    return np.array([read(cell) for cell in cells])


def _is_total(column: np.ndarray) -> bool:
    return bool(abs(np.nansum(column[:-1]) - column[-1]) <= _ROUNDING * np.nansum(abs(column[:-1])))


def _falls_to_the_end(column: np.ndarray) -> bool:
    return bool((np.diff(column) < 0).all())


def closing_row(rows: Sequence[list[str]], used: Sequence[int]) -> str:
    """Say why the last row is no reading, or return nothing."""
    last, earlier = rows[-1], rows[:-1]
    labels = [n for n, cell in enumerate(last) if _SUMMARY.fullmatch(cell)]
    if any(all(row[n] != last[n] for row in earlier) for n in labels) and earlier:
        return "closing rows of totals"
    if len(rows) < 4:
        return ""
    columns = [_numbers([row[n] for row in rows]) for n in used if is_number(last[n])]
    if len(columns) > 1 and not any(x[-1] for x in columns):
        return "" if any(map(_falls_to_the_end, columns)) else "closing rows of zeros"
    return "closing rows of totals" if len(columns) > 1 and all(map(_is_total, columns)) else ""
