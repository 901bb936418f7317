"""What every kind of measurement needs: options that choose columns, and rows fit for use."""

import argparse
import dataclasses
from collections.abc import Callable, Mapping, Sequence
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


class Kind(NamedTuple):
    """A subcommand. Its name, after `fit_`, is that of the function which it calls."""

    what: str
    configure: Callable[[argparse.ArgumentParser], None]
    read: Callable[[list[str], argparse.Namespace], Data]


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
    return (
        table.labels[role] + unit + ", the only column that could be it" * (role == table.inferred)
    )


def add_model(parser: argparse.ArgumentParser, *names: str) -> None:
    """Declare --model, whose default is the first."""
    parser.add_argument(
        "--model", type=lambda text: text.replace("-", "_"), choices=names, default=names[0]
    )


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
    rows = np.flatnonzero(~outside & ~np.isnan(list(columns.values())).any(axis=0))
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
        lambda role, index: table.place(role, rows[index]) if role in columns else None,
        {role: described(table, role) for role in columns},
        table.left_out
        | {
            "rows outside the window": int(outside.sum()),
            MISSING: int(np.sum(~outside)) - rows.size,
        },
    )
