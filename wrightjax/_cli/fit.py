"""`wrightjax fit`."""

import argparse
import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from wrightjax._cli.measurements import KINDS, Data
from wrightjax._cli.text import MAX_MEGABYTES, read_lines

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
    for name, kind in KINDS.items():
        sub = kinds.add_parser(
            name, help=kind.what, description=f"Fit {kind.what}.", allow_abbrev=False
        )
        sub.add_argument(
            "file",
            metavar="FILE",
            help=f"a text table of up to {MAX_MEGABYTES} MB, or - for standard input",
        )
        kind.configure(sub)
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
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(f"--plot {path} cannot be written: {error.strerror}.") from None
    from wrightjax.fit._figures import new_figure

    new_figure()


def _read(options: argparse.Namespace) -> Data:
    try:
        data = KINDS[options.kind].read(read_lines(options.file, options.encoding), options)
    except ValueError as error:
        raise ValueError(f"{options.file}: {error}") from None
    data.left_out = {reason: count for reason, count in data.left_out.items() if count}
    return data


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


def run(options: argparse.Namespace) -> int:
    """Read, fit, print and plot."""
    if options.plot:
        _check_plot(options.plot, options.file)
    with _status_line() as progress:
        progress(f"reading {options.file}")
        data = _read(options)
        from wrightjax import fit
        from wrightjax.fit._inputs import BadValueError

        try:
            result = getattr(fit, f"fit_{options.kind}")(
                **data.arguments,
                initial=dict(options.initial),
                fixed=dict(options.fix),
                progress=progress,
            )
        except BadValueError as error:
            if (place := data.place(error.name, error.index)) is None:
                raise ValueError(f"--{error.name} {error.problem}.") from None
            raise ValueError(f"{options.file}: {place}: {error.name} {error.problem}.") from None
    if options.json:
        report = result.as_dict() | {"columns": data.sources}
        report["left_out"] = data.left_out | report["left_out"]
        print(json.dumps(report, indent=2))
    else:
        for role, source in data.sources.items():
            print(f"{role}: {source}")
        for reason, count in data.left_out.items():
            print(f"Skipped: {count} {reason}.")
        print(result.summary())
    if options.plot:
        result.plot(options.plot)
    return 0 if result.converged else _NOT_CONVERGED
