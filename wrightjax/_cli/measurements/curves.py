"""What curves in time share: times that are numbers, clock times, or just the order of the rows."""

import argparse
from collections.abc import Mapping

import numpy as np

from wrightjax._cli.cells import tidy
from wrightjax._cli.layout import Selector
from wrightjax._cli.measurements import times as timing
from wrightjax._cli.measurements.common import Data, chosen_table, complete_rows, positive_number
from wrightjax._cli.table import Table

_TIME = ["t", "time", "date time", "datetime", "date/time", "date-time", "timestamp"]


def add_curve_options(parser: argparse.ArgumentParser, event: str) -> None:
    """Declare the options for the times, which count from the `event`, and for the residuals."""
    parser.add_argument(
        "--residuals", choices=("absolute", "log"), default="absolute", help="log weighs the tail"
    )
    parser.add_argument(
        "--dt", type=positive_number, metavar="S", help="the time between rows, if none is given"
    )
    parser.add_argument(
        "--start",
        type=tidy,
        metavar="TIME",
        help=f'the moment of {event}: a number, or for clock times such as "2024-07-19 23:30:00"',
    )
    order = parser.add_mutually_exclusive_group()
    for name, example in (("day-first", "1 February"), ("month-first", "2 January")):
        order.add_argument(
            f"--{name}", dest="order", action="store_const", const=name, help=f"01/02 is {example}"
        )


def _times_of_rows(table: Table, options: argparse.Namespace) -> timing.Times:
    if "t" in table.cells or options.t is not None:
        raise ValueError(f"--dt is for a table without times. {table.own_columns}")
    values = options.dt * timing.row_counts(table, np.zeros(len(table.lines)))
    table.labels["t"] = f"the rows, from 0 in steps of {options.dt:g}"
    return timing.Times(values, [f"{t:g}" for t in values], False)


def read_curve(
    lines: list[str],
    options: argparse.Namespace,
    needed: Mapping[str, Selector],
    may_jump: bool = False,
) -> Data:
    """Read the times, and the `needed` columns. The first of those has the readings.

    Unless the curve itself `may_jump`, a jump is taken for a fault, and a window is suggested.
    """
    reading, extra = next(iter(needed)), {"sigma": ["sigma"], "date": ["date"]}
    if options.dt:
        table = chosen_table(lines, options, needed, {"t": _TIME} | extra, (reading,))
    else:
        table = chosen_table(lines, options, {"t": _TIME, **needed}, extra, (reading, "t"))
    clock, times = timing.has_clock(table) and not options.dt, None
    own = [x for x in table.cells if x != "date" and not (x == "t" and (clock or options.dt))]
    columns = table.numbers(own)
    if clock:
        times = timing.clock_times(table, options)
        columns["t"], table.units["t"] = times.values, f"seconds since {options.start or 0}"
    elif options.dt or "t" in columns:
        times = (
            _times_of_rows(table, options)
            if options.dt
            else timing.Times(columns["t"], table.cells["t"], False)
        )
        columns["t"] = times.values - timing.number("--start", options.start or "0")
    elif options.start is not None:
        raise ValueError(f"--start needs a column of times. {table.own_columns}")
    data = complete_rows(table, options, columns, times)
    data.arguments |= {"residuals": options.residuals, "free": options.free}
    if times and not may_jump and np.ptp(data.arguments.get("x", 0)) == 0:
        kept = np.where(timing.outside_window(times, options), np.nan, columns[reading])
        data.hint = timing.suggested_window(times, kept)
    return data
