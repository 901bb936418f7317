"""`wrightjax fit`."""

import argparse
import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from wrightjax._cli.cells import tidy
from wrightjax._cli.files import MAX_MEGABYTES
from wrightjax._cli.measurements import KINDS, Data
from wrightjax._cli.measurements.times import add_window
from wrightjax._cli.platform import keep_to_the_cpu
from wrightjax._cli.reading import read_files

if TYPE_CHECKING:
    from wrightjax.fit import FitResult

_NOTABLE_MISFIT = 0.02  # above it, a hint from the reading of the table is passed on
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_NOT_CONVERGED = 1


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form alpha=0.5") from None


def _condition(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=VALUE")
    return tidy(name), tidy(value)


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    kinds = parser.add_subparsers(required=True, dest="kind")
    for name, kind in KINDS.items():
        sub = kinds.add_parser(
            name, help=kind.what, description=f"Fit {kind.what}.", allow_abbrev=False
        )
        sub.add_argument(
            "files",
            nargs="+" if kind.join else 1,
            metavar="FILE",
            help=f"a table, workbook or XML file of up to {MAX_MEGABYTES} MB; - is standard input",
        )
        kind.configure(sub)
        sub.add_argument("--sheet", metavar="NAME", help="name or number of a workbook's sheet")
        sub.add_argument(
            "--where",
            type=_condition,
            action="append",
            default=[],
            metavar="COLUMN=VALUE",
            help="use only these rows; may be repeated",
        )
        add_window(sub)
        sub.add_argument(
            "--no-compare", dest="compare", action="store_false", help="fit no rival models"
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


def _check_plot(path: Path, sources: list[str]) -> None:
    """Refuse a plot that could not be saved, before the fit has taken its time."""
    if path.suffix.lower() not in _PLOT_SUFFIXES or path.is_dir():
        raise ValueError(
            f"--plot {path} must name a file that ends in {', '.join(_PLOT_SUFFIXES)}."
        )
    if not path.parent.is_dir():
        raise ValueError(f"--plot {path}: there is no folder {path.parent}.")
    if path.resolve() in (Path(source).resolve() for source in sources):
        raise ValueError(f"--plot {path} would overwrite the table.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(f"--plot {path} cannot be written: {error.strerror}.") from None
    from wrightjax.fit.result.figures import new_figure

    new_figure()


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


def _fit(data: Data, options: argparse.Namespace, progress: Callable[[str], None]) -> "FitResult":
    from wrightjax import fit
    from wrightjax.fit._devices import is_large
    from wrightjax.fit._inputs import BadValueError

    if not is_large(data.arguments):
        keep_to_the_cpu()
    settings = {
        "initial": dict(options.initial),
        "fixed": dict(options.fix),
        "compare": options.compare,
    }
    try:
        return getattr(fit, f"fit_{options.kind}")(**data.arguments, **settings, progress=progress)
    except BadValueError as error:
        if (place := data.place(error.name, error.index)) is None:
            raise ValueError(f"--{error.name} {error.problem}.") from None
        raise ValueError(f"{place}: {error.name} {error.problem}.") from None


def _report(result: "FitResult", data: Data, as_json: bool) -> str:
    hints = [data.hint] if data.hint and (result.best.misfit or 0) > _NOTABLE_MISFIT else []
    hints += data.notes
    if as_json:
        report = result.as_dict() | {"columns": data.sources}
        report["left_out"] = data.left_out | report["left_out"]
        report["warnings"] = [*result.warnings, *hints]
        return json.dumps(report, indent=2)
    summary = result.summary()
    gap = [""] if hints and "\nNote: " not in summary else []
    lines = [summary, *gap, *(f"Note: {hint}" for hint in hints), ""]
    lines += [f"{role}: {source}" for role, source in data.sources.items()]
    return "\n".join(lines + [f"Skipped: {n} {reason}." for reason, n in data.left_out.items()])


def run(options: argparse.Namespace) -> int:
    """Read, fit, print and plot."""
    if options.plot:
        _check_plot(options.plot, options.files)
    with _status_line() as progress:
        progress(f"reading {options.files[0]}")
        data = read_files(options)
        result = _fit(data, options, progress)
    encoding = sys.stdout.encoding or "utf-8"  # which may lack a letter of the file's header
    report = _report(result, data, options.json)
    print(report.encode(encoding, "backslashreplace").decode(encoding))
    if options.plot:
        result.plot(options.plot)
    return 0 if result.converged else _NOT_CONVERGED
