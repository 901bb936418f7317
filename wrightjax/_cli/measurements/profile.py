"""`wrightjax fit profile`."""

import argparse
import math
import re

import numpy as np

from wrightjax._cli.cells import is_number, to_number
from wrightjax._cli.measurements.common import (
    MISSING,
    TIME,
    Data,
    add_columns,
    add_free,
    add_model,
    chosen_table,
    complete_rows,
    given_options,
)

_NEEDED = {
    "x": ["x", "depth", "distance", "position", "r", "radius"],
    "t": TIME,
    "u": ["u", "c", "concentration"],
}


def _times(text: str) -> list[float]:
    """Read a list, in which 0,2,...,8 stands for even steps."""
    words = [word.strip() for word in text.split(",")]
    try:
        times = [float(word) for word in words if word != "..."]
        if "..." in words:
            steps = (times[-1] - times[0]) / (times[1] - times[0])
            even = (
                len(times) == 3
                and words[2] == "..."
                and 1 < steps < 1e5
                and abs(steps - round(steps)) < 0.01
            )
            times = (
                np.linspace(times[0], times[-1], round(steps) + 1).tolist() if even else [math.nan]
            )
    except (ValueError, IndexError, ZeroDivisionError, OverflowError):
        times = [math.nan]
    if not all(0 <= time < math.inf for time in times):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of times such as 3,6 or 0,2,...,8"
        )
    return times


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, ("x", "t", "u", "sigma"), single=("x", "t", "sigma"))
    add_model(parser, "profile")
    parser.add_argument(
        "--dim", type=int, choices=(1, 2, 3), help="2 or 3 if x is the distance from a point source"
    )
    add_free(parser, "background, centre, width, space_order or skew")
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
    if len(table.header) != len(roles):
        raise ValueError(f"{wrong}, not {len(table.header)}.")
    x, *readings = table.numbers(roles).values()
    table.lines = table.lines * len(times)
    table.labels = {
        "x": "column 1",
        "u": f"columns 2 to {len(roles)}",
        "t": "--times",
    }
    long = {
        "x": np.tile(x, len(times)),
        "t": np.repeat(times, x.size),
        "u": np.concatenate(readings),
    }
    data = complete_rows(table, options, long)
    data.left_out["empty or NA readings"] = data.left_out.pop(MISSING)
    return data


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a table with one reading in each row, or a wide one."""
    if options.times:
        data = _read_wide(lines, options)
    else:
        table = chosen_table(lines, options, _NEEDED, {"sigma": ["sigma"]}, ("u",))
        data = complete_rows(table, options, table.numbers(table.cells))
    data.arguments |= given_options(options, "model", "dim", "free")
    return data
