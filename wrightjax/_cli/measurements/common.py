"""What every kind of measurement needs: options that choose columns, and rows fit for use."""

import argparse
import dataclasses
import importlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wrightjax._cli.columns import Wanted
from wrightjax._cli.layout import Selector
from wrightjax._cli.measurements.times import Times, outside_window
from wrightjax._cli.table import Table, read_table

MISSING = "rows with an empty or NA cell"
TIME = ["t", "time"]


@dataclasses.dataclass
class Data:
    """The arguments of a fit, and where they came from."""

    arguments: dict[str, Any]
    place: Callable[[str, int], str | None]  # of an argument's element, if it is in the table
    sources: dict[str, str]  # by role: the column, and how it was converted
    left_out: dict[str, int]
    hint: str = ""  # what to try, if no model describes the data
    notes: tuple[str, ...] = ()


class Kind(NamedTuple):
    """A subcommand. Its name, after `fit_`, is that of the function which it calls."""

    what: str
    configure: Callable[[argparse.ArgumentParser], None]
    read: Callable[[list[str], argparse.Namespace], Data]
    join: Callable[[dict[str, Data]], Data] | None = None  # the data of several files, by name


def add_columns(
    parser: argparse.ArgumentParser, roles: Sequence[str], single: Sequence[str]
) -> None:
    """Declare an option for each role's column, and for those that may be one value instead."""
    for role in roles:
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument(
            f"--{role}-column", metavar="NAME", help=f"name or number of the {role} column"
        )
        if role in single:
            choice.add_argument(
                f"--{role}", type=float, metavar="VALUE", help=f"one {role} for all rows"
            )


def add_free(parser: argparse.ArgumentParser, names: str) -> None:
    """Declare --free."""
    parser.add_argument(
        "--free",
        type=lambda text: text.replace("-", "_").split(","),
        action="extend",
        default=[],
        metavar="NAME",
        help=f"also fit {names}; may be repeated",
    )


def chosen_table(
    lines: list[str],
    options: argparse.Namespace,
    needed: Mapping[str, Selector],
    extra: Mapping[str, Selector],
    inferable: Sequence[str] = (),
) -> Table:
    """Read the columns that the options name, and otherwise those with the usual names."""
    given, roles = vars(options), {**needed, **extra}
    required = {role: names for role, names in needed.items() if given.get(role) is None}
    required |= {role: [name] for role in roles if (name := given.get(f"{role}_column"))}
    optional = {role: names for role, names in roles.items() if role not in required}
    unnamed = [role for role in inferable if not given.get(f"{role}_column")]
    decimal = {"point": ".", "comma": ","}.get(options.decimal)
    return read_table(lines, Wanted(required, optional, unnamed), decimal, options.where)


def described(table: Table, role: str) -> str:
    """Name a column, with its unit if the table gives one."""
    unit = f", in {table.units[role]}" if table.units.get(role) else ""
    inferred = f", {table.inferred[role]}" if role in table.inferred else ""
    return table.labels[role] + unit + inferred


class _Models:
    """A preset's models. They are looked up late, since other commands need not import `fit`."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def __iter__(self) -> Iterator[str]:
        subject = "walks" if self.kind == "tracks" else "curves"
        presets = importlib.import_module(f"wrightjax.fit.{subject}.presets")
        return iter(getattr(presets, f"{self.kind.upper()}_MODELS"))


def add_model(parser: argparse.ArgumentParser, kind: str) -> None:
    """Declare --model. Without it, the library chooses."""
    parser.add_argument(
        "--model",
        type=lambda text: text.replace("-", "_"),
        choices=_Models(kind),
        metavar="NAME",
        help="one of %(choices)s",
    )


def given_options(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of these options that have a value."""
    return {name: vars(options)[name] for name in names if vars(options)[name] is not None}


def positive_number(text: str) -> float:
    """Read a number, or a fraction such as 1/30."""
    try:
        above, _, below = text.partition("/")
        value = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a positive number")
    return value


def _outside(
    columns: dict[str, np.ndarray], options: argparse.Namespace, times: Times | None
) -> np.ndarray:
    if options.window_from is None and options.window_to is None:
        return np.zeros(len(next(iter(columns.values()))), bool)
    if times is None and "t" not in columns:
        raise ValueError("--from and --to need a column of times.")
    return outside_window(
        times or Times(columns["t"], [f"{t:g}" for t in columns["t"]], False), options
    )


def complete_rows(
    table: Table,
    options: argparse.Namespace,
    columns: dict[str, np.ndarray],
    times: Times | None = None,
) -> Data:
    """Return the whole rows in the window, and the values that options give for all rows."""
    outside = _outside(columns, options, times)
    rows = np.flatnonzero(~outside & ~np.isnan(np.stack(list(columns.values()))).any(axis=0))
    if not rows.size:
        empty = [table.labels[role] for role, x in columns.items() if np.isnan(x).all()]
        raise ValueError(f"{empty[0] if empty else 'every row'} has empty or NA cells throughout.")
    arguments: dict[str, Any] = {role: x[rows] for role, x in columns.items()}
    for role in ("x", "t", "sigma"):
        if (value := vars(options).get(role)) is not None:
            if role in columns and (arguments[role] != value).any():
                raise ValueError(f"--{role} {value:g} contradicts {table.labels[role]}.")
            arguments[role] = value
    return Data(
        arguments,
        lambda role, index: table.place(role, int(rows[index])) if role in columns else None,
        {role: described(table, role) for role in columns},
        table.left_out
        | {
            "rows outside the window": int(outside.sum()),
            MISSING: int(np.sum(~outside)) - rows.size,
        },
    )
