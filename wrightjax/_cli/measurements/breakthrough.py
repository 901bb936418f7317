"""`wrightjax fit breakthrough`."""

import argparse

from wrightjax._cli.measurements.common import Data, add_columns, add_free, add_model, given_options
from wrightjax._cli.measurements.curves import add_curve_options, read_curve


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
        "--washout", action="store_true", help="the medium starts full, and is flushed"
    )
    add_model(parser, "breakthrough")
    parser.add_argument(
        "--concentration",
        choices=("flux", "resident"),
        default="flux",
        help="resident is what a probe in the medium sees",
    )
    add_free(parser, "background, amplitude or delay")
    add_curve_options(parser, "injection")


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read a tracer curve."""
    data = read_curve(lines, options, {"c": ["c", "concentration", "conc"], "x": ["x"]})
    data.arguments |= given_options(options, "pulse", "slug", "washout", "model", "concentration")
    return data
