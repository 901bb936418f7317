"""`wrightjax fit`."""

import argparse
import contextlib
import importlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wrightjax._cli.table import Table, read_table
from wrightjax._cli.text import MAX_MEGABYTES, read_lines

if TYPE_CHECKING:
    from wrightjax.fit import FitResult

# For each kind of fit: what it does, the columns that it needs, and those that it uses if present.
_KINDS = {
    "profile": ("a concentration profile u(x, t)", ("x", "t", "u"), ("sigma",)),
    "displacements": ("particle displacements dx over times t", ("dx", "t"), ("dy", "dz")),
    "breakthrough": ("a breakthrough curve c(t) at distance x", ("t", "c", "x"), ("sigma",)),
}
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_NOT_CONVERGED = 1


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form alpha=0.5") from None


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    kinds = parser.add_subparsers(required=True, dest="kind")
    for kind, (what, required, optional) in _KINDS.items():
        sub = kinds.add_parser(kind, help=what, description=f"Fit {what}.", allow_abbrev=False)
        sub.add_argument(
            "file",
            metavar="FILE",
            help=f"a text table of up to {MAX_MEGABYTES} MB, or - for standard input",
        )
        for role in (*required, *optional):
            choice = sub.add_mutually_exclusive_group()
            choice.add_argument(
                f"--{role}-column", metavar="NAME", help=f"name or number of the {role} column"
            )
            if role in ("x", "t", "sigma"):
                choice.add_argument(
                    f"--{role}", type=float, metavar="VALUE", help=f"one {role} for all rows"
                )
        if kind == "profile":
            sub.add_argument(
                "--model", choices=("green", "step_response", "signalling"), default="green"
            )
        if kind == "breakthrough":
            sub.add_argument(
                "--pulse", type=float, help="how long the inlet was open; a step if omitted"
            )
        for option, meaning in (("--fix", "hold a parameter"), ("--initial", "a starting value")):
            sub.add_argument(
                option,
                type=_assignment,
                action="append",
                default=[],
                metavar="NAME=VALUE",
                help=meaning,
            )
        sub.add_argument(
            "--decimal", choices=("point", "comma"), help="the decimal mark, if it is ambiguous"
        )
        sub.add_argument("--encoding", help="the text encoding, if column names come out wrong")
        sub.add_argument("--json", action="store_true", help="print the result as JSON")
        sub.add_argument(
            "--plot", type=Path, metavar="OUT.png", help="save the data, fit and residuals"
        )
        sub.set_defaults(run=run)


def _check_plot(path: Path, source: str) -> None:
    """Refuse a plot that could not be saved, before the fit has taken its time."""
    if path.suffix.lower() not in _PLOT_SUFFIXES or path.is_dir():
        raise ValueError(
            f"--plot {path} must name a file that ends in {', '.join(_PLOT_SUFFIXES)}."
        )
    if not path.parent.is_dir():
        raise ValueError(f"--plot {path}: there is no folder {path.parent}.")
    if path.resolve() == Path(source).resolve():
        raise ValueError(f"--plot {path} would overwrite the table.")
    importlib.import_module("wrightjax._plot")


def _read(options: argparse.Namespace) -> tuple[Table, dict[str, Any]]:
    """Return the table, and the values of every role from it or from the options."""
    _, needed, extra = _KINDS[options.kind]
    given = vars(options)
    single = {role: given[role] for role in (*needed, *extra) if given.get(role) is not None}
    chosen = {
        role: given[f"{role}_column"] for role in (*needed, *extra) if given[f"{role}_column"]
    }
    required = {role: role for role in needed if role not in single} | chosen
    mark = {"point": ".", "comma": ",", None: None}[options.decimal]
    try:
        lines = read_lines(options.file, options.encoding)
        table = read_table(
            lines, required, [r for r in (*needed, *extra) if r not in required], mark
        )
    except ValueError as error:
        raise ValueError(f"{options.file}: {error}") from None
    for role, value in single.items():
        if role in table.columns and (table.columns[role] != value).any():
            raise ValueError(
                f"{options.file}: --{role} {value:g} contradicts {table.labels[role]}."
            )
    return table, table.columns | single


@contextlib.contextmanager
def _status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows progress on one line of a terminal, and nowhere else."""
    start = time.monotonic()

    def show(text: str) -> None:
        if sys.stderr.isatty():
            elapsed = f"[{time.monotonic() - start:.0f} s] " if text else ""
            print(f"\r\x1b[K{elapsed}{text}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")


def _fit(
    options: argparse.Namespace, data: dict[str, Any], progress: Callable[[str], None]
) -> "FitResult":
    from wrightjax import fit

    common: dict[str, Any] = {
        "initial": dict(options.initial),
        "fixed": dict(options.fix),
        "progress": progress,
    }
    if options.kind == "profile":
        return fit.fit_profile(**data, model=options.model, **common)
    if options.kind == "breakthrough":
        return fit.fit_breakthrough(**data, pulse=options.pulse, **common)
    steps = np.column_stack([data[role] for role in ("dx", "dy", "dz") if role in data])
    return fit.fit_displacements(steps, data["t"], **common)


def run(options: argparse.Namespace) -> int:
    """Read, fit, print and plot."""
    if options.plot:
        _check_plot(options.plot, options.file)
    with _status_line() as progress:
        progress(f"reading {options.file}")
        table, data = _read(options)
        from wrightjax.fit._inputs import BadValueError

        try:
            result = _fit(options, data, progress)
        except BadValueError as error:
            if error.name not in table.labels:
                raise ValueError(f"--{error.name} {error.problem}.") from None
            place = f"line {table.lines[error.index]}, {table.labels[error.name]}"
            raise ValueError(f"{options.file}: {place}: {error.name} {error.problem}.") from None
    print(json.dumps(result.as_dict(), indent=2) if options.json else result.summary())
    if options.plot:
        result.plot(options.plot)
    return 0 if result.converged else _NOT_CONVERGED
