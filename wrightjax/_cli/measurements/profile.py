"""`wrightjax fit profile`."""

import argparse
import math
import re

import numpy as np

from wrightjax._cli.cells import is_number, to_number
from wrightjax._cli.measurements.common import (
    Data,
    add_columns,
    add_free,
    chosen_table,
    complete_rows,
)


def _times(text: str) -> list[float]:
    try:
        times = [float(word) for word in text.split(",")]
    except ValueError:
        times = [math.nan]
    if not all(0 < time < math.inf for time in times):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of positive times such as 3,6")
    return times


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, ("x", "t", "u", "sigma"), single=("x", "t", "sigma"))
    parser.add_argument(
        "--model", choices=("green", "step_response", "signalling"), default="green"
    )
    add_free(parser, "background or centre")
    parser.add_argument(
        "--times",
        type=_times,
        metavar="T1,T2,...",
        help="read a wide table: x, and then one column of u for each of these times",
    )


def _is_header(line: str, times: list[float]) -> bool:
    """Tell whether a line has a name, and then the times themselves."""
    words = re.split(r"[\s,;|\"]+", line.strip(' \t\r"'))
    names, ends = words[: -len(times)], words[-len(times) :]
    return not any(map(is_number, names)) and all(
        is_number(end) and "," not in end and to_number(end, ".", True) == time
        for end, time in zip(ends, times, strict=False)
    )


def _read_wide(lines: list[str], options: argparse.Namespace) -> Data:
    for name in ("x", "t", "x_column", "t_column", "u_column", "sigma_column"):
        if vars(options)[name] is not None:
            raise ValueError(
                f"--times gives all the columns, so --{name.replace('_', '-')} cannot."
            )
    times = options.times
    roles = ["x", *(f"u{n + 1}" for n in range(len(times)))]
    lines = ["" if n < 20 and _is_header(line, times) else line for n, line in enumerate(lines)]
    wrong = f"--times lists {len(times)} times, so the table needs {len(roles)} columns of numbers"
    try:
        table = chosen_table(
            lines, options, {role: [str(n)] for n, role in enumerate(roles, 1)}, {}
        )
    except ValueError as error:
        raise ValueError(f"{wrong}." if "no column" in str(error) else str(error)) from None
    if table.width != len(roles):
        raise ValueError(f"{wrong}, not {table.width}.")
    x, *readings = table.numbers(roles).values()
    table.lines, table.labels = (
        table.lines * len(times),
        {
            "x": "column 1",
            "u": f"columns 2 to {len(roles)}",
            "t": "--times",
        },
    )
    long = {
        "x": np.tile(x, len(times)),
        "t": np.repeat(times, x.size),
        "u": np.concatenate(readings),
    }
    data = complete_rows(table, options, long)
    data.left_out = {"empty or NA readings": sum(data.left_out.values())}
    return data


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a table with one reading in each row, or a wide one."""
    if options.times:
        data = _read_wide(lines, options)
    else:
        table = chosen_table(lines, options, {role: [role] for role in "xtu"}, {"sigma": ["sigma"]})
        data = complete_rows(table, options, table.numbers(table.cells))
    data.arguments |= {"model": options.model, "free": options.free}
    return data
