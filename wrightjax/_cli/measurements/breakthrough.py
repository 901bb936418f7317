"""`wrightjax fit breakthrough`."""

import argparse

import numpy as np

from wrightjax._cli.cells import tidy
from wrightjax._cli.measurements import times as timing
from wrightjax._cli.measurements.common import (
    Data,
    add_columns,
    add_free,
    add_model,
    chosen_table,
    complete_rows,
)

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
    add_model(
        parser,
        "fractional",
        "classical",
        "storage",
        "mobile_immobile",
        "tempered",
        "space_fractional",
    )
    parser.add_argument(
        "--concentration",
        choices=("flux", "resident"),
        default="flux",
        help="resident is what a probe in the medium sees",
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


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a curve, with its times as numbers or from a clock."""
    table = chosen_table(
        lines, options, _NEEDED, {"sigma": ["sigma"], "date": ["date"]}, ("c", "t")
    )
    clock, times = timing.has_clock(table), None
    columns = table.numbers([x for x in table.cells if x != "date" and not (clock and x == "t")])
    if clock:
        times = timing.clock_times(table, options)
        columns["t"], table.units["t"] = times.values, f"seconds since {options.start}"
    elif "t" in columns:
        times = timing.Times(columns["t"], table.cells["t"], False)
        columns["t"] = columns["t"] - timing.number("--start", options.start or "0")
    elif options.start is not None:
        raise ValueError("--start needs a column of times.")
    data = complete_rows(table, options, columns, times)
    names = ("pulse", "slug", "model", "concentration", "residuals", "free")
    data.arguments |= {name: vars(options)[name] for name in names}
    if times and np.ptp(data.arguments["x"]) == 0:
        kept = np.where(timing.outside_window(times, options), np.nan, columns["c"])
        data.hint = timing.suggested_window(times, kept)
    return data
