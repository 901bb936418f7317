"""`wrightjax fit tracks`."""

import argparse
import functools
import math

import numpy as np

from wrightjax._cli.cells import is_missing
from wrightjax._cli.measurements.common import (
    MISSING,
    Data,
    add_columns,
    chosen_table,
    complete_rows,
    described,
)

# The names in TrackMate, trackpy, Spot-On, quot and MOSAIC.
_NEEDED = {
    "track": ["track", "track_id", "trackid", "particle", "trajectory"],
    "x": ["x", "position_x"],
}
_EXTRA = {
    "y": ["y", "position_y"],
    "z": ["z", "position_z"],
    "frame": ["frame"],
    "t": ["t", "position_t", "time"],
}
_UNLINKED = ("none", "-1")  # the labels that TrackMate and quot give to spots in no track


def _positive(text: str) -> float:
    """Read a number, or a fraction such as 1/30."""
    try:
        above, _, below = text.partition("/")
        value = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a positive number")
    return value


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_columns(parser, (*_NEEDED, *_EXTRA), single=())
    parser.add_argument("--dt", type=_positive, metavar="S", help="the time between frames")
    parser.add_argument("--pixel", type=_positive, metavar="SIZE", help="multiplies the positions")
    parser.add_argument("--drift", action="store_true", help="also fit a common velocity")


@functools.lru_cache(maxsize=1024)
def _label(cell: str) -> str | None:
    """Return a label that is the same for 3 and 3.0, or None for a spot in no track."""
    whole, _, fraction = cell.replace(",", ".").partition(".")
    label = whole if whole.lstrip("-").isdecimal() and not fraction.strip("0") else cell
    return None if is_missing(label) or label.casefold() in _UNLINKED else label


def _clock(options: argparse.Namespace, roles: set[str]) -> str:
    """Return the role of the column that gives the time."""
    if options.dt and (options.t_column or "frame" not in roles):
        raise ValueError("--dt multiplies the frame column. Name that with --frame-column.")
    if not roles & {"t", "frame"}:
        raise ValueError(
            "there is no column of frames or times. Give --frame-column or --t-column."
        )
    by_frame = options.dt or "t" not in roles or (options.frame_column and not options.t_column)
    return "frame" if by_frame else "t"


def read(lines: list[str], options: argparse.Namespace) -> Data:
    """Read one detection from each row."""
    table = chosen_table(lines, options, _NEEDED, _EXTRA)
    clock, labels = _clock(options, set(table.cells)), [_label(x) for x in table.cells["track"]]
    names = list(dict.fromkeys(label for label in labels if label is not None))
    if not names:
        raise ValueError(f"no spot belongs to a track in {table.labels['track']}.")
    numbers = {name: float(n) for n, name in enumerate(names)}
    columns = table.numbers([role for role in ("x", "y", "z", clock) if role in table.cells])
    flat = [
        x for x in "yz" if x in columns and np.unique(columns[x][~np.isnan(columns[x])]).size < 2
    ]
    columns = {role: x for role, x in columns.items() if role not in flat}
    columns["track"] = np.array([numbers.get(label or "", math.nan) for label in labels])
    data, axes = complete_rows(table, options, columns), [x for x in "xyz" if x in columns]

    given, place = data.arguments, data.place
    data.arguments = {
        "track": np.array(names, object)[given["track"].astype(int)],
        "t": given[clock] * (options.dt or 1),
        "position": np.column_stack([given[axis] for axis in axes]) * (options.pixel or 1),
        "drift": options.drift,
    }
    data.place = lambda name, index: place({"t": clock, "position": "x"}.get(name, name), index)
    scale = f", times {options.pixel:g}" if options.pixel else ""
    pace = f", times {options.dt:g}" if options.dt else ", in frames" * (clock == "frame")
    as_saved = {role: described(table, role) for role in columns}
    plain = {role: "" if table.units.get(role) else ", in the file's unit" for role in columns}
    data.sources = {"track": as_saved["track"], "t": as_saved[clock] + (pace or plain[clock])}
    data.sources |= {axis: as_saved[axis] + (scale or plain[axis]) for axis in axes}
    data.sources |= {axis: f"not used, since {table.labels[axis]} does not vary" for axis in flat}
    unlinked = labels.count(None)
    data.left_out = {"spots in no track": unlinked, MISSING: data.left_out[MISSING] - unlinked}
    return data
