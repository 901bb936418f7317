"""`wrightjax fit relaxation`."""

import argparse

from wrightjax._cli.measurements.common import Data, add_columns, add_free, add_model, given_options
from wrightjax._cli.measurements.curves import add_curve_options, read_curve


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, ("t", "y", "sigma"), single=("sigma",))
    add_model(parser, "relaxation")
    add_free(parser, "background")
    add_curve_options(parser, "the step")
    parser.set_defaults(t=None)


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a relaxation curve. Its fastest change is at the step, and no sign of a fault."""
    names = ["y", "signal", "stress", "relaxation modulus", "creep compliance"]
    data = read_curve(lines, options, {"y": names}, may_jump=True)
    data.arguments |= given_options(options, "model")
    return data
