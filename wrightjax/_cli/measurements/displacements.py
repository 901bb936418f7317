"""`wrightjax fit displacements`."""

import argparse

import numpy as np

from wrightjax._cli.measurements.common import (
    TIME,
    Data,
    add_columns,
    add_free,
    chosen_table,
    complete_rows,
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, ("dx", "t", "dy", "dz"), single=("t",))
    add_free(parser, "space_order or skew")


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read one displacement from each row."""
    table = chosen_table(
        lines, options, {"dx": ["dx"], "t": TIME}, {"dy": ["dy"], "dz": ["dz"]}, ("dx",)
    )
    data = complete_rows(table, options, table.numbers(table.cells))
    axes = [data.arguments.pop(role) for role in ("dx", "dy", "dz") if role in table.cells]
    data.arguments |= {"dx": np.column_stack(axes), "free": options.free}
    return data
