"""`wrightjax fit breakthrough`."""

import argparse

import numpy as np

from wrightjax._cli.cells import is_missing, is_number, tidy, to_number
from wrightjax._cli.clock import BadTimeError, is_clock, is_time_of_day, seconds_since
from wrightjax._cli.measurements.common import (
    Data,
    add_columns,
    add_free,
    chosen_table,
    complete_rows,
)
from wrightjax._cli.table import Table

_NEEDED = {
    "t": ["t", "time", "date time", "datetime", "date/time", "timestamp"],
    "c": ["c", "concentration", "conc"],
    "x": ["x"],
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, ("t", "c", "x", "sigma"), single=("t", "x", "sigma"))
    injection = parser.add_mutually_exclusive_group()
    injection.add_argument(
        "--pulse", type=float, help="how long the inlet was open; a step if omitted"
    )
    injection.add_argument(
        "--slug", action="store_true", help="an instantaneous injection of unknown mass"
    )
    parser.add_argument(
        "--model",
        type=lambda text: text.replace("-", "_"),
        choices=("fractional", "mobile_immobile"),
        default="fractional",
    )
    parser.add_argument(
        "--residuals", choices=("absolute", "log"), default="absolute", help="log weighs the tail"
    )
    add_free(parser, "background or amplitude")
    parser.add_argument(
        "--start",
        type=tidy,
        metavar="TIME",
        help='the moment of injection: a number, or for clock times such as "2024-07-19 23:30:00"',
    )
    order = parser.add_mutually_exclusive_group()
    for name, example in (("day-first", "1 February"), ("month-first", "2 January")):
        order.add_argument(
            f"--{name}", dest="order", action="store_const", const=name, help=f"01/02 is {example}"
        )


def _seconds(table: Table, options: argparse.Namespace) -> np.ndarray:
    """Read a column of clock times, whose dates may have a column of their own."""
    cells = table.cells["t"]
    rows = [n for n, cell in enumerate(cells) if not is_missing(cell)]
    if options.start is None:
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
            seconds[rows] = seconds_since([cells[n] for n in rows], options.start, options.order)
    except BadTimeError as error:
        place = "--start" if error.index < 0 else table.place("t", rows[error.index])
        raise ValueError(f"{place}: {error}.") from None
    return seconds


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a curve, with its times as numbers or from a clock."""
    table = chosen_table(lines, options, _NEEDED, {"sigma": ["sigma"], "date": ["date"]})
    first = next((cell for cell in table.cells.get("t", ()) if not is_missing(cell)), "")
    clock = is_clock(first) and not is_number(first)
    columns = table.numbers([x for x in table.cells if x != "date" and not (clock and x == "t")])
    if clock:
        columns["t"] = _seconds(table, options)
        table.units["t"] = f"seconds since {options.start}"
    elif options.start is not None:
        if "t" not in columns or not is_number(options.start):
            raise ValueError(f"--start {options.start!r} must be a number, as the times are.")
        columns["t"] -= to_number(options.start, ",."["," not in options.start], stated=True)
    data = complete_rows(table, options, columns)
    names = ("pulse", "slug", "model", "residuals", "free")
    data.arguments |= {name: vars(options)[name] for name in names}
    return data
