"""The time column: numbers or clock times, their start, and a window on them."""

import argparse
import shlex
from typing import NamedTuple

import numpy as np

from wrightjax._cli.cells import is_missing, is_number, tidy, to_number
from wrightjax._cli.clock import (
    DAY,
    BadTimeError,
    is_beyond_a_day,
    is_clock,
    is_time_of_day,
    seconds_since,
)
from wrightjax._cli.table import Table

_JUMP, _SUDDEN, _NEIGHBOURS = 0.1, 8, 10  # of the range; times the usual change; rows to each side
_MARGIN = 6  # rows beside a jump that a suggested window leaves out too


class Times(NamedTuple):
    """The times in the table's own terms, or in seconds since --start for a clock."""

    values: np.ndarray
    texts: list[str]
    from_clock: bool


def add_window(parser: argparse.ArgumentParser) -> None:
    """Declare --from and --to."""
    for option, meaning in (("from", "before"), ("to", "after")):
        parser.add_argument(
            f"--{option}",
            dest=f"window_{option}",
            type=tidy,
            metavar="TIME",
            help=f"leave out rows {meaning} this time",
        )


def number(option: str, text: str) -> float:
    """Read an option's number, with either decimal mark."""
    if not is_number(text):
        raise ValueError(f"{option} {text!r} must be a number, as the times are.")
    return to_number(text, ".,"["," in text], stated=True)


def has_clock(table: Table) -> bool:
    """Tell whether the times are clock times."""
    first = next((cell for cell in table.cells.get("t", ()) if not is_missing(cell)), "")
    return is_clock(first) and not is_number(first)


def clock_times(table: Table, options: argparse.Namespace) -> Times:
    """Read a column of clock times, whose dates may have a column of their own."""
    cells = table.cells["t"]
    rows = [n for n, cell in enumerate(cells) if not is_missing(cell)]
    start = options.start or ("0:00:00" if any(map(is_beyond_a_day, cells)) else None)
    if start is None:
        raise ValueError(
            f"{table.place('t', rows[0])}: {cells[rows[0]]!r} is a clock time. "
            'Give the moment of injection, as in --start "2024-07-19 23:30:00".'
        )
    if "date" in table.cells and is_time_of_day(cells[rows[0]]):
        rows = [n for n in rows if not is_missing(table.cells["date"][n])]
        cells = [" ".join(pair) for pair in zip(table.cells["date"], cells, strict=True)]
    seconds = np.full(len(cells), np.nan)
    try:
        if rows:
            seconds[rows] = seconds_since([cells[n] for n in rows], start, options.order)
    except BadTimeError as error:
        place = "--start" if error.index < 0 else table.place("t", rows[error.index])
        raise ValueError(f"{place}: {error}.") from None
    return Times(seconds, cells, True)


def _bound(option: str, text: str, times: Times, options: argparse.Namespace) -> float:
    if not times.from_clock or is_number(text):
        return number(option, text)
    first = int(np.nanargmin(times.values))
    try:
        bound = times.values[first] - seconds_since([times.texts[first]], text, options.order)[0]
    except BadTimeError as error:
        raise ValueError(f"{option}: {error}.") from None
    # A time of day that precedes the record means the next day's, if that lies within it.
    next_day = is_time_of_day(text) and bound < times.values[first]
    return float(
        bound + DAY * (next_day and (option == "--to" or bound + DAY < np.nanmax(times.values)))
    )


def outside_window(times: Times, options: argparse.Namespace) -> np.ndarray:
    """Tell which rows --from and --to leave out."""
    low, high = (
        end if text is None else _bound(option, text, times, options)
        for option, text, end in (
            ("--from", options.window_from, -np.inf),
            ("--to", options.window_to, np.inf),
        )
    )
    outside = (times.values < low) | (times.values > high)
    if outside.any() and (outside | np.isnan(times.values)).all():
        first, last = (times.texts[int(f(times.values))] for f in (np.nanargmin, np.nanargmax))
        raise ValueError(
            f"no row lies between --from and --to. The times run from {first} to {last}."
        )
    return outside


def suggested_window(times: Times, readings: np.ndarray) -> str:
    """If the readings jump, give the options that keep the stretch with the highest one."""
    rows = np.flatnonzero(~np.isnan(times.values + readings))
    rows = rows[np.argsort(times.values[rows])]
    if rows.size < 10 * _NEIGHBOURS:
        return ""
    changes = abs(np.diff(c := readings[rows]))
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(changes, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    jumps = np.flatnonzero(
        (changes > _JUMP * np.ptp(c)) & (changes > _SUDDEN * np.median(around, axis=1))
    )
    peak = int(np.argmax(c))
    ends = [("--from", n + _MARGIN) for n in jumps[jumps + 3 * _MARGIN < peak][-1:]]
    ends += [("--to", n - _MARGIN) for n in jumps[jumps - 3 * _MARGIN > peak][:1]]
    window = " ".join(f"{option} {shlex.quote(times.texts[rows[n]])}" for option, n in ends)
    return window and f"The readings jump, as a logger's do out of the water. Try {window}"


def row_counts(table: Table, series: np.ndarray) -> np.ndarray:
    """Number the rows of each series from 0, where they are evenly spaced in time."""
    order = np.argsort(series, kind="stable")
    lines, same = np.array(table.lines)[order], np.diff(series[order]) == 0
    if np.unique(np.diff(lines)[same]).size > 1:
        for line in lines[:-1][same & (np.diff(lines) > 1)]:
            if line + 1 in table.gaps:
                raise ValueError(
                    f"line {line + 1} is blank or a comment, and there is no column of times to "
                    "tell whether a reading is missing there. Delete it, or write NA in it."
                )
    counts = np.empty(series.size)
    counts[order] = np.arange(series.size) - np.searchsorted(series[order], series[order])
    return counts
